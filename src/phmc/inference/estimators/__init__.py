"""Estimators of the likelihood. Each is one file, and `base.Estimator` says what it must provide."""

from collections.abc import Callable
from typing import TypeVar

from phmc.inference.estimators.base import Estimator
from phmc.inference.estimators.forward import Forward
from phmc.inference.estimators.kalman import Kalman
from phmc.inference.estimators.particle import Particle
from phmc.inference.estimators.whitened import Whitened
from phmc.inference.problem import Problem

# In the order of preference. The particle filter serves every model and every purpose, so it comes last.
ESTIMATORS: list[type[Estimator]] = [Kalman, Forward, Whitened, Particle]

Result = TypeVar("Result")


def first_estimator(problem: Problem, prepare: Callable[[Estimator], Result | None]) -> Result:
    """Call `prepare` on each estimator that is valid for the problem, until one gives a result."""
    valid = (one for kind in ESTIMATORS if (one := kind.for_problem(problem)))
    return next(result for one in valid if (result := prepare(one)) is not None)
