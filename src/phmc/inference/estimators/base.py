"""What an estimator of the likelihood is.

An `Estimator` is a frozen description, such as "a guided particle filter with 32 particles". `build` compiles
it into an `Evaluator`, which owns its memory and its random numbers, so that each chain has its own.

A new estimator must give `name`, `for_problem`, `describe`, `cost` and `build`. The other methods have
defaults that suit a likelihood without noise.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from phmc.compiler.likelihood import Likelihood
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.inference.target import WithGradient, evaluated, posterior, value_only
from phmc.native.records import Words
from phmc.native.tasks import Task
from phmc.native.threads import Stop
from phmc.smc.anchors import guide_for
from phmc.smc.guide import approximation_at
from phmc.smc.history import FilterHistory

# Gives the cost of a sampler's iteration from the cost of one evaluation and the variance of its score.
IterationCost = Callable[[Any, Any], Any]
_ROUNDS, _ROUNDS_BESIDE_A_GRADIENT = 8, 2  # of importance sampling


class Evaluator:
    """A compiled estimator. Each evaluation of `likelihood` also draws a path of the states."""

    auxiliary: Array | None = None  # variables that it keeps between evaluations, and a chain must store
    renew: Task | None = None  # makes the next evaluation begin by moving those variables
    effective_sizes: Array = np.full(
        1, np.inf
    )  # the effective number of particles at each step of the last run

    def __init__(self, problem: Problem, likelihood: Likelihood) -> None:
        self._problem, self.likelihood = problem, likelihood

    def wait_for(self, task: Task) -> None:
        """Run a task that includes this likelihood, in a way that Ctrl-C can stop if it is long."""
        task()

    def log_likelihood(self, theta: Array) -> float:
        self.likelihood.tables.theta[:] = theta
        self.wait_for(self.likelihood.evaluate)
        return float(self.likelihood.log_likelihood[0])

    def log_posterior(self, jacobian: bool = True) -> WithGradient:
        """Return the log-posterior as a function of the position. Its gradient is right only with a score."""
        target = posterior(self._problem, self.likelihood, jacobian=jacobian)
        return partial(evaluated, target, run=self.wait_for)

    def failure(self) -> str:
        """Say why the last likelihood was 0, and what may mend that."""
        return "failed because an argument of a distribution was not valid. Keep each one valid"

    def score_is_valid(self) -> bool:
        """Return whether the score formula held in the last evaluation."""
        return True


class Filter(Protocol):
    """A filter whose results at each step depend on no later observation."""

    method: str
    particles: int
    history: FilterHistory

    def run(self, theta: Array) -> bool:
        """Fill `history`, and return False if the filter fails."""


@dataclass(frozen=True)
class Filtering:
    """A filter for one-step predictions, with the measured error of a step's log-density."""

    filter: Filter
    error: float = 0.0  # the root-mean-square over the steps
    worst_step: int = 0


