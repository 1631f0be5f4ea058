"""The posterior's highest mode, and its curvature."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError
from phmc.inference.ascent import climb, noisy_ascent, polish
from phmc.inference.hills import laplace_objective, search_filter
from phmc.inference.problem import Array, Objective, Problem
from phmc.inference.search import Modes, find_modes
from phmc.language.model import Model

_DIFFERENCE = 0.5  # in sds; wide, because the two sides are noisy


@dataclass(frozen=True)
class Mode:
    params: dict[str, Any]
    covariance: Array  # the inverse curvature on the natural scale, in the order of `params`
    method: str  # "laplace" or "particle"


def require_parameters(problem: Problem) -> None:
    if not problem.parameters.size:
        raise InputError(
            "the model has no free parameter; give one a prior, or call particle_filter for the states"
        )


def _noisy_objective(problem: Problem, centre: Array, units: Array, seed: int) -> Objective:
    engine = search_filter(problem, seed, scored=not problem.score_obstacle)
    estimate = problem.estimator(engine, jacobian=False)
    random = engine.cloud.frame.random

    def by_differences(position: Array) -> tuple[float, Array]:
        state, slope = random.copy(), np.zeros(len(position))
        for k, axis in enumerate(_DIFFERENCE * np.diag(units)):
            for sign in (1, -1):
                random[:] = state  # the same random numbers on both sides
                slope[k] += sign * max(estimate(position + sign * axis)[0], -1e100) / (2 * _DIFFERENCE)
        return estimate(position)[0], np.clip(slope, -1e3, 1e3) / units

    estimate(centre)
    return by_differences if problem.score_obstacle or engine.met_moving_edge() else estimate


def _natural_mode(problem: Problem, modes: Modes, seed: int) -> tuple[Array, Array]:
    """The search counts the change of variables, which moves each mode a little. This takes that out."""
    centres, roots = modes.mixture.centres, modes.mixture.roots
    if modes.method == "particle":
        units = np.linalg.norm(roots[0], axis=1)
        objective = _noisy_objective(problem, centres[0], units, seed)
        return noisy_ascent(objective, centres[0], units, np.random.default_rng([seed, 5]))
    objective = laplace_objective(problem, jacobian=False)
    tops = [(*climb(objective, centre, root), root) for centre, root in zip(centres[:4], roots, strict=False)]
    return polish(objective, *max(tops, key=lambda top: top[0])[1:], precise=True)


def find_mode(
    model: Model,
    y: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    init: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Mode:
    """The highest mode that a wide search finds in the parameters' posterior, on their natural scale.

    For a linear Gaussian transition and a log-concave observation the states are integrated out by
    Laplace's method, which is exact if the observation is Gaussian too. Other models climb the particle
    filter's estimates. `init` is one more place to start from.
    """
    problem, seed = Problem(model, y, covariates), checks.chosen_seed(seed)
    require_parameters(problem)
    parameters = problem.parameters
    inits = [] if init is None else [parameters.unconstrained(parameters.flatten(init, "init", ends=False))]
    with threadpool_limits(1):
        modes = find_modes(problem, inits, seed)
        position, root = _natural_mode(problem, modes, seed)
    root = parameters.natural_root(position, root)
    return Mode(parameters.named(problem.constrained(position)), root @ root.T, modes.method)
