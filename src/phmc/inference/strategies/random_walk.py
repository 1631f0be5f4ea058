"""Particle marginal Metropolis-Hastings with a random walk (Andrieu, Doucet and Holenstein 2010).

It needs nothing of the model. With d parameters an effective draw takes a number of steps in proportion to d
(Roberts, Gelman and Gilks 1997), each of which costs one evaluation. `phmc.mcmc.walk` has the kernel.
"""

from typing import Self

from phmc.inference.estimators.base import Estimator
from phmc.inference.pilot import POOR_MIXTURE, Pilot
from phmc.inference.request import Request
from phmc.inference.strategies.base import Declined, Metropolis

_STEPS = 6  # for an effective draw, for each parameter
_JUMPS = 0.2  # even a poor mixture crosses between modes now and then


class RandomWalk(Metropolis):
    name = "random walk"
    title = "a random walk"
    warmup = 2000  # it learns its step size and its covariance from its own slow moves

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        return request.walk

    @classmethod
    def tuned(cls, pilot: Pilot, estimator: Estimator, to_beat: float) -> Self | Declined:
        jumps = _JUMPS if pilot.request.jumps else 0
        if jumps and pilot.efficiency > POOR_MIXTURE:
            return cls.declined("the fitted mixture is a better proposal")
        return cls.candidate(pilot, estimator, _STEPS * pilot.problem.parameters.size, jumps)
