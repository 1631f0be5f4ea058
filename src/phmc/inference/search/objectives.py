"""The log-posterior as the search sees it, and how one climbs it.

Where the Laplace approximation suits the model, or an estimator has an exact score, the objective is
deterministic and has an exact gradient. Otherwise it comes from an estimate, and is treated as stochastic.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from phmc.inference.degenerate import refuse_exact_fit, sharpest_fit
from phmc.inference.estimators import first_estimator
from phmc.inference.estimators.base import Estimator
from phmc.inference.problem import Array, Problem
from phmc.inference.search.ascent import climb_far, cross_entropy_ascent, noisy_ascent, polish
from phmc.inference.search.starts import Starts
from phmc.inference.target import FLOOR, WithGradient, evaluated, posterior, repeated, value_only
from phmc.laplace.approximation import approximation_of
from phmc.mcmc.mixture import FEW_DIMENSIONS
from phmc.native.random import generator
from phmc.smc.anchors import guide_for

_TOLERANCE = 1e-10  # of Newton's method; its last step goes into the gradient, which is far closer still
_QUIET = 0.5  # the sd of a bootstrap filter's log-likelihood, below which a guide is not worth its cost
_NOISY = 0.7  # and that of a guided filter's, above which the search takes the approximation in its place


@dataclass(frozen=True, eq=False)
class LocalMode:
    """A mode on the unconstrained scale, with the Cholesky factor of the covariance around it."""

    position: Array
    factor: Array
    value: float  # the log-density
    log_mass: float

    def distance(self, position: Array) -> float:
        """Return the Mahalanobis distance. Parameters may differ vastly in unit, so each is scaled first."""
        sds = np.linalg.norm(self.factor, axis=1)
        return float(
            np.linalg.norm(np.linalg.solve(self.factor / sds[:, None], (position - self.position) / sds))
        )


def gaussian_mode(position: Array, factor: Array, value: float) -> LocalMode:
    """Return the mode with the mass that Laplace's method gives it."""
    return LocalMode(position, factor, value, value + np.log(np.diag(factor) * (2 * np.pi) ** 0.5).sum())


class Objective(ABC):
    method: str  # as `find_mode` reports it
    random_starts: int  # how many are tried
    slack: float  # a dip in the log-density counts as a valley only if it is deeper than this

    @abstractmethod
    def value(self, position: Array) -> float: ...

    @abstractmethod
    def climb(self, start: Array, known: Sequence[LocalMode]) -> LocalMode:
        """Return the mode above `start`, roughly. A climb may stop early if it reaches a `known` one."""

    def refined(self, mode: LocalMode) -> LocalMode:
        """Finish a climb that turned out to reach a new mode."""
        return mode

    def prepare(self, best: Array) -> None:  # noqa: B027
        """Learn from the best start, before the climbs."""

    def failure(self) -> str:
        """Say why the last value was minus infinity."""
        return "failed"


def laplace_posterior(problem: Problem, jacobian: bool = True, anchor: Array | None = None) -> WithGradient:
    """Return the approximate log-posterior. It raises an error on finding that it grows without end."""
    tables, limit, best = problem.program.tables(problem.series), sharpest_fit(problem), -inf
    likelihood = approximation_of(problem.program, tables, anchor, _TOLERANCE).likelihood()
    target = posterior(problem, likelihood, jacobian=jacobian)

    def function(position: Array) -> tuple[float, Array]:
        nonlocal best
        value, gradient = evaluated(target, position)
        if value > best:
            best = value
            if target.point.log_likelihood > limit:
                refuse_exact_fit(problem, position)
        return value, gradient

    return function


class Deterministic(Objective):
    """The Laplace approximation of the posterior, which is climbed by a quasi-Newton method."""

    method, random_starts, slack = "laplace", 48, 0.05

    def __init__(self, problem: Problem, starts: Starts) -> None:
        self._problem, self._starts, self._function = problem, starts, laplace_posterior(problem)

    def value(self, position: Array) -> float:
        return self._function(position)[0]

    def prepare(self, best: Array) -> None:
        """From an anchor, Newton's method takes fewer steps to the same mode of the states."""
        if guide := guide_for(self._problem.program, self._problem.series, self._problem.constrained(best)):
            self._function = laplace_posterior(self._problem, anchor=guide.anchor)

    def climb(self, start: Array, known: Sequence[LocalMode]) -> LocalMode:
        units = self._starts.units(self.value)
        value, position, factor = climb_far(lambda _: self._function, start, self.value(start), units)
        return gaussian_mode(position, factor, value)

    def refined(self, mode: LocalMode) -> LocalMode:
        self.prepare(mode.position)
        position, factor = polish(self._function, mode.position, mode.factor, precise=False)
        return gaussian_mode(position, factor, self.value(position))


