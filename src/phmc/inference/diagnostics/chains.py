"""Check that the chains moved, that they agree, and that they visited each mode in proportion to its mass.

R-hat and the bulk effective sample size are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
"""

import warnings
from math import ceil
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from phmc.inference.diagnostics.filters import STICKY
from phmc.inference.diagnostics.run import Run

SELDOM_CROSS = "The posterior has several modes, and the chains seldom cross between them"
_R_HAT_LIMIT, _ESS_LIMIT = 1.01, 400
_DEEPEST = 0.02  # the fraction of the trajectories that may reach NUTS's greatest depth
# Among many parameters, the largest R-hat of chains with an ESS of 400 can reach this by chance alone.
_MANY, _R_HAT_LIMIT_FOR_MANY = 50, 1.04
_CROSSINGS = 50  # for each mode after the first: fewer cannot settle their weights
_REAL = 0.04  # of the heaviest mode's fraction of the mass or of the draws: a mode with less is not listed
_NEGLIGIBLE = 1e-4  # a mode's fraction of the mass below which a chain in it is trapped, and should leave
# Chains of at least so many draws whose R-hat is above this are in different places, which a longer run
# seldom mends. Nor is one advised that would thin by this much or more.
_LONG_ENOUGH, _APART, _MOST_THIN = 100, 1.3, 50
_MOST_DRAWS = 20_000  # in a chain; a longer run is advised to thin, to spare memory
_BETTER = 5.0  # a chain's lead in the median log-likelihood that shows the others to be in a poor place
_WRITTEN = 12  # the most parameters for which a start is written out


def modes(run: Run) -> list[dict[str, Any]]:
    """Return each mode that holds real mass, by the search's measure; none if there was no search."""
    if not (found := run.modes):
        return []
    thetas = run.problem.constrained(found.centres)
    return [{"share": float(found.weights[k]), "at": thetas[k].tolist()} for k in found.heavy()]


def _mode_problem(run: Run, noise: float) -> list[str]:
    found = run.modes
    if found is None or len(found.weights) == 1:
        return []
    places = found.nearest(run.positions).reshape(run.draws.shape[:2])
    visited = np.bincount(places.ravel(), minlength=len(found.weights)) / places.size
    weights = np.maximum(visited, found.weights)
    real, crossings = np.flatnonzero(weights > _REAL * weights.max()), (np.diff(places, axis=1) != 0).sum()
    if len(real) < 2 or (crossings >= _CROSSINGS * (len(real) - 1) and visited[real].min() > 0):
        return []
    apart = np.ptp(found.centres[real], axis=0) / np.linalg.norm(found.factors[real[0]], axis=1)
    labels, thetas = run.problem.parameters.table_labels(), run.problem.constrained(found.centres)
    shown = [k for k in np.argsort(-apart)[:3] if apart[k] > min(2, apart.max() / 2)]
    listed = "; ".join(
        ", ".join(f"{labels[k]} = {thetas[mode, k]:.3g}" for k in shown)
        + f" (about {found.weights[mode]:.0%} of the mass, {visited[mode]:.0%} of the draws)"
        for mode in real
    )
    narrow = "narrow a prior so that it holds one mode"
    if found.weights[real].min() < _NEGLIGIBLE:
        mend = _remedy(run, noise)
    elif run.strategy.jumps:
        mend = f"To fit them one at a time, {narrow}."
    else:
        mend = f"Pass {run.with_sampler(jumps=True)}, or {narrow}."
    return [f"{SELDOM_CROSS}: {listed}. {mend}"]


def _longest_stay(moved: Any) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], moved, [True]]))).max())


def _remedy(run: Run, noise: float) -> str:
    """Advise on chains that are stuck or far apart. `noise` is the sd of the log-likelihood estimate."""
    if noise > STICKY:
        wanted = run.more_particles(2 * noise**2)
        return (
            "The likelihood's noise holds the chains back. Use more particles: pass "
            f"{run.with_sampler(particles=wanted)}."
        )
    logs, parameters = run.fit["sample_stats"]["log_likelihood"].to_numpy(), run.problem.parameters
    levels = np.median(logs, axis=1)
    if np.ptp(levels) > _BETTER:
        best = int(levels.argmax())
        rounded = np.array([float(f"{x:.6g}") for x in run.draws[best, logs[best].argmax()]])
        start = {name: np.asarray(value).tolist() for name, value in parameters.named(rounded).items()}
        return (
            f"Chain {best} fits better than chain {levels.argmin()}, by {np.ptp(levels):.3g} in the "
            "log-likelihood. Start every chain there, with "
            + (f"init={start}" if parameters.size <= _WRITTEN else "one of its draws as init=")
            + ", or narrow the priors around it."
        )
    return (
        "A longer run is unlikely to mend this. Narrow the priors to the values that are plausible, or fix a "
        "parameter that the data cannot tell from the others. If you know where the mode is, give it in "
        "init=."
    )


