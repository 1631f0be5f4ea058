"""The posterior's highest mode on the natural scale, and its covariance.

The search works on the unconstrained scale, where the Jacobian of the change of variables moves each mode a
little. This module climbs again without the Jacobian, and checks the curvature that it finds.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from phmc import checks
from phmc.errors import InputError, warn
from phmc.inference.estimators.base import Estimator
from phmc.inference.problem import Array, Problem
from phmc.inference.search.ascent import by_differences, climb, noisy_ascent, polish
from phmc.inference.search.curvature import BATCH, holds_exactly, holds_roughly
from phmc.inference.search.modes import Modes, find_modes
from phmc.inference.search.objectives import laplace_posterior, search_estimator, steadiest
from phmc.inference.target import FLOOR, WithGradient, value_only
from phmc.language.model import Model
from phmc.native.random import generator
from phmc.progress import shown_if_slow, stage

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
    method: str  # "laplace", or the name of the estimator that was climbed, such as "particle" or "forward"


def require_parameters(problem: Problem) -> None:
    if not problem.parameters.size:
        raise InputError(
            "the model has no free parameter; give one a prior, or call particle_filter for the states"
        )


def _with_noisy_gradient(estimator: Estimator, centre: Array, units: Array, seed: int) -> WithGradient:
    """Return the log-posterior with the score, or where that fails, with a gradient by finite differences."""
    random = generator(seed, 0, 0)
    scored = None if estimator.problem.structure.score_obstacle else estimator.for_search(scored=True)
    evaluator = (scored or estimator).build(random)
    estimate = evaluator.log_posterior(jacobian=False)

    def by_common_numbers(position: Array) -> tuple[float, Array]:
        state, slope = random.copy(), np.zeros(len(position))
        for k, axis in enumerate(_DIFFERENCE * np.diag(units)):
            for sign in (1, -1):
                random[:] = state  # the same random numbers on both sides
                slope[k] += sign * max(estimate(position + sign * axis)[0], FLOOR) / (2 * _DIFFERENCE)
        return estimate(position)[0], np.clip(slope, -1e3, 1e3) / units

    estimate(centre)
    return estimate if scored and evaluator.score_is_valid() else by_common_numbers


def _exact_mode(function: WithGradient, modes: Modes) -> tuple[Array, Array]:
    """Climb from the heaviest few modes, and polish the highest."""
    starts = zip(modes.mixture.centres[:4], modes.mixture.factors, strict=False)
    _, position, factor = max(
        ((*climb(function, *start), start[1]) for start in starts), key=lambda top: top[0]
    )
    return polish(function, position, factor, precise=True)


def _natural_mode(problem: Problem, modes: Modes, seed: int) -> tuple[Array, Array | None]:
    """Return the mode, and the Cholesky factor of its covariance if that passes its check."""
    if modes.method == "laplace":
        position, factor = _exact_mode(function := laplace_posterior(problem, jacobian=False), modes)
        return position, factor if holds_exactly(function, position, factor) else None
    centre, first, rng = modes.mixture.centres[0], modes.mixture.factors[0], np.random.default_rng([seed, 5])
    estimator = steadiest(search_estimator(problem, scored=False), centre, seed)
    value = value_only(estimator.build(generator(seed, 0, 0)).log_posterior(jacobian=False))
    if problem.trace.is_deterministic or not estimator.is_noisy:
        position, factor = _exact_mode(function := by_differences(value, first), modes)
        if holds_exactly(function, position, factor):
            return position, factor
    else:
        units = np.linalg.norm(first, axis=1)
        position, factor = noisy_ascent(
            _with_noisy_gradient(estimator, centre, units, seed), centre, units, rng
        )
    # The search averages over many values and needs no gradient, so its answer may hold where that one fails.
    for point, claimed in ((position, factor), (position, first), (centre, first)):
        if holds_roughly(value, point, claimed, rng):
            return point, claimed
    return max(position, centre, key=lambda point: sum(value(point) for _ in range(BATCH))), None


def find_mode(
    model: Model,
    y: Any,
    *,
    covariates: Mapping[str, Any] | None = None,
    init: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Mode:
    """Return the highest mode that a wide search finds in the parameters' posterior, on their natural scale.

    For a linear Gaussian transition and a log-concave observation the states are integrated out by
    Laplace's method, which is exact if the observation is Gaussian too. A state with few values is summed
    out exactly. Other models climb the particle filter's estimates. `init` is one more place to start from.

    The covariance is checked against the log-density's real fall along each of its axes. If an sd is wrong by
    more than a factor of 2, or the point is no mode, it is NaN and a `SamplingWarning` says so. A slow
    search shows its progress, unless `progress` is False.
    """
    problem, seed = Problem(model, y, covariates), checks.chosen_seed(seed)
    require_parameters(problem)
    parameters = problem.parameters
    inits = [] if init is None else [parameters.unconstrained(parameters.flatten(init, "init", ends=False))]
    with threadpool_limits(1), shown_if_slow("finding the mode", progress):
        modes = find_modes(problem, inits, seed)
        stage("measuring the curvature")
        position, factor = _natural_mode(problem, modes, seed)
    for message in [*modes.warnings, *[_UNCONFIRMED] * (factor is None)]:
        warn(message)
    unknown = np.full((parameters.size,) * 2, np.nan)
    factor = unknown if factor is None else parameters.natural_factor(position, factor)
    return Mode(parameters.named(problem.constrained(position)), factor @ factor.T, modes.method)