class Exact(Deterministic):
    """The posterior itself, from an estimator that has a score and no noise."""

    random_starts = 256  # nothing is proved of its shape

    def __init__(self, estimator: Estimator, starts: Starts, seed: int) -> None:
        self.method, self._evaluator = estimator.name, estimator.build(generator(seed, 0, 0))
        self._starts, self._function = starts, self._evaluator.log_posterior()

    def prepare(self, best: Array) -> None:
        """There is no search for the states' mode to shorten."""

    def failure(self) -> str:
        return self._evaluator.failure()


def search_estimator(problem: Problem, scored: bool) -> Estimator:
    return first_estimator(problem, lambda one: one.for_search(scored))


def _runs(function: WithGradient, position: Array, count: int = 4) -> Array:
    return repeated(value_only(function), position[None], count)[0]


def steadiest(estimator: Estimator, position: Array, seed: int) -> Estimator:
    """Return the form whose estimates at `position` have the highest mean log, and so lose least to noise."""

    def logs(one: Estimator) -> Array:
        return _runs(one.build(generator(seed, 0, 0)).log_posterior(), position, 16)

    plain = logs(estimator)
    others = estimator.guided_near(estimator.problem.constrained(position)) if plain.std() > _QUIET else []
    return [estimator, *others][int(np.argmax([plain.mean(), *(logs(one).mean() for one in others)]))]


class Stochastic(Objective):
    """An estimate of the posterior. Its score is used only if there are too many parameters to do without."""

    random_starts, slack = 256, 2.0

    def __init__(self, problem: Problem, starts: Starts, seed: int) -> None:
        self._problem, self._starts, self._seed = problem, starts, seed
        self._rng = np.random.default_rng([seed, 4])
        self._scored = problem.parameters.size > FEW_DIMENSIONS and not problem.structure.score_obstacle
        self._use(search_estimator(problem, self._scored))

    def _use(self, estimator: Estimator) -> None:
        self._estimator, self._evaluator = estimator, estimator.build(generator(self._seed, 0, 0))
        self.method, self._function = estimator.name, self._evaluator.log_posterior()

    def value(self, position: Array) -> float:
        return self._function(position)[0]

    def prepare(self, best: Array) -> None:
        plain, first = _runs(self._function, best, 8), self._estimator
        if plain.std() > _QUIET and (guides := first.guided_near(self._problem.constrained(best))):
            self._use(guides[0])
            if _runs(self._function, best, 8).mean() < plain.mean():
                self._use(first)
        if (smooth := self._estimator.approximated()) and _runs(self._function, best, 8).std() > _NOISY:
            guided, self._scored = self._estimator, False
            self._use(smooth)
            best = self.climb(best, []).position  # the noise that matters is that near a mode
            self._use(next(iter(first.guided_near(self._problem.constrained(best))), guided))
            if _runs(self._function, best, 16).std() > _NOISY:
                self._use(self._estimator.approximated() or smooth)

    def _function_near(self, start: Array) -> WithGradient:
        """Return a cheaper estimate for one climb, if there is one that does as well at its start."""
        if not (cheaper := self._estimator.cheaper_near(self._problem.constrained(start))):
            return self._function
        function = cheaper.build(generator(self._seed, 0, 0)).log_posterior()
        usual, new = _runs(self._function, start), _runs(function, start)
        worse = new.mean() < usual.mean() - 1 or new.std() > max(1, usual.std())
        return self._function if worse else function

    def climb(self, start: Array, known: Sequence[LocalMode]) -> LocalMode:
        function = self._function_near(start)
        units = self._starts.units(value_only(function), min(_runs(function, start).std(), 1e4))(start)
        if self._scored:
            position, factor = noisy_ascent(function, start, units, self._rng)
            return gaussian_mode(position, factor, float(np.median(_runs(function, position))))
        position, factor, log_mass = cross_entropy_ascent(
            value_only(function),
            start,
            units,
            self._rng,
            lambda at: any(mode.distance(at) < 1 for mode in known),
        )
        return LocalMode(position, factor, float(np.median(_runs(function, position))), max(log_mass, FLOOR))

    def failure(self) -> str:
        return self._evaluator.failure()


def objective_for(problem: Problem, starts: Starts, points: Sequence[Array], seed: int) -> Objective:
    """The Laplace approximation is taken if it suits the model and is finite at one of the points."""
    if problem.structure.suits_laplace:
        objective = Deterministic(problem, starts)
        if any(objective.value(point) > -inf for point in points):
            return objective
    if not (problem.structure.score_obstacle or (scored := search_estimator(problem, True)).is_noisy):
        return Exact(scored, starts, seed)
    return Stochastic(problem, starts, seed)
