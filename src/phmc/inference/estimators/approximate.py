"""The general approximation's own log-likelihood, for a search in which even a guided filter is noisy.

It is biased, so it is not among the estimators on which a chain may run.
"""

from dataclasses import dataclass
from typing import Self

from phmc.inference.estimators.base import Estimator, Evaluator
from phmc.inference.estimators.cost import general_guide_cost
from phmc.inference.problem import Array, Problem
from phmc.native.records import Words
from phmc.native.threads import Stop


@dataclass(frozen=True, eq=False)
class Approximate(Estimator):
    name = "particle"  # it stands in for the particle filter, with which `find_mode` finishes

    @classmethod
    def for_problem(cls, problem: Problem) -> None:
        return None

    def describe(self) -> str:
        return "the Gaussian approximation"

    @property
    def cost(self) -> float:
        return general_guide_cost(self.problem)[0]

    def build(self, random: Words, path: bool = False, stop: Stop | None = None) -> Evaluator:
        return Evaluator(self.problem, self.approximation().likelihood())

    def cheaper_near(self, theta: Array) -> Self | None:
        """From a nearer anchor the search for the states' mode takes fewer rounds, and goes astray less."""
        near = self.anchored(theta[None])
        return None if near.anchor is None else near
