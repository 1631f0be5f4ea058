"""The posterior's highest mode, and its curvature."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError, SamplingWarning
from phmc.inference.ascent import by_differences, climb, noisy_ascent, polish
from phmc.inference.curvature import BATCH, holds_exactly, holds_roughly
from phmc.inference.hills import laplace_objective, search_filter, steadiest_proposal
from phmc.inference.problem import Array, Objective, Problem
from phmc.inference.search import Modes, find_modes
from phmc.language.model import Model
from phmc.smc.filter import Proposal, bootstrap

_DIFFERENCE = 0.5  # in sds; wide, because the two sides are noisy
_UNCONFIRMED = (
    "The covariance is NaN, because the log-posterior does not fall away from this point as its curvature "
    "says it should. The mode may lie at the end of a prior's support or on a curved ridge, or the "
    "likelihood estimate may be too noisy to place it. Call phmc.sample for the posterior's spread."
)


@dataclass(frozen=True)
class Mode:
    params: dict[str, Any]
    covariance: Array  # the inverse curvature on the natural scale, in the order of `params`; or NaN
    method: str  # "laplace" or "particle"


def require_parameters(problem: Problem) -> None:
    if not problem.parameters.size:
        raise InputError(
            "the model has no free parameter; give one a prior, or call particle_filter for the states"
        )


def _noisy_objective(
    problem: Problem, centre: Array, units: Array, seed: int, proposal: Proposal
) -> Objective:
    engine = search_filter(problem, seed, not problem.score_obstacle, proposal)
    estimate = problem.estimator(engine, jacobian=False)
    random = engine.cloud.frame.random

    def by_common_numbers(position: Array) -> tuple[float, Array]:
        state, slope = random.copy(), np.zeros(len(position))
        for k, axis in enumerate(_DIFFERENCE * np.diag(units)):
            for sign in (1, -1):
                random[:] = state  # the same random numbers on both sides
                slope[k] += sign * max(estimate(position + sign * axis)[0], -1e100) / (2 * _DIFFERENCE)
        return estimate(position)[0], np.clip(slope, -1e3, 1e3) / units

    estimate(centre)
    return by_common_numbers if problem.score_obstacle or engine.met_moving_edge() else estimate


def _natural_mode(problem: Problem, modes: Modes, seed: int) -> tuple[Array, Array | None]:
    """The mode, and a root of its covariance if that passes its check.

    The search counts the change of variables, which moves each mode a little. This takes that out.
    """
    centres, roots = modes.mixture.centres, modes.mixture.roots
    exact, rng = modes.method == "laplace", np.random.default_rng([seed, 5])
    proposal = bootstrap if exact else steadiest_proposal(problem, centres[0], seed)
    if exact:
        objective = laplace_objective(problem, jacobian=False)
    else:
        objective = problem.estimator(search_filter(problem, seed, False, proposal), jacobian=False)

    def value(position: Array) -> float:
        return objective(position)[0]

    if exact or problem.trace.is_deterministic:
        sloped = objective if exact else by_differences(value, roots[0])
        tops = [
            (*climb(sloped, centre, root), root) for centre, root in zip(centres[:4], roots, strict=False)
        ]
        position, root = polish(sloped, *max(tops, key=lambda top: top[0])[1:], precise=True)
        if holds_exactly(sloped, position, root):
            return position, root
        if exact:
            return position, None
    else:
        units = np.linalg.norm(roots[0], axis=1)
        sloped = _noisy_objective(problem, centres[0], units, seed, proposal)
        position, root = noisy_ascent(sloped, centres[0], units, rng)
    # The search averages over many values and needs no gradient, so its answer may hold where that one fails.
    for centre, factor in ((position, root), (position, roots[0]), (centres[0], roots[0])):
        if holds_roughly(value, centre, factor, rng):
            return centre, factor
    return max(position, centres[0], key=lambda point: sum(value(point) for _ in range(BATCH))), None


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

    The covariance is checked against the log-density's real fall along each of its axes. If an sd is wrong by
    more than a factor of 2, or the point is no top, it is NaN and a `SamplingWarning` says so.
    """
    problem, seed = Problem(model, y, covariates), checks.chosen_seed(seed)
    require_parameters(problem)
    parameters = problem.parameters
    inits = [] if init is None else [parameters.unconstrained(parameters.flatten(init, "init", ends=False))]
    with threadpool_limits(1):
        modes = find_modes(problem, inits, seed)
        position, root = _natural_mode(problem, modes, seed)
    for message in [*modes.warnings, *[_UNCONFIRMED] * (root is None)]:
        warnings.warn(message, SamplingWarning, stacklevel=2)
    root = (
        np.full((parameters.size,) * 2, np.nan) if root is None else parameters.natural_root(position, root)
    )
    return Mode(parameters.named(problem.constrained(position)), root @ root.T, modes.method)