def _move_problems(run: Run, noise: float) -> list[str]:
    found, statistics, count, sampler = [], run.fit["sample_stats"], run.draws.shape[1], run.sampler
    stays = [_longest_stay((np.diff(chain, axis=0) != 0).any(axis=1)) for chain in run.draws]
    if max(stays) >= max(count / 5, min(count, 100), 20):
        found.append(
            f"Chain {np.argmax(stays)} is stuck: it stayed at one point for {max(stays)} of its {count} "
            "draws. " + (run.without("step_size", "particles") or _remedy(run, noise))
        )
    diverging = statistics["diverging"].to_numpy()
    # On the natural scale, trajectories often leave the support.
    if sampler.transform and diverging.mean() > run.strategy.tolerated_divergences:
        smaller = (getattr(sampler, "target_accept", None) or 0) < 0.99
        found.append(
            f"{diverging.sum()} of {diverging.size} draws had a divergent trajectory, so a narrow part of "
            "the posterior may be missed. "
            + (
                run.without("step_size")
                or (f"Take smaller steps: pass {run.with_sampler(target_accept=0.99)}." * smaller)
                or "Tighten the priors, above all those of scales near 0."
            )
        )
    depth = getattr(sampler, "max_depth", 0)
    if depth and (deepest := statistics["n_steps"].to_numpy() >= run.thin * (2**depth - 1)).mean() > _DEEPEST:
        found.append(
            f"{deepest.sum()} of {deepest.size} trajectories were cut off at NUTS's greatest depth, "
            f"{depth}, so the chains move slowly. "
            + (run.without("step_size") or f"Pass {run.with_sampler(max_depth=min(max(depth + 3, 10), 20))}.")
        )
    return found


def _mixing_problems(run: Run, noise: float) -> list[str]:
    chains, count, _ = run.draws.shape
    if count < 4:
        return [f"With {count} draws a chain, R-hat and ESS cannot be judged. Pass draws=2000."]
    with warnings.catch_warnings(action="ignore"):  # a chain that never moved has no variance
        by_parameter, labels = run.draws.transpose(2, 0, 1), run.problem.parameters.table_labels()
        ess = np.nan_to_num(array_stats.ess(by_parameter, method="bulk"))
        r_hat = np.nan_to_num(array_stats.rhat(by_parameter), nan=np.inf) if chains > 1 else np.ones(1)
    more, found = ceil(np.clip(4 * _ESS_LIMIT / max(ess.min(), 1), 3, 100)), []
    longer = f"draws={more * count}" if more * count <= _MOST_DRAWS else f"thin={more * run.thin}"
    mend = f"Take about {more} times the draws, with {longer}."
    too_long = more * count > _MOST_DRAWS and more * run.thin >= _MOST_THIN
    if too_long or (count >= _LONG_ENOUGH and r_hat.max() > _APART):
        mend = _remedy(run, noise)
    if ess.min() < 0.02 * chains * count:  # too poor for the default's tuning
        mend = run.without("step_size", "steps", "particles") or mend
    limit = _R_HAT_LIMIT if len(labels) <= _MANY else _R_HAT_LIMIT_FOR_MANY
    if r_hat.max() > limit:
        found.append(
            f"The chains disagree: R-hat is {r_hat.max():.3f} for {labels[r_hat.argmax()]}, above "
            f"{limit}. {mend}"
        )
    if ess.min() < _ESS_LIMIT:
        found.append(
            f"The bulk ESS is {ess.min():.0f} for {labels[ess.argmin()]}, below {_ESS_LIMIT}, so "
            f"estimates are rough. {mend}"
        )
    return found


def problems(run: Run, noise: float) -> list[str]:
    """Return the warnings. Chains in separate modes are not also told to take more draws."""
    return _move_problems(run, noise) + (_mode_problem(run, noise) or _mixing_problems(run, noise))
