"""Counted costs, by which estimators and strategies are compared.

The unit is the cost of moving one particle of a scalar normal state by one time step. Costs are counted and
never timed, since a clock would make the draws depend on the machine's load.
"""

import numpy as np

from phmc.compiler.tape import draws_in_order
from phmc.expressions.graph import ordered
from phmc.inference.problem import Array, Problem
from phmc.smc.guide import GeneralGuide, Guide

_NEWTON = 15  # a search for the states' mode, for each time step and entry of the state's covariance matrix
_VECTOR_GRADIENT = 100  # what the sparse passes add to that, for the gradient of a vector state's likelihood
# The general guide's search, for each time step and for each of its draws; and the steering of one draw.
_GAUSS_NEWTON, _GAUSS_NEWTON_A_DRAW, _STEERING = 400, 60, 0.3
_OPERATION = 0.02  # one operation in a model's expressions
CAUTION = 1.3  # a variance from a few runs is more often too low than too high


def step_cost(problem: Problem) -> float:
    """Return the cost of moving one particle by one time step."""
    return problem.trace.dimension * problem.program.effort


def series_cost(problem: Problem) -> float:
    """Return the cost of taking one particle through the whole series, with its weights."""
    items = ordered([*problem.program.transition.draw, problem.program.observation])
    return problem.series.steps * (step_cost(problem) + _OPERATION * len(items))


def newton_cost(problem: Problem) -> float:
    """Return the cost of the Gaussian approximation of the states, for each time step."""
    return _NEWTON * problem.trace.dimension**2


def general_guide_cost(problem: Problem) -> tuple[float, float]:
    """Return what the general guide adds to a time step: in all, and for each particle."""
    draws = len(draws_in_order(problem.program)[1])
    return _GAUSS_NEWTON + _GAUSS_NEWTON_A_DRAW * draws, _STEERING * draws + problem.trace.dimension


def guide_cost(problem: Problem, guide: Guide) -> tuple[float, float]:
    """Return what a guide adds to a time step: in all, and for each particle."""
    if isinstance(guide, GeneralGuide):
        return general_guide_cost(problem)
    return newton_cost(problem), guide.extra_cost * step_cost(problem)


def gradient_cost(problem: Problem) -> float:
    """Return the cost of that approximation with the gradient of its likelihood, for each time step."""
    return newton_cost(problem) + _VECTOR_GRADIENT * bool(problem.program.matrices)


def inefficiency(variance: Array | float) -> Array:
    """Return the iterations that an effective draw takes at this variance of the log-likelihood.

    The formula is our own fit to the inefficiency of a chain that proposes from the posterior itself (Pitt,
    Silva, Giordani and Kohn 2012), which is 1 without noise.
    """
    return 2 * np.exp(np.minimum(variance, 500)) - 1 + np.sqrt(variance)
