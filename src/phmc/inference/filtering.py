"""The public `particle_filter`: one run of the filter at parameters that the user names."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from phmc import checks
from phmc.errors import InputError, warn
from phmc.inference.estimators.particle import Particle
from phmc.inference.problem import Array, Problem
from phmc.inference.state_modes import SEVERAL_MODES, LostMode, described, lost_mode
from phmc.language.model import Model
from phmc.language.steps import moved_components
from phmc.language.validity import impossible
from phmc.native.random import generator
from phmc.smc.anchors import guide_for
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import PROPOSALS

_LAST = threading.local()  # a small filter is kept, since setting one up costs as much as running it
_SMALL = 1_000_000  # the particles times the steps of such a filter
_CHECKED = 512  # the most particles with which a guide is checked for a lost mode


@dataclass(frozen=True)
class FilterRun:
    log_likelihood: float  # the log of an unbiased estimate; -inf if no particle fits some observation
    score: dict[str, Any] | None  # of the likelihood, on the natural scale; zeros where that is -inf
    score_method: str | None  # the estimator that ran
    proposal: str  # the one that ran
    path: Array | None  # one draw of the states given the data; None at -inf
    ess: Array  # the effective number of particles at each step
    step_log_likelihood: Array  # each step's term; log p(y_t | y_1..t-1) under the bootstrap proposal


class _Built(NamedTuple):
    engine: ParticleFilter
    guided: bool
    lost: LostMode | None  # a mode of the states that the guide neglects


def _filter_for(
    problem: Problem, theta: Array | None, particles: int, score: str | None, threshold: float
) -> _Built:
    """Return a filter. It has a guide, anchored at `theta`, if that is given and one is found."""
    program, series = problem.program, problem.series
    data = series.y.tobytes(), series.covariates.tobytes(), theta is None or theta.tobytes()
    key = program, data, particles, score, threshold
    if key == getattr(_LAST, "key", None):
        return _LAST.built
    guide = lost = None
    if theta is not None and (guide := guide_for(program, series, theta)):
        small = Particle(problem, guide.anchor, particles=min(particles, _CHECKED), guide=guide)
        lost = lost_mode(small, theta[None], seed=0)
    options: dict[str, Any] = {"score": score, "proposal": guide or bootstrap, "threshold": threshold}
    built = _Built(ParticleFilter(program, series, particles, **options), guide is not None, lost)
    if series.steps * particles <= _SMALL:
        _LAST.key, _LAST.built = key, built
    return built


def particle_filter(
    model: Model,
    y: Any,
    params: Mapping[str, Any],
    particles: int = 500,
    *,
    score: str | None = None,
    proposal: str = "bootstrap",
    threshold: float = 0.5,
    seed: int | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> FilterRun:
    """Estimate the likelihood at `params`, and its score if one is named.

    `score` is "path", "dense", "fast", "shrinkage" or "auto"; one seed gives the same particles whichever
    it is. `proposal="guided"`, or "laplace", steers the particles by a Gaussian approximation, if one is
    found. Particles are resampled when their ESS falls to `threshold` times their number.
    """
    checks.one_of("proposal", proposal, PROPOSALS)
    problem, particles = Problem(model, y, covariates), checks.whole("particles", particles, 2)
    theta, random = problem.parameters.flatten(params), generator(checks.chosen_seed(seed))
    engine, guided, lost = _filter_for(
        problem, None if proposal == "bootstrap" else theta, particles, score, threshold
    )
    if lost:
        warn(
            f"{SEVERAL_MODES}, and the guide follows one of them, so the estimate is usually too low: "
            f'{described(lost)}. Use proposal="bootstrap"; `sample` gives a second mode a filter of its own.'
        )
    log_likelihood, cloud = engine.run(theta, random), engine.cloud
    if log_likelihood == -inf and (fault := engine.fault()):
        warn(impossible(fault))
    if log_likelihood > -inf and engine.met_moving_edge():
        message = (
            f"the score formula does not hold at params={dict(params)}: the parameters move some particles "
            "to where an argument is not valid. Bound the state, as with maximum(x, 0), or use score=None"
        )
        # Where they move only the edge, the density often falls to 0 there, and the score is then right.
        if problem.trace.stepwise and moved_components(problem.trace.laws):
            raise InputError(message)
        warn(f"The log-likelihood is right, but it may be that {message}.")
    if not np.isfinite(estimate := engine.score).all():
        raise InputError(
            f"the score is not finite at params={dict(params)}; move them away from their limits. "
            "If a noise is 0 at some states, or a covariance singular, there is no score: use score=None"
        )
    return FilterRun(
        log_likelihood=log_likelihood,
        score=problem.parameters.named(estimate) if score else None,
        score_method=engine.score_method,
        proposal=proposal if guided else "bootstrap",
        path=problem.states(cloud.path.flatten()) if log_likelihood > -inf else None,
        ess=cloud.ess.copy(),
        step_log_likelihood=cloud.increments.copy(),
    )
