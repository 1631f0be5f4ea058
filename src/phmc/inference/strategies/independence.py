"""Independence Metropolis-Hastings from the fitted mixture, with a random walk for the other moves.

If importance sampling from the mixture has the efficiency e, an effective draw takes about 2 / e - 1
proposals, each of which costs one evaluation (Liu 1996 relates the two methods). `phmc.mcmc.independence` has
the kernel. It is usually the quickest strategy for a few parameters without a cheap gradient.

Its warm-up is short, since the mixture is fitted before the chains start.
"""

from typing import Self

from phmc.inference.estimators.base import Estimator
from phmc.inference.pilot import POOR_MIXTURE, Pilot
from phmc.inference.problem import Problem
from phmc.inference.request import Request
from phmc.inference.strategies.base import Declined, Metropolis
from phmc.mcmc.mixture import FEW_DIMENSIONS

_JUMPS = 0.85  # the other moves are a random walk's, which leads a chain out of where the mixture is too thin


class Independence(Metropolis):
    name = "jumps"
    title = "independence Metropolis-Hastings"

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        return request.walk and request.jumps

    @classmethod
    def obstacle(cls, problem: Problem, request: Request) -> str | None:
        many = problem.parameters.size > FEW_DIMENSIONS
        return f"there are more than {FEW_DIMENSIONS} parameters" if many else None

    @classmethod
    def tuned(cls, pilot: Pilot, estimator: Estimator, to_beat: float) -> Self | Declined:
        if pilot.efficiency <= POOR_MIXTURE:
            return cls.declined(f"its proposal has an efficiency of only {pilot.efficiency:.1%}")
        return cls.candidate(pilot, estimator, moves=2 / pilot.efficiency - 1, jumps=_JUMPS)
