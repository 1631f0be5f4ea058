"""The posterior as a search sees it: exactly enough through Laplace's method, or through a filter's noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from phmc.inference.ascent import climb_far, drift, noisy_ascent, polish
from phmc.inference.candidates import Candidates
from phmc.inference.degenerate import refuse_exact_fit, sharpest_fit
from phmc.inference.problem import Array, Objective, Problem, evaluated
from phmc.laplace.approximation import approximation_of
from phmc.mcmc.mixture import LEARNABLE
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter, Proposal, bootstrap
from phmc.smc.guide import SHORT, Guide, guide_for

_TOLERANCE = 1e-10  # of Newton's method; its last step goes into the gradient, which is far closer still
_PARTICLES, _PARTICLE_STEPS = 512, 500_000  # a long series gets fewer particles
_AHEAD_PARTICLES = 16
_QUIET = 0.5  # the sd of a bootstrap filter's log-likelihood, below which a guide is not worth its cost


@dataclass(frozen=True, eq=False)
class Peak:
    """On the unconstrained scale, with a lower triangular root of the covariance around it."""

    position: Array
    root: Array
    value: float
    log_mass: float

    def distance(self, position: Array) -> float:
        scales = np.linalg.norm(self.root, axis=1)
        return float(
            np.linalg.norm(np.linalg.solve(self.root / scales[:, None], (position - self.position) / scales))
        )


def _gaussian_peak(position: Array, root: Array, value: float) -> Peak:
    return Peak(position, root, value, value + np.log(np.diag(root) * (2 * np.pi) ** 0.5).sum())


class Hills:
    method: str
    candidates: int  # to scatter
    slack: float  # the dip that is not yet a valley

    def __init__(self, problem: Problem, candidates: Candidates) -> None:
        self._problem, self._candidates = problem, candidates
        self.hope = 30 + problem.series.steps  # how far below the best mode a bump may be, and be climbed

    def value(self, position: Array) -> float:
        raise NotImplementedError

    def climb(self, start: Array, known: Sequence[Peak]) -> Peak:
        raise NotImplementedError

    def settle(self, peak: Peak) -> Peak:
        """Finish a climb that turned out to reach a new mode."""
        return peak

    def prepare(self, best: Array) -> None:
        """Learn from the best candidate, before the climbs."""

    def failure(self) -> str:
        """Why the last value was minus infinity."""
        raise NotImplementedError


def laplace_objective(problem: Problem, jacobian: bool = True, anchor: Array | None = None) -> Objective:
    """It raises an error on finding that the density grows without end."""
    approximation = approximation_of(
        problem.program, problem.program.tables(problem.series), anchor, _TOLERANCE
    )
    target, limit, best = (
        problem.target(approximation.likelihood(), jacobian=jacobian),
        sharpest_fit(problem),
        -inf,
    )

    def objective(position: Array) -> tuple[float, Array]:
        nonlocal best
        value, slope = evaluated(target, position)
        if value > best:
            best = value
            if target.point.log_likelihood > limit:
                refuse_exact_fit(problem, position)
        return value, slope

    return objective


class Smooth(Hills):
    method, candidates, slack = "laplace", 48, 0.05

    def __init__(self, problem: Problem, candidates: Candidates) -> None:
        super().__init__(problem, candidates)
        self._objective = laplace_objective(problem)

    def value(self, position: Array) -> float:
        return self._objective(position)[0]

    def prepare(self, best: Array) -> None:
        """From an anchor, Newton's method takes fewer steps to the same mode."""
        if guide := guide_for(self._problem.program, self._problem.series, self._problem.constrained(best)):
            self._objective = laplace_objective(self._problem, anchor=guide.anchor)

    def climb(self, start: Array, known: Sequence[Peak]) -> Peak:
        units = self._candidates.units(self.value)
        value, position, root = climb_far(lambda _: self._objective, start, self.value(start), units)
        return _gaussian_peak(position, root, value)

    def settle(self, peak: Peak) -> Peak:
        self.prepare(peak.position)
        position, root = polish(self._objective, peak.position, peak.root, precise=False)
        return _gaussian_peak(position, root, self.value(position))


