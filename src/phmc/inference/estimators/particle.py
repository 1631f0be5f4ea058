"""The particle filter as an estimator, with the bootstrap proposal or a guide. It serves every model.

Its estimate of the likelihood, the product over the steps of the mean weight, is unbiased for any number of
particles (Del Moral 2004, proposition 7.4.1). `phmc.smc` has the filter itself, `particle_tuning` chooses its
proposal and its size for a sampler, and `particle_predictions` does so for one-step predictions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

import numpy as np

from phmc.compiler.likelihood import Likelihood
from phmc.errors import CheckpointError
from phmc.inference.estimators import particle_predictions, particle_tuning
from phmc.inference.estimators.approximate import Approximate
from phmc.inference.estimators.base import Estimator, Evaluator, Filtering, IterationCost
from phmc.inference.estimators.cost import guide_cost, series_cost, step_cost
from phmc.inference.estimators.particle_count import affordable, grown_to
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.inference.state_modes import lost_mode
from phmc.inference.target import repeated
from phmc.native.records import Words
from phmc.native.tasks import Task
from phmc.native.threads import Stop
from phmc.smc.filter import ParticleFilter, Proposal, bootstrap, filter_memory
from phmc.smc.guide import SHORT, GeneralGuide, Guide, guide_at, has_gaussian_guide
from phmc.smc.sides import Sides, summed

# Costs for each time step: of a run apart from its particles, of a score for each particle, and of each pair
# of particles in the dense score.
_RUN_COST, _SCORE_COST, _PAIR_COST = 15, {None: 0.0, "path": 0.5, "shrinkage": 0.7, "fast": 2.5}, 0.4
_SEARCH_PARTICLES, _SEARCH_BUDGET = 512, 500_000  # in the search for modes; a long series gets fewer
_GUIDED_PARTICLES = 16  # are enough for a guide that sees all the data, unless they also give a score
_STEADY = 0.25  # the variance of the log-likelihood that the evidence aims at


class _FilterEvaluator(Evaluator):
    def __init__(self, problem: Problem, engine: ParticleFilter, likelihood: Likelihood) -> None:
        super().__init__(problem, likelihood)
        self._engine, self.effective_sizes = engine, engine.cloud.ess

    def wait_for(self, task: Task) -> None:
        self._engine.wait_for(task)

    def failure(self) -> str:
        if fault := self._engine.fault():
            return f"failed because {fault}. Keep that value valid"
        return f"failed at step {self._engine.cloud.increments.argmin()}. Check that observation"

    def score_is_valid(self) -> bool:
        return not self._engine.met_moving_edge()


@dataclass(frozen=True, eq=False)
class Particle(Estimator):
    name = "particle"
    is_noisy = True

    particles: int = 0
    guide: Guide | None = None  # None for the bootstrap proposal
    score: str | None = None
    sides: Sides | None = None  # two modes of the states, each of which has a guided filter of its own

    @classmethod
    def for_problem(cls, problem: Problem) -> Self:
        return cls(problem)

    def describe(self) -> str:
        one = f"a {'guided' if self.guide else 'bootstrap'} filter of {self.particles:,} particles"
        return one + " for each of two modes of the states" * (self._filters > 1)

    @property
    def _filters(self) -> int:
        return 2 if self.guide and self.sides else 1

    def cost_at(self, particles: Any) -> Any:
        """Return the cost of a run for each time step, at one number of particles or at an array of them."""
        each = 1 + (_PAIR_COST * particles if self.score == "dense" else _SCORE_COST[self.score])
        fixed, extra = guide_cost(self.problem, self.guide) if self.guide else (0, 0)
        return self._filters * (_RUN_COST + fixed + (each * step_cost(self.problem) + extra) * particles)

    @property
    def cost(self) -> float:
        return self.cost_at(self.particles)

    def build(self, random: Words, path: bool = False, stop: Stop | None = None) -> Evaluator:
        problem, stop = self.problem, stop or Stop()

        def engine(proposal: Proposal) -> ParticleFilter:
            options: dict[str, Any] = {"score": self.score, "path": path, "random": random, "stop": stop}
            return ParticleFilter(
                problem.program, problem.series, self.particles, proposal=proposal, **options
            )

        if not (self.guide and self.sides):
            return _FilterEvaluator(problem, one := engine(self.guide or bootstrap), one.likelihood)
        first, second = (engine(self.sides.proposal(self.guide, side)) for side in range(2))
        return _FilterEvaluator(problem, first, summed(first.likelihood, second.likelihood, random))

    def memory(self, path: bool) -> int:
        program, steps = self.problem.program, self.problem.series.steps
        return self._filters * filter_memory(program, steps, self.particles, path or bool(self.score))

    def with_sides(self, thetas: Array, seed: int) -> Self:
        """Return it with a filter for a second mode of the states, if its guide loses one."""
        lost = self.guide and not self.sides and lost_mode(self, thetas, seed)
        return replace(self, sides=lost.sides) if lost else self

    def guided(self) -> list[Self]:
        """Return it with each form of the guide that sets out from its anchor, the likeliest winner first."""
        if self.anchor is None:
            return []
        guide = guide_at(self.problem.program, self.problem.series, self.anchor)
        variants = guide.variants(self.problem.program, self.problem.series.steps)
        return [replace(self, guide=variant) for variant in variants]

    def marginal(self) -> Self:
        return replace(self, score=None)

    def tuned(self, pilot: Pilot) -> "Particle":
        return particle_tuning.tuned(self, pilot)

    def sized_for_cost(self, pilot: Pilot, iteration_cost: IterationCost) -> "Particle":
        return self if pilot.request.particles else particle_tuning.sized(self, pilot, iteration_cost)[1]

    def with_score(self, pilot: Pilot, iteration_cost: IterationCost, to_beat: float) -> "Particle | None":
        score = pilot.request.score
        if score in (None, "auto"):  # the dense score's N² cost is never repaid by its lower noise
            score = "fast" if self.problem.program.has_scalar_gaussian_transition else "shrinkage"
            score = "path" if isinstance(self.guide, GeneralGuide) else score  # its paths seldom coalesce
        work, best = particle_tuning.cheapest(replace(self, score=score), pilot, iteration_cost, to_beat)
        return best if work < to_beat or to_beat == inf else None

    def safe_from_rare_weights(self, pilot: Pilot) -> "Particle":
        return self if pilot.request.particles else particle_tuning.safe_from_rare_weights(self)

    def for_search(self, scored: bool, most: int = _SEARCH_PARTICLES) -> Self:
        problem = self.problem
        particles = min(most, affordable(problem, _SEARCH_BUDGET))
        if problem.program.effort > 1:  # each step makes many draws
            particles = min(particles, max(_SEARCH_PARTICLES // 4, affordable(problem, _SEARCH_BUDGET / 8)))
        # The shrinkage score's bias would move the mode. The path score's noise averages out, if T is small.
        score = "path" if problem.series.steps <= particles else "shrinkage"
        score = "fast" if problem.program.has_scalar_gaussian_transition else score
        return replace(self, particles=particles, score=score if scored else None)

    def guided_near(self, theta: Array) -> list[Estimator]:
        if not particle_tuning.guide_may_pay(self.problem, theta):
            return []
        guided = self.anchored(theta[None]).guided()
        if has_gaussian_guide(self.problem.program):
            return sorted(guided, key=lambda one: one.cost)
        return [replace(one, particles=GeneralGuide.fewest, score=self.score and "path") for one in guided]

    def approximated(self) -> Estimator | None:
        return Approximate(self.problem, self.anchor) if isinstance(self.guide, GeneralGuide) else None

    def cheaper_near(self, theta: Array) -> Estimator | None:
        if not has_gaussian_guide(self.problem.program):
            return next(iter(self.guided_near(theta)), None) if self.guide else None
        if not (self.score or self.problem.series.steps > SHORT):
            return None
        if not (guided := self.anchored(theta[None]).guided()):
            return None
        best = max(guided, key=lambda one: one.cost)
        return best.for_search(bool(self.score), _GUIDED_PARTICLES * (3 if self.score else 1))

    def for_fit(self, thetas: Array, recorded: Mapping[str, Any]) -> Self:
        structure, plain, was_guided = self.problem.structure, self, recorded.get("proposal") == "laplace"
        if was_guided or has_gaussian_guide(self.problem.program):
            plain = self.anchored(thetas[:: 2 if structure.suits_laplace else 1])  # one mode needs fewer
        plain = replace(
            plain, particles=max(particle_tuning.ENOUGH_FOR_RARE_WEIGHTS, recorded.get("particles") or 0)
        )
        if structure.log_concave:
            return next(iter(replace(plain, particles=_GUIDED_PARTICLES).guided()), plain)
        if second := recorded.get("second_mode_at"):
            thetas = np.array([second])
        return next(iter(plain.guided()), plain).with_sides(thetas, 0) if was_guided else plain

    def sized_for_precision(self, thetas: Array, random: Words, budget: float) -> Self:
        def variance(particles: int) -> float:
            evaluator = replace(self, particles=particles).build(random)
            return float(repeated(evaluator.log_likelihood, thetas, 4).var(axis=1, ddof=1).mean())

        most = int(budget / series_cost(self.problem))
        return replace(self, particles=grown_to(_STEADY, self.particles, variance, most))

    def filtering(self, thetas: Array, random: Words, particles: int | None, shapes: bool) -> Filtering:
        return particle_predictions.best_filter(self.for_fit(thetas, {}), thetas, random, particles, shapes)

    def settings(self) -> dict[str, Any]:
        proposal = "laplace" if self.guide else "bootstrap"
        own = {"particles": self.particles, "proposal": proposal, "score": self.score}
        second = {"second_mode_at": self.sides.theta.tolist()} if self.guide and self.sides else {}
        return super().settings() | own | second

    def arrays(self) -> dict[str, Any]:
        if self.guide:
            sides = self.sides and {"sides": self.sides.anchors, "sides_at": np.array(self.sides[1:3])}
            return self.guide.arrays() | (sides or {})
        return super().arrays() if has_gaussian_guide(self.problem.program) else {}

    @classmethod
    def restored(cls, problem: Problem, stored: Mapping[str, Any]) -> Self:
        anchor = stored.get("anchor")
        guide: Guide | None = None
        if "general" in stored:
            guide = GeneralGuide(np.array(anchor), log_concave=False, series=problem.series)
        elif anchor is not None and not has_gaussian_guide(problem.program):
            raise CheckpointError(
                "the checkpoint took this model's transition for linear, which it is not, so its draws are "
                "not the posterior's. It was left untouched; choose another folder"
            )
        elif stored["proposal"] == "laplace":
            guide = Guide(np.array(anchor), bool(stored.get("log_concave")), bool(stored.get("looks_ahead")))
        score = None if stored["score"] == "laplace" else stored["score"]
        sides = None
        if "sides" in stored:
            component, step = map(int, stored["sides_at"])
            sides = Sides(np.array(stored["sides"]), component, step, np.array(stored["second_mode_at"]))
        return cls(problem, anchor, particles=stored["particles"], guide=guide, score=score, sides=sides)
