"""Whitened states in place of a particle filter, for a long series of a log-concave model.

A filter needs N in proportion to T, so its cost grows as T². Here the chain carries standard normal numbers
u, which the Laplace approximation maps to one path of the states, and it targets the joint posterior of the
parameters and u (Osmundsen, Kleppe and Liesenfeld 2021). `phmc.smc.whitened` has the formula. That density
is no likelihood, so the checks and the evidence use a particle filter instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from phmc import progress
from phmc.compiler.program import program_of
from phmc.inference.estimators.base import Estimator, Evaluator
from phmc.inference.estimators.cost import gradient_cost
from phmc.inference.estimators.particle import Particle
from phmc.inference.geometry import TILT_ARM, Geometry
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.inference.target import evaluated, posterior
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.native.random import generator
from phmc.native.records import Words
from phmc.native.threads import Stop
from phmc.smc.whitened import WhitenedStates

# In a series of fewer steps, a need for many particles means a poor approximation, which they bear better.
_LONG = 500
# Whitened states cost about as much as this many guided particles, and are taken if those would leave the
# log-likelihood with more than this variance.
_LIKE_PARTICLES, _WANTED_VARIANCE = 64, 0.25
_RENEWAL_STEPS, _ACCEPTANCE = (1, 2, 4, 8, 16, 32), 0.7  # a renewal takes the fewest that reach this
_MOST_MISMATCH = 1.3


class _WhitenedEvaluator(Evaluator):
    """Its likelihood is a fixed function of the parameters, except in an evaluation that follows `renew`."""

    def __init__(self, estimator: "Whitened", random: Words, path: bool) -> None:
        problem = estimator.problem
        program = program_of(problem.trace, problem.structure, in_matrices=True)
        approximation = VectorApproximation(program, program.tables(problem.series), estimator.anchor)
        self.states = WhitenedStates(program, approximation, estimator.renewal_steps, random, path)
        super().__init__(problem, self.states.likelihood)
        self.auxiliary, self.renew = self.states.normals, self.states.renew


class _Trials:
    """One set of whitened states, which is renewed at the centre and evaluated around it."""

    def __init__(self, estimator: "Whitened", pilot: Pilot) -> None:
        self.states = _WhitenedEvaluator(estimator, generator(pilot.seed, 0, 4), path=False).states
        self._target, self.geometry = posterior(pilot.problem, self.states.likelihood), pilot.geometry

    def log_density(self, position: Array) -> float:
        return evaluated(self._target, position)[0]

    def renewed(self, times: int) -> float:
        """Renew u so many times, and return the mean acceptance probability."""
        acceptances = []
        for _ in range(times):
            self.states.renew()
            self.log_density(self.geometry.centre)
            acceptances.append(self.states.record.acceptance)
        return float(np.mean(acceptances))

    def log_ratios(self, offsets: Array) -> Array:
        """Renew u, and return log(density / approximation) at each offset, less its value at the centre."""
        self.renewed(1)
        ratios = []
        for offset in (0, *offsets):
            self.log_density(self.geometry.centre + offset)
            ratios.append(self._target.point.log_likelihood - self.states.record.newton.log_likelihood)
        return np.nan_to_num(np.array(ratios[1:]) - ratios[0], nan=-100, neginf=-100)

    def find_steps(self) -> int | None:
        self.renewed(3)
        for steps in progress.counted(_RENEWAL_STEPS, "whitened states, trial"):
            self.states.record.steps = steps
            if self.renewed(6) > _ACCEPTANCE:
                return steps
        return None

    def find_tilt(self) -> Geometry | None:
        axes, repeats = TILT_ARM * self.geometry.factor.T, 1 + 16 // len(self.geometry.centre)
        sides = progress.counted((1, -1) * repeats, "whitened states, slope")
        return self.geometry.tilted(
            np.mean([side * self.log_ratios(side * axes) / TILT_ARM for side in sides], axis=0)
        )

    def mismatch(self, rng: np.random.Generator) -> float:
        """Return a robust sd of the tilted approximation's error, over the parameters and u."""
        factor, tilt = self.geometry.factor, self.geometry.tilt
        self.renewed(2)
        errors = [self.log_ratios(z @ factor.T) - z @ tilt for z in rng.standard_normal((5, 3, len(factor)))]
        return float(np.median(np.abs(errors)) / 0.67)


@dataclass(frozen=True, eq=False)
class Whitened(Estimator):
    name = "whitened"
    is_marginal = False

    renewal_steps: int = _RENEWAL_STEPS[-1]

    @classmethod
    def for_problem(cls, problem: Problem) -> Self | None:
        return cls(problem) if problem.structure.suits_laplace and problem.series.steps >= _LONG else None

    def describe(self) -> str:
        return "whitened states in place of a filter"

    @property
    def cost(self) -> float:
        return gradient_cost(self.problem) + _LIKE_PARTICLES

    def build(self, random: Words, path: bool = False, stop: Stop | None = None) -> Evaluator:
        return _WhitenedEvaluator(self, random, path)

    def marginal(self, particles: int = _LIKE_PARTICLES) -> Estimator:
        return Particle(self.problem, self.anchor, particles=particles).guided()[0]

    def tuned(self, pilot: Pilot) -> Self | None:
        request = pilot.request
        if not (request.gradient and request.allows_approximation) or pilot.is_multimodal:
            return None
        estimator = self.anchored(pilot.mode_parameters())
        if estimator.anchor is None:
            return None
        small = estimator.marginal(_LIKE_PARTICLES // 4).build(pilot.random).log_posterior()
        values = pilot.trial_runs(small, pilot.typical[:3], "trying a small filter")[0]
        if values.var(axis=1, ddof=1).mean() / 4 < _WANTED_VARIANCE:
            return None
        trials = _Trials(estimator, pilot)
        if not ((steps := trials.find_steps()) and (tilted := trials.find_tilt())):
            return None
        trials.geometry = tilted
        if (mismatch := trials.mismatch(np.random.default_rng([pilot.seed, 7]))) > _MOST_MISMATCH:
            return None
        pilot.recentre(tilted)
        pilot.explore(trials.log_density, rounds=2)
        return replace(estimator, renewal_steps=steps, mismatch=mismatch)

    def settings(self) -> dict[str, Any]:
        """The particles are those of the filter that the checks use."""
        own = {"method": self.name, "estimator": self.name, "renewal_steps": self.renewal_steps}
        return self.marginal().settings() | own

    @classmethod
    def restored(cls, problem: Problem, stored: Mapping[str, Any]) -> Self:
        return cls(problem, Particle.restored(problem, stored).anchor, renewal_steps=stored["renewal_steps"])
