"""The evidence p(y): the probability of the data with the parameters and the states integrated out.

A mixture is fitted to half of the fit's draws, and bridge sampling (`bridge`) joins its draws to the other
half. The likelihood comes from the fit's estimator.
"""

import json
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError, warn
from phmc.inference.diagnostics.chains import SELDOM_CROSS
from phmc.inference.diagnostics.filters import MISSES_A_MODE
from phmc.inference.estimators.cost import series_cost
from phmc.inference.problem import Array
from phmc.inference.search.modes import STOPPED_SHORT
from phmc.inference.state_modes import SEVERAL_MODES
from phmc.inference.target import WithGradient, evaluated, posterior
from phmc.language.fingerprint import changed_priors, fingerprint, version_of
from phmc.language.model import Model
from phmc.language.prior_mass import log_prior_mass
from phmc.mcmc.mixture import FEW_DIMENSIONS
from phmc.native.random import generator
from phmc.posterior.bridge import Estimate, bridged, mean_of, proposal_for
from phmc.posterior.fitted import Fitted
from phmc.posterior.vagueness import vague_priors
from phmc.progress import counted, shown_if_slow

_FEWEST, _MOST = 500, 4000  # points from the proposal, by default
_BUDGET = 1e9  # the counted cost of the likelihood at all of them
_ARRAYS = 16  # the proposal's density holds so many arrays of the points' size at once
_MISSED_MASS = (SELDOM_CROSS, SEVERAL_MODES, MISSES_A_MODE, STOPPED_SHORT)  # how such warnings begin
_SHORTEST = 8  # draws in a chain
_ENOUGH, _PRECISE, _AGREEING = 30, 0.3, 1.1  # the least effective points, the most error, and the most R-hat


@dataclass(frozen=True)
class Evidence:
    log_evidence: float
    error: float  # its Monte Carlo standard error
    warnings: tuple[str, ...] = ()


def _check_fit(fitted: Fitted) -> None:
    """Refuse a fit whose priors are not this model's, or that has too few draws."""
    stated = json.loads(fitted.fit.attrs.get("priors", "{}"))
    now = {name: repr(getattr(fitted.model, name)) for name in stated}
    if version_of(record := json.loads(fitted.fit.attrs.get("fingerprint", "{}"))) > 1:
        changed = changed_priors(record, fingerprint(fitted.model, fitted.trace))
    else:  # such a fit knows its priors only by their text
        changed = [
            name for name in now if len({re.sub(r" at 0x\w+", "", x[name]) for x in (now, stated)}) > 1
        ]
    for name in changed:
        texts = (
            f"is {now[name]} here and {stated[name]} in the fit" if now.get(name) != stated.get(name) else ""
        )
        raise InputError(
            f"the prior of {name} {texts or 'is not that of the fit'}, and the evidence depends on it; "
            "pass the model that was fitted, or fit this one"
        )
    if (count := fitted.draws.sizes["draw"]) < _SHORTEST:
        raise InputError(
            f"the fit has {count} draws in a chain, and the evidence needs {_SHORTEST}; take more"
        )


def _doubts(fitted: Fitted, positions: Array, bridge: Estimate, direct: Estimate) -> list[str]:
    """Return the warnings. `direct` is plain importance sampling, which does not rely on the fit's draws."""
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.nan_to_num(array_stats.rhat(positions, 0, 1), nan=1).max() if len(positions) > 1 else 1
    gap = direct.value - bridge.value
    if any(one.startswith(_MISSED_MASS) for one in json.loads(fitted.fit.attrs.get("warnings", "[]"))):
        return [
            "The evidence is probably too low, because the fit warns of mass that it missed. Mend that first."
        ]
    if r_hat > _AGREEING:
        cause = f"the chains disagree (R-hat is {r_hat:.2f})"
    elif not fitted.fit.attrs.get("exact", 1):
        cause = "the sampler was not exact"
    elif bridge.effective < _ENOUGH or not bridge.error < _PRECISE:
        cause = f"its weights are uneven, and worth only {bridge.effective:.0f} points"
    # With heavy-tailed weights the direct estimate is usually low, so only an excess is a sure sign.
    elif (abs(gap) if direct.effective > 10 * _ENOUGH else gap) > 0.05 + 4 * np.hypot(
        bridge.error, direct.error
    ):
        cause = f"its weights alone give {direct.value:.2f}, so the draws may not be the posterior's"
    else:
        return []
    return [f"The evidence is unreliable, and its error may be larger: {cause}. Fit again with more draws."]


