"""The posterior's mode and curvature: where chains start, and their first mass matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError
from phmc.expressions.graph import evaluate
from phmc.inference.ascent import Objective, climb, noisy_ascent, polish
from phmc.inference.problem import Array, Problem, evaluated
from phmc.language.model import Model
from phmc.language.priors import THETA
from phmc.laplace.approximation import Approximation
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import guide_for

_PARTICLES, _GUESSES = 512, 200
_PARTICLE_STEPS = 5_000_000  # a long series gets fewer particles
_DIFFERENCE = 0.1  # on the unconstrained scale; wide, because the two sides are noisy


@dataclass(frozen=True)
class Mode:
    params: dict[str, Any]
    covariance: Array  # the inverse curvature on the natural scale, in the order of `params`
    method: str  # "laplace" or "particle"


@dataclass(frozen=True)
class Peak:
    """A mode on the unconstrained scale, with a lower triangular root of the inverse curvature."""

    position: Array
    root: Array
    method: str


def _prior_peak(problem: Problem) -> Array:
    """Roughly where each prior peaks on the unconstrained scale."""
    reach = np.geomspace(1e-3, 1e12, 3000)
    grid, peak = np.concatenate([[0], reach, -reach]), np.empty(problem.parameters.size)
    for part, prior in problem.parameters.priors:
        value, log_stretch = prior.constrained(THETA)
        density = evaluate([prior.log_density_at(value) + log_stretch], {"value": [grid]})[0]
        peak[part] = grid[np.argmax(np.where(np.isfinite(density), density, -inf))]
    return peak


def _starts(problem: Problem, init: Array | None) -> list[Array]:
    """A neutral position, ones on the data's scale and at the priors' peaks, and the user's."""
    parameters, y = problem.parameters, problem.series.y[~np.isnan(problem.series.y)]
    free = np.isinf(parameters.lower) & np.isinf(parameters.upper)
    scale = np.isinf(parameters.lower) ^ np.isinf(parameters.upper)
    starts = [np.zeros(parameters.size), np.where(free, 0.0, np.where(scale, -1.5, 2.0))]
    if y.size and y.std() > 0:
        starts += [
            np.where(scale, np.log(y.std()), np.where(free, centre, 0.0)) for centre in (0.0, y.mean())
        ]
    return [*([] if init is None else [init]), *starts, _prior_peak(problem)]


def _by_laplace(problem: Problem, starts: list[Array], jacobian: bool) -> Peak | None:
    program, series = problem.program, problem.series
    if problem.trace.score_obstacle or not program.has_linear_transition:
        return None

    def objective(anchor: Array | None) -> Objective:
        likelihood = Approximation(program, program.tables(series), anchor, tolerance=1e-13).likelihood()
        return partial(evaluated, problem.target(likelihood, jacobian=jacobian))

    free = objective(None)
    ranked = sorted(((free(start)[0], k) for k, start in enumerate(starts)), reverse=True)
    usable = [starts[k] for value, k in ranked[:3] if value > -inf]
    guide = guide_for(program, series, problem.constrained(usable[0])) if usable else None
    if not (guide and guide.log_concave):
        return None
    position = max((climb(free, start) for start in usable), key=lambda top: top[0])[1]
    guide = guide_for(program, series, problem.constrained(position))
    return (
        Peak(*polish(objective(guide.anchor), position), "laplace") if guide and guide.log_concave else None
    )


def _by_particles(problem: Problem, starts: list[Array], jacobian: bool, seed: int) -> Peak:
    program, series, random = problem.program, problem.series, generator(seed, 0, 0)
    particles = min(_PARTICLES, max(64, _PARTICLE_STEPS // series.steps))
    # The shrinkage score's bias would move the mode; the path score's noise averages out, in a short series.
    ancestral = "path" if series.steps <= particles else "shrinkage"
    estimator = "fast" if program.has_scalar_gaussian_transition else ancestral
    score = None if problem.trace.score_obstacle else estimator
    engine = ParticleFilter(program, series, particles, score=score, path=False, random=random)
    estimate = partial(evaluated, problem.target(engine.likelihood, jacobian=jacobian), run=engine.wait_for)

    def by_differences(position: Array) -> tuple[float, Array]:
        state, slope = random.copy(), np.zeros(len(position))
        for k, axis in enumerate(_DIFFERENCE * np.eye(len(position))):
            for sign in (1, -1):
                random[:] = state  # the same random numbers on both sides
                slope[k] += sign * max(estimate(position + sign * axis)[0], -1e100) / (2 * _DIFFERENCE)
        return estimate(position)[0], np.clip(slope, -1e3, 1e3)

    rng = np.random.default_rng([seed, 1])
    values = [estimate(start)[0] for start in starts]
    while max(values) == -inf and len(starts) < _GUESSES:
        starts = [*starts, 2 * rng.standard_normal(len(starts[0]))]
        values.append(estimate(starts[-1])[0])
    if max(values) == -inf:
        raise InputError(
            "no parameters were found at which the data are possible under the model; the last try failed at "
            f"step {engine.cloud.increments.argmin()}. Check that observation, and that the arguments of the "
            "distributions stay valid (a positive rate or sd), or give init="
        )
    start = starts[int(np.argmax(values))]
    return Peak(*noisy_ascent(estimate if score else by_differences, start, rng), "particle")


def require_parameters(problem: Problem) -> None:
    if not problem.parameters.size:
        raise InputError(
            "the model has no free parameter; give one a prior, or call particle_filter for the states"
        )


def find_peak(problem: Problem, init: Array | None, jacobian: bool, seed: int) -> Peak:
    starts = _starts(problem, init)
    return _by_laplace(problem, starts, jacobian) or _by_particles(problem, starts, jacobian, seed)


def find_mode(
    model: Model,
    y: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    init: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Mode:
    """The mode of the parameters' marginal posterior, on their natural scale.

    For a linear Gaussian transition and a log-concave observation the states are integrated out by
    Laplace's method, which is exact if the observation is Gaussian too. Other models climb the particle
    score, and only they use `seed`. `init` is one more place to start from.
    """
    problem = Problem(model, y, covariates)
    require_parameters(problem)
    parameters = problem.parameters
    start = None if init is None else parameters.unconstrained(parameters.flatten(init, "init", ends=False))
    with threadpool_limits(1):
        peak = find_peak(problem, start, jacobian=False, seed=checks.chosen_seed(seed))
    root = problem.stretch(peak.position)[:, None] * peak.root
    return Mode(parameters.named(problem.constrained(peak.position)), root @ root.T, peak.method)