@dataclass(frozen=True, eq=False)
class Estimator(ABC):
    """A way from the parameters to an unbiased estimate of the likelihood, and a draw of the states."""

    name: ClassVar[str]  # as a fit and a checkpoint record it
    is_noisy: ClassVar[bool] = False  # whether two evaluations at the same parameters differ
    # False if it gives the joint density of the data and some auxiliary variables, and so is no likelihood.
    is_marginal: ClassVar[bool] = True

    problem: Problem
    anchor: Array | None = None  # state paths from which the Gaussian approximation's search sets out
    variance: float = 0.0  # of the log-likelihood at typical parameters, as far as it was measured
    score_variance: float = 0.0  # likewise, summed over the parameters in units of their posterior sds
    mismatch: float | None = None  # the sd of log(this / the Laplace approximation), if it is known

    # What it is.

    @classmethod
    @abstractmethod
    def for_problem(cls, problem: Problem) -> Self | None:
        """Return the untuned estimator, or None unless the problem's structure proves that it is valid."""

    @abstractmethod
    def describe(self) -> str:
        """Name it for a reader, as in "the Kalman filter"."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The counted cost of one evaluation, for each time step."""

    @abstractmethod
    def build(self, random: Words, path: bool = False, stop: Stop | None = None) -> Evaluator:
        """Compile it. Each evaluation draws the whole path of the states, or without `path` the last one."""

    def memory(self, path: bool) -> int:
        """Return the bytes that one evaluator needs, if they could matter beside the stored draws."""
        return 0

    def approximation(self) -> Any:
        """Return a new Gaussian approximation of the states, which sets out from the anchor."""
        return approximation_at(self.problem.program, self.problem.series, self.anchor)

    def anchored(self, thetas: Array) -> Self:
        """Return it with the states' mode under each of these parameters as its anchor, if one is found."""
        guide = guide_for(self.problem.program, self.problem.series, *thetas)
        return replace(self, anchor=guide and guide.anchor)  # type: ignore[arg-type]

    def marginal(self) -> "Estimator":
        """Return an estimator of the likelihood itself, with no score, for the checks after a run."""
        return self

    # How it is tuned for a sampler.

    def tuned(self, pilot: Pilot) -> "Estimator | None":
        """Return it ready for the chains, having explored the posterior with it; or None to decline."""
        estimator = self.anchored(pilot.mode_parameters()) if self.problem.structure.linear else self
        if pilot.request.jumps:
            estimator.explore(pilot)
        return estimator

    def explore(self, pilot: Pilot, patient: bool = False) -> None:
        """Fit the pilot's mixture to the posterior. With `patient`, go on for longer while it fits poorly."""
        problem, function = self.problem, self.build(pilot.random).log_posterior()
        # Where an exact gradient is cheap, trajectories do most of the moving, and a rough mixture is enough.
        rough = problem.structure.suits_laplace and not problem.program.matrices and not pilot.is_multimodal
        rounds = _ROUNDS_BESIDE_A_GRADIENT if rough else _ROUNDS
        pilot.explore(value_only(function), rounds, 2 * _ROUNDS * patient)

    def sized_for_cost(self, pilot: Pilot, iteration_cost: IterationCost) -> "Estimator":
        """Return it with the precision that is best when an iteration costs more than one evaluation."""
        return self

    def with_score(self, pilot: Pilot, iteration_cost: IterationCost, to_beat: float) -> "Estimator | None":
        """Return a form that also estimates the score, if it has one whose work is below `to_beat`."""
        return None

    def safe_from_rare_weights(self, pilot: Pilot) -> "Estimator":
        """Return it with enough precision that a rare, far too high estimate will not hold a chain."""
        return self

    # How it serves the search for modes.

    def for_search(self, scored: bool) -> "Estimator | None":
        """Return a form that is cheap at any parameters, with a score if `scored`; or None if it has none."""
        return None if scored or not self.is_marginal else self

    def guided_near(self, theta: Array) -> "list[Estimator]":
        """Return forms that may be less noisy near these parameters, the cheapest first."""
        return []

    def approximated(self) -> "Estimator | None":
        """Return a biased form without noise, for a search on which its own noise would be too much."""
        return None

    def cheaper_near(self, theta: Array) -> "Estimator | None":
        """Return a form that costs less and may do as well near these parameters, if that could matter."""
        return None

    # How it serves a finished fit. `thetas` are a few of the fit's draws.

    def for_fit(self, thetas: Array, recorded: Mapping[str, Any]) -> "Estimator | None":
        """Return it as the fit's `recorded` tuning had it, or None if it has no likelihood of its own."""
        if not self.is_marginal:
            return None
        return self.anchored(thetas) if self.problem.structure.linear else self

    def sized_for_precision(self, thetas: Array, random: Words, budget: float) -> "Estimator":
        """Return it with little noise, as far as one evaluation may cost `budget` over the whole series."""
        return self

    def filtering(
        self, thetas: Array, random: Words, particles: int | None, shapes: bool
    ) -> Filtering | None:
        """Return its filter for one-step predictions, or None to leave them to the next estimator.

        `particles` asks for that many. `shapes` says that the shape of the filtered law matters.
        """
        return None

    # How it is recorded.

    def settings(self) -> dict[str, Any]:
        """Return its entries in the fit's `tuning`. Those that do not apply to it keep these values."""
        return {"estimator": self.name, "particles": 0, "proposal": None, "renewal_steps": 0}

    def arrays(self) -> dict[str, Any]:
        """Return what a checkpoint must store of it beside its settings."""
        return {"anchor": self.anchor}

    @classmethod
    def restored(cls, problem: Problem, stored: Mapping[str, Any]) -> Self:
        """Rebuild it from its settings and its arrays."""
        return cls(problem, anchor=np.array(stored["anchor"]) if "anchor" in stored else None)
