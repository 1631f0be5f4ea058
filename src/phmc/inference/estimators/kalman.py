"""The exact likelihood of a linear Gaussian model, with no particles.

For such a model the Gaussian approximation of the states is their exact law, so its integral is the Kalman
filter's likelihood (Kalman 1960), and a draw from it is the simulation smoother's path (Durbin and Koopman
2002). One-step predictions come from the forward recursion, which sees no later observation.
"""

from dataclasses import dataclass
from math import inf
from typing import Any, Self

from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import program_of
from phmc.inference.estimators.base import Estimator, Evaluator, Filtering
from phmc.inference.estimators.cost import newton_cost
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.laplace.approximation import approximation_of
from phmc.native.records import Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, copy, run
from phmc.native.threads import Stop
from phmc.smc.moments import MomentFilter


class _Either(Record):
    first: Likelihood
    second: Likelihood
    log_likelihood: Vector


@Routine
def _either(s: _Either) -> int:
    run(s.first.evaluate)
    s.log_likelihood[0] = s.first.log_likelihood[0]
    if s.log_likelihood[0] == -inf:
        copy(s.first.tables.theta, s.second.tables.theta)
        run(s.second.evaluate)
        s.log_likelihood[0] = s.second.log_likelihood[0]
    return DONE


@dataclass(frozen=True, eq=False)
class Kalman(Estimator):
    name = "kalman"

    mismatch: float | None = 0.0

    @classmethod
    def for_problem(cls, problem: Problem) -> Self | None:
        return cls(problem) if problem.structure.gaussian else None

    def describe(self) -> str:
        return "the Kalman filter"

    @property
    def cost(self) -> float:
        return newton_cost(self.problem)

    def build(self, random: Words, path: bool = False, stop: Stop | None = None) -> Evaluator:
        """A scalar state has a quicker recursion, which rounding defeats when the transition's noise is tiny.

        The general one, whose unknowns are the noises, then takes over.
        """
        problem = self.problem
        states = zeros(problem.trace.dimension, problem.series.steps if path else 1)
        first = self.approximation().likelihood_with_path(random, states)
        if problem.program.matrices:
            return Evaluator(problem, first)
        program = program_of(problem.trace, problem.structure, in_matrices=True)
        second = approximation_of(program, program.tables(problem.series)).likelihood_with_path(
            random, states
        )
        result = zeros(1)
        task = _either(_Either(first=first, second=second, log_likelihood=result))
        return Evaluator(
            problem, Likelihood(evaluate=task, tables=first.tables, log_likelihood=result, path=states)
        )

    def tuned(self, pilot: Pilot) -> Estimator | None:
        return super().tuned(pilot) if pilot.request.allows_approximation else None

    def filtering(
        self, thetas: Array, random: Words, particles: int | None, shapes: bool
    ) -> Filtering | None:
        program = program_of(self.problem.trace, self.problem.structure, in_matrices=True)
        return None if particles else Filtering(MomentFilter(program, self.problem.series, random))

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"proposal": "laplace"}  # the states are drawn from that approximation
