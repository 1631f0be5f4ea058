"""Say in plain words what went wrong in a fit, and what mends it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

from phmc.inference.plan import Plan
from phmc.inference.problem import Problem
from phmc.native.random import generator

_RUNS = 16
_NOISE_LIMIT = 1.8  # the log-likelihood's sd, past which chains stick for long spells
_R_HAT_LIMIT, _ESS_LIMIT = 1.01, 400


@dataclass(frozen=True)
class FilterHealth:
    """The filter at the posterior median."""

    noise: float  # the sd of the log-likelihood estimate
    worst_step: int
    worst_ess: float


def _flat(problem: Problem, fit: xr.DataTree) -> Any:
    """The parameters' draws, as (chain, draw, parameter)."""
    draws = [fit["posterior"][name].to_numpy() for name in problem.parameters.shapes]
    return np.concatenate([part.reshape(*part.shape[:2], -1) for part in draws], axis=2)


def filter_health(problem: Problem, plan: Plan, fit: xr.DataTree, seed: int) -> FilterHealth:
    engine = plan.filter(problem, score=None, path=False, random=generator(seed, 0, 2))
    draws = _flat(problem, fit)
    # A draw, since the coordinates' medians together can lie far off a curved ridge.
    flat = draws.reshape(-1, draws.shape[2])
    distances = np.abs(flat - np.median(flat, axis=0)) / (flat.std(axis=0) + 1e-300)
    theta = flat[distances.sum(axis=1).argmin()]
    values, ess = [], []
    for _ in range(_RUNS):
        values.append(max(engine.run(theta), -1e100))
        ess.append(engine.cloud.ess.copy())
    typical = np.median(ess, axis=0)
    return FilterHealth(float(np.std(values, ddof=1)), int(typical.argmin()), float(typical.min()))


def _filter_problems(plan: Plan, health: FilterHealth, fit: xr.DataTree) -> list[str]:
    found = []
    if health.noise > _NOISE_LIMIT:
        wanted = f"about {plan.particles * health.noise**2:,.0f}" if health.noise < 30 else "far more"
        other = ", or proposal='laplace'" if plan.proposal == "bootstrap" else ""
        found.append(
            "The likelihood noise is too high: the log-likelihood estimate has an sd of "
            f"{min(health.noise, 1e6):.3g} with {plan.particles} particles, and chains stick above "
            f"{_NOISE_LIMIT}. Use {wanted} particles{other}."
        )
    if health.worst_ess < min(2 + plan.particles / 200, plan.particles / 4):
        time = fit["observed_data"]["time"].to_index()[health.worst_step]
        found.append(
            f"The filter degenerates at step {health.worst_step} (time {time}): {health.worst_ess:.1f} of "
            f"{plan.particles} particles carry the weight. Check that observation, allow for outliers with a "
            "heavier-tailed observation law, or use more particles."
        )
    return found


def _longest_stay(moved: Any) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], moved, [True]]))).max())


def _chain_problems(problem: Problem, fit: xr.DataTree, transform: bool) -> list[str]:
    found, draws, statistics = [], _flat(problem, fit), fit["sample_stats"]
    count = draws.shape[1]
    stays = [_longest_stay((np.diff(chain, axis=0) != 0).any(axis=1)) for chain in draws]
    if max(stays) >= max(count / 5, min(count, 100), 20):
        found.append(
            f"Chain {np.argmax(stays)} is stuck: it stayed at one point for {max(stays)} of its {count} "
            "draws. Use more particles or a smaller step_size, or leave both out to have them tuned."
        )
    if (diverging := int(statistics["diverging"].sum())) and transform:
        found.append(
            f"{diverging} of {statistics['diverging'].size} draws had a divergent trajectory, so a narrow "
            "part of the posterior may be missed. Take smaller steps, as with phmc.NUTS(target_accept=0.99), "
            "or tighten the priors."
        )
    if count < 4:
        return [*found, f"With {count} draws a chain, R-hat and ESS cannot be judged. Take more draws."]
    with warnings.catch_warnings(action="ignore"):  # a chain that never moved has no variance
        by_parameter, labels = draws.transpose(2, 0, 1), problem.parameters.labels()
        ess = np.nan_to_num(array_stats.ess(by_parameter, method="bulk"))
        r_hat = np.nan_to_num(array_stats.rhat(by_parameter), nan=np.inf) if len(draws) > 1 else np.ones(1)
    if r_hat.max() > _R_HAT_LIMIT:
        found.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for "
            f"{labels[r_hat.argmax()]}, above {_R_HAT_LIMIT}. "
            "Take more draws and a longer warmup; if it stays high, look at the traces for separate modes."
        )
    if ess.min() < _ESS_LIMIT:
        more = min(2 * _ESS_LIMIT / max(ess.min(), 1), 100)
        found.append(
            f"The bulk ESS is {ess.min():.0f} for {labels[ess.argmin()]}, below {_ESS_LIMIT}, so estimates "
            f"are rough. Take about {more:.0f} times the draws."
        )
    return found


def problems(
    problem: Problem, plan: Plan, health: FilterHealth, fit: xr.DataTree, transform: bool
) -> list[str]:
    """On the natural scale trajectories often leave the support, so divergences are not reported there."""
    return _filter_problems(plan, health, fit) + _chain_problems(problem, fit, transform)
