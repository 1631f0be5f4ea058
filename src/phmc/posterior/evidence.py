"""The probability of the data under a model, with its parameters and states integrated out."""

import json
import re
import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError, SamplingWarning
from phmc.inference.problem import Array, evaluated
from phmc.language.fingerprint import changed_priors, fingerprint, version_of
from phmc.language.model import Model
from phmc.language.prior_mass import log_prior_mass
from phmc.laplace.approximation import approximation_of
from phmc.mcmc.chain import Target
from phmc.mcmc.mixture import LEARNABLE
from phmc.native.random import generator
from phmc.posterior.bridge import Estimate, bridged, mean_of, proposal_for
from phmc.posterior.fitted import Fitted
from phmc.posterior.vagueness import vague_priors

_FEWEST, _MOST = 500, 4000  # points from the proposal, by default
_WORK = 1e9  # for all of them, in the units of `particle_cost`
_ARRAYS = 16  # of the points' size, that the proposal's density holds at once
# How the warnings begin that speak of mass which neither the draws nor the filter have found.
_MISSED_MASS = (
    "The states have several modes",
    "The filter misses a mode",
    "The search for modes stopped short",
)
_SHORTEST = 8  # draws in a chain
_ENOUGH, _PRECISE, _AGREEING = 30, 0.3, 1.1  # effective points; the error; R-hat


@dataclass(frozen=True)
class Evidence:
    log_evidence: float
    error: float  # its Monte Carlo standard error
    warnings: tuple[str, ...] = ()


def _check_fit(fitted: Fitted) -> None:
    """The draws must be of this model's posterior."""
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
    """`direct` is plain importance sampling, which does not rest on the draws being the posterior's."""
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
    """The log evidence, and the doubts about its weights."""
    _check_fit(fitted)
    rng, parameters, sizes = np.random.default_rng([seed, 9]), fitted.parameters, fitted.draws.sizes
    engine = fitted.likelihood_filter(generator(seed, 0, 6), _WORK / _FEWEST)
    exact = rough = fitted.target(engine.likelihood)
    smooth = bool(fitted.is_smooth and fitted.guide)
    if smooth and fitted.guide:
        tables = fitted.program.tables(fitted.series)
        rough = fitted.target(approximation_of(fitted.program, tables, fitted.guide.anchor).likelihood())
    affordable = _WORK / (fitted.particle_cost * (engine.cloud.count + 30) * (1 if smooth else 3))
    count = draws or int(np.clip(affordable, _FEWEST, _MOST))

    positions = fitted.positions(fitted.thetas(fitted.draws)).reshape(sizes["chain"], sizes["draw"], -1)
    # Half of each chain teaches the proposal. The bridge takes the other half, or it would be biased.
    taught, held = (
        half[:, :: max(half[..., 0].size // count, 1)] for half in np.array_split(positions, 2, 1)
    )
    taught = taught.reshape(-1, parameters.size)
    steep = smooth and parameters.size > LEARNABLE
    gradients = np.array([evaluated(rough, point)[1] for point in taught]) if steep else None
    proposal = proposal_for(taught, gradients, rng)

    def ratios(target: Target, points: Array) -> Array:
        values = [evaluated(target, point, engine.wait_for)[0] for point in points]
        return np.nan_to_num(values - proposal.log_density(points), nan=-np.inf, neginf=-np.inf)

    points = proposal.draw(rng, count)
    at_points, at_draws = ratios(rough, points), ratios(rough, held.reshape(-1, parameters.size))
    if not (np.isfinite(at_points).any() and np.isfinite(at_draws).any()):
        raise InputError("the likelihood is 0 all around the fit's draws; pass the model that was fitted")
    weights = at_points if smooth and fitted.structure.gaussian else ratios(exact, points)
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
    model: Model, fit: xr.DataTree, *, seed: int | None = None, draws: int | None = None
) -> Evidence:
    """The log of p(y), by bridge sampling between the fit's draws and `draws` new ones (500 to 4,000).

    It warns when uneven weights, unconverged chains or a vague prior make the figure unreliable.
    """
    fitted = Fitted(model, fit)
    draws = None if draws is None else checks.whole("draws", draws, 20)
    needed = 8 * (draws or 0) * _ARRAYS * fitted.parameters.size
    checks.fits_in_memory(f"the evidence from {draws or 0:,} draws", needed, "pass fewer draws=")
    with threadpool_limits(1):
        estimate, doubts = estimated(fitted, checks.chosen_seed(seed), draws)
    for doubt in (doubts := doubts + vague_warning(vague_priors(fitted))):
        warnings.warn(doubt, SamplingWarning, stacklevel=2)
    return Evidence(estimate.value, estimate.error, tuple(doubts))