def estimated(fitted: Fitted, seed: int, draws: int | None) -> tuple[Estimate, list[str]]:
    """Return the log evidence, and the doubts about its weights."""
    _check_fit(fitted)
    rng, parameters, sizes = np.random.default_rng([seed, 9]), fitted.parameters, fitted.draws.sizes
    random = generator(seed, 0, 6)
    estimator = fitted.estimator.sized_for_precision(fitted.trial_draws, random, _BUDGET / _FEWEST)
    unbiased = approximate = estimator.build(random).log_posterior()
    if smooth := fitted.structure.suits_laplace and estimator.anchor is not None:
        approximate = partial(evaluated, posterior(fitted, estimator.approximation().likelihood()))
    rough = approximate if estimator.is_noisy else unbiased  # the bridge's h needs the density only roughly
    cost = series_cost(fitted) * (estimator.settings()["particles"] + 30) * (1 if smooth else 3)
    count = draws or int(np.clip(_BUDGET / cost, _FEWEST, _MOST))

    positions = fitted.positions(fitted.thetas(fitted.draws)).reshape(sizes["chain"], sizes["draw"], -1)
    # Half of each chain teaches the proposal. The bridge takes the other half, or it would be biased.
    taught, held = (
        half[:, :: max(half[..., 0].size // count, 1)] for half in np.array_split(positions, 2, 1)
    )
    taught = taught.reshape(-1, parameters.size)
    steep = smooth and parameters.size > FEW_DIMENSIONS
    gradients = np.array([approximate(point)[1] for point in taught]) if steep else None
    proposal = proposal_for(taught, gradients, rng)

    def ratios(function: WithGradient, points: Array) -> Array:
        values = [function(point)[0] for point in counted(points, "point")]
        return np.nan_to_num(values - proposal.log_density(points), nan=-np.inf, neginf=-np.inf)

    points = proposal.draw(rng, count)
    at_points, at_draws = ratios(rough, points), ratios(rough, held.reshape(-1, parameters.size))
    if not (np.isfinite(at_points).any() and np.isfinite(at_draws).any()):
        raise InputError("the likelihood is 0 all around the fit's draws; pass the model that was fitted")
    weights = ratios(unbiased, points) if estimator.is_noisy else at_points
    mass = log_prior_mass(parameters)
    bridge = bridged(weights - mass, at_points - mass, at_draws.reshape(held.shape[:2]) - mass)
    return bridge, _doubts(fitted, positions, bridge, mean_of(weights - mass))


def vague_warning(vague: dict[str, str]) -> list[str]:
    listed = ", ".join(vague)
    sentence = (
        f"The evidence is set by a vague prior, for {listed}: widening a prior tenfold takes 2.3 off it, "
        "though the fit stays the same. Give priors that you believe, or compare one-step scores."
    )
    return [sentence] if vague else []


def evidence(
    model: Model,
    fit: xr.DataTree,
    *,
    seed: int | None = None,
    draws: int | None = None,
    progress: bool = True,
) -> Evidence:
    """Estimate log p(y), by bridge sampling between the fit's draws and `draws` new ones (500 to 4,000).

    It warns when uneven weights, unconverged chains or a vague prior make the figure unreliable.
    """
    fitted = Fitted(model, fit)
    draws = None if draws is None else checks.whole("draws", draws, 20)
    needed = 8 * (draws or 0) * _ARRAYS * fitted.parameters.size
    checks.fits_in_memory(f"the evidence from {draws or 0:,} draws", needed, "pass fewer draws=")
    with threadpool_limits(1), shown_if_slow("estimating the evidence", progress):
        estimate, doubts = estimated(fitted, checks.chosen_seed(seed), draws)
    for doubt in (doubts := doubts + vague_warning(vague_priors(fitted))):
        warn(doubt)
    return Evidence(estimate.value, estimate.error, tuple(doubts))
