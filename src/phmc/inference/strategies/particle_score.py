"""Trajectories along the particle filter's estimate of the score (Amri, Elvira and Wilson 2025).

Each leapfrog step costs a filter run with its score. A noisy score forces shorter steps, so with a variance s
of the score, in posterior sds, a trajectory is counted as 6 + 4 s steps. `phmc.mcmc.hmc` says why the chain
is exact. It wins where there are many parameters and the Laplace approximation does not fit.

An estimator without noise may have an exact score, for which s is 0. The method is then plain HMC.
"""

from typing import Any, Self

from phmc.inference.estimators.base import Estimator
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Problem
from phmc.inference.request import Request
from phmc.inference.strategies.base import LEAPFROG_STEPS, Declined, Hamiltonian, counted_cost, geometry_of
from phmc.smc.scores import chosen_score

_TRAJECTORIES = 2  # for an effective draw


def _trajectory_cost(cost: Any, score_variance: Any) -> Any:
    return cost * (LEAPFROG_STEPS + 4 * score_variance)


class ParticleScore(Hamiltonian):
    name = "particle score"
    title = "Hamiltonian Monte Carlo on the score"

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        return request.gradient and request.score != "laplace"

    @classmethod
    def obstacle(cls, problem: Problem, request: Request) -> str | None:
        if request.score:  # this refuses a score that was asked for by name, if the model does not have it
            chosen_score(problem.program, request.score, problem.series, particles=0)
        obstacle = problem.structure.score_obstacle
        return obstacle and f"the score formula does not hold for this model: {obstacle}"

    @classmethod
    def tuned(cls, pilot: Pilot, estimator: Estimator, to_beat: float) -> Self | Declined:
        if counted_cost(_TRAJECTORIES, _trajectory_cost(estimator.cost, 0), estimator) >= to_beat:
            return cls.declined("it would cost more even with a perfect score")
        if not (scored := estimator.with_score(pilot, _trajectory_cost, to_beat / _TRAJECTORIES)):
            return cls.declined(f"{estimator.describe()} gives no score that is cheap and steady enough")
        cost = counted_cost(_TRAJECTORIES, _trajectory_cost(scored.cost, scored.score_variance), scored)
        return cls(scored, geometry_of(pilot), cost, jumps=cls.jump_probability(pilot))

    @property
    def has_exact_gradient(self) -> bool:
        return not self.estimator.is_noisy