def search_filter(
    problem: Problem, seed: int, scored: bool, proposal: Proposal = bootstrap, most: int = _PARTICLES
) -> ParticleFilter:
    program, series = problem.program, problem.series
    particles = min(most, problem.affordable(_PARTICLE_STEPS))
    if program.effort > 1:  # many draws in each step
        particles = min(particles, max(_PARTICLES // 4, problem.affordable(_PARTICLE_STEPS / 8)))
    # The shrinkage score's bias would move the mode; the path score's noise averages out, in a short series.
    ancestral = "path" if series.steps <= particles else "shrinkage"
    score = ("fast" if program.has_scalar_gaussian_transition else ancestral) if scored else None
    return ParticleFilter(
        program, series, particles, score=score, proposal=proposal, path=False, random=generator(seed, 0, 0)
    )


def steadiest_proposal(problem: Problem, position: Array, seed: int) -> Proposal:
    """The one whose estimates near `position` have the highest mean log, and so lose the least to noise."""
    proposals: list[Proposal] = [bootstrap]

    def logs(proposal: Proposal) -> Array:
        return _repeated(problem.estimator(search_filter(problem, seed, False, proposal)), position, 16)

    if logs(bootstrap).std() > _QUIET and (
        guide := guide_for(problem.program, problem.series, problem.constrained(position))
    ):
        proposals += [guide, replace(guide, looks_ahead=True)]
    return max(proposals, key=lambda proposal: logs(proposal).mean())


def _repeated(objective: Objective, position: Array, count: int = 4) -> Array:
    return np.maximum([objective(position)[0] for _ in range(count)], -1e100)


class Noisy(Hills):
    method, candidates, slack = "particle", 256, 2.0

    def __init__(self, problem: Problem, candidates: Candidates, seed: int) -> None:
        super().__init__(problem, candidates)
        self._rng = np.random.default_rng([seed, 4])
        self._scored = problem.parameters.size > LEARNABLE and not problem.score_obstacle
        self._filter = partial(search_filter, problem, seed, self._scored)
        self._use(bootstrap)

    def _use(self, proposal: Proposal) -> None:
        self._engine = self._filter(proposal)
        self._objective = self._problem.estimator(self._engine)

    def _guide(self, position: Array) -> Guide | None:
        return guide_for(self._problem.program, self._problem.series, self._problem.constrained(position))

    def _objective_near(self, start: Array) -> Objective:
        """Where a climb is dear, a few guided particles may do as well on one hill as the search's filter."""
        dear = self._scored or self._problem.series.steps > SHORT
        if not (dear and (guide := self._guide(start))):
            return self._objective
        engine = self._filter(replace(guide, looks_ahead=True), _AHEAD_PARTICLES * (1 + 2 * self._scored))
        ahead = self._problem.estimator(engine)
        plain, guided = _repeated(self._objective, start), _repeated(ahead, start)
        worse = guided.mean() < plain.mean() - 1 or guided.std() > max(1, plain.std())
        return self._objective if worse else ahead

    def value(self, position: Array) -> float:
        return self._objective(position)[0]

    def prepare(self, best: Array) -> None:
        """A guide is taken if the bootstrap filter is noisy, and the guided one finds more of the mass."""
        plain = _repeated(self._objective, best, 8)
        if plain.std() > _QUIET and (guide := self._guide(best)):
            self._use(guide)
            if _repeated(self._objective, best, 8).mean() < plain.mean():
                self._use(bootstrap)

    def climb(self, start: Array, known: Sequence[Peak]) -> Peak:
        objective = self._objective_near(start)

        def value(position: Array) -> float:
            return objective(position)[0]

        units = self._candidates.units(value, min(_repeated(objective, start).std(), 1e4))(start)
        if self._scored:
            position, root = noisy_ascent(objective, start, units, self._rng)
            return _gaussian_peak(position, root, float(np.median(_repeated(objective, position))))
        position, root, log_mass = drift(
            value, start, units, self._rng, lambda at: any(peak.distance(at) < 1 for peak in known)
        )
        return Peak(position, root, float(np.median(_repeated(objective, position))), max(log_mass, -1e100))

    def failure(self) -> str:
        if fault := self._engine.fault():
            return f"failed because {fault}. Keep that value valid"
        return f"failed at step {self._engine.cloud.increments.argmin()}. Check that observation"


def hills_of(problem: Problem, candidates: Candidates, starts: Sequence[Array], seed: int) -> Hills:
    if problem.is_smooth:
        smooth = Smooth(problem, candidates)
        if any(smooth.value(start) > -inf for start in starts):
            return smooth
    return Noisy(problem, candidates, seed)
