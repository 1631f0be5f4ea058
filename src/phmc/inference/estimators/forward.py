"""The exact likelihood of a hidden Markov model, whose state takes finitely many values, with no particles.

The forward algorithm (Baum, Petrie, Soules and Weiss 1970) sums over all paths of the states, one step at a
time: p(x_t, y_1..t) = p(y_t | x_t) sum p(x_t | x_{t-1}) p(x_{t-1}, y_1..t-1). `phmc.smc.finite` has that
recursion, with the exact score and the draw of a path.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

from phmc.inference.estimators.base import Estimator, Evaluator, Filtering, IterationCost
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.language.finite import FiniteStates
from phmc.language.validity import step_fault
from phmc.native.lanes import padded
from phmc.native.records import Words
from phmc.native.threads import Stop
from phmc.smc.finite import ForwardFilter, Recursion, likelihood_of, new_recursion, varies_with_time

# Costs for each time step: of the recursion apart from its pairs of values, of a pair whose probability is
# known, and of one whose probability must be computed. A score multiplies them all.
_STEP_COST, _PAIR_COST, _VARYING_PAIR_COST, _SCORE_FACTOR = 25, 0.06, 1.8, 2
# Past so many values, computing every pair's probability at every step costs more than 500 particles.
_MOST_VARYING = 32


class _ForwardEvaluator(Evaluator):
    def __init__(self, problem: Problem, recursion: Recursion) -> None:
        super().__init__(problem, likelihood_of(recursion))
        self._recursion = recursion

    def failure(self) -> str:
        problem, recursion = self._problem, self._recursion
        step = int(recursion.tops.argmin())
        sources = recursion.values[:, recursion.exponents[step - 1] > -inf] if step else recursion.values
        if fault := step_fault(problem.trace, problem.series, self.likelihood.tables.theta, step, sources)[0]:
            return f"failed because {fault}. Keep that value valid"
        return f"failed at step {step}. Check that observation"


@dataclass(frozen=True, eq=False)
class Forward(Estimator):
    name = "forward"

    scored: bool = False

    @classmethod
    def for_problem(cls, problem: Problem) -> Self | None:
        if not (finite := problem.structure.finite):
            return None
        too_dear = varies_with_time(problem.program) and len(finite.values) > _MOST_VARYING
        return None if too_dear else cls(problem)

    @property
    def _finite(self) -> FiniteStates:
        assert self.problem.structure.finite
        return self.problem.structure.finite

    def describe(self) -> str:
        return "the forward algorithm" + " and its exact score" * self.scored

    @property
    def cost(self) -> float:
        count = len(self._finite.values)
        each = _VARYING_PAIR_COST if varies_with_time(self.problem.program) else _PAIR_COST
        return (_STEP_COST + each * count * padded(count)) * (_SCORE_FACTOR if self.scored else 1)

    def build(self, random: Words, path: bool = False, stop: Stop | None = None) -> Evaluator:
        problem = self.problem
        recursion = new_recursion(
            problem.program, problem.series, self._finite, random, scored=self.scored, path=path, stop=stop
        )
        return _ForwardEvaluator(problem, recursion)

    def memory(self, path: bool) -> int:
        return 24 * self.problem.series.steps * padded(len(self._finite.values))

    def marginal(self) -> Self:
        return replace(self, scored=False)

    def tuned(self, pilot: Pilot) -> Estimator | None:
        """Each of these three settings describes a particle filter, so a sampler that gives one gets one."""
        request = pilot.request
        return None if request.particles or request.proposal or request.score else super().tuned(pilot)

    def with_score(self, pilot: Pilot, iteration_cost: IterationCost, to_beat: float) -> Self:
        return replace(self, scored=True)

    def for_search(self, scored: bool) -> Self:
        return replace(self, scored=scored)

    def filtering(
        self, thetas: Array, random: Words, particles: int | None, shapes: bool
    ) -> Filtering | None:
        if particles:
            return None
        return Filtering(ForwardFilter(self.problem.program, self.problem.series, self._finite, random))

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"score": "exact" if self.scored else None}

    @classmethod
    def restored(cls, problem: Problem, stored: Mapping[str, Any]) -> Self:
        return cls(problem, scored=bool(stored["score"]))
