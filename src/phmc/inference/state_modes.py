"""Find a second mode of the states that a filter loses.

A filter that loses one of two equal modes loses only log 2 of the likelihood, which is too little to show
beside a larger filter. So the modes themselves are sought, by the Gaussian approximation's search from the
paths of small bootstrap filters and from mirror images, and each is weighed by Laplace's method. Weighted by
their likelihood estimates, the paths that the filter draws must then fall in each mode about that often.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from phmc.inference.estimators.base import Estimator
from phmc.inference.problem import Array, Problem
from phmc.native.random import generator
from phmc.smc.anchors import ModeSearch
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import has_gaussian_guide
from phmc.smc.sides import Sides

SEVERAL_MODES = "The states have several modes"
_SCOUTS, _SCOUT_PARTICLES = 12, 128  # so many runs all miss one of two equal modes once in 4,000 times
_REAL = 0.05  # the least share of the mass that counts, as Laplace's method is rough
_ELSEWHERE = 0.2  # the share that counts away from the centre, since that may be in a far tail
_FOLLOWED = 4  # the heaviest modes that are weighed there
_SHORTFALL = 1.5  # the factor by which it may overstate a share
# With more of the paths than this in the middle half between two modes, the filter crosses from one to the
# other, and Laplace's method says little of their masses.
_OVERLAP = 0.02
# Runs of the filter. They double while a mode is short of its share, so that chance accuses nobody.
_FEWEST_RUNS, _MOST_RUNS = 16, 1024


class LostMode(NamedTuple):
    sides: Sides  # the heaviest mode and the lost one
    masses: Array  # their shares, by Laplace's method
    drawn: Array  # and their shares of the filter's paths
    components: int  # of the state


class _Draws:
    """Runs of the filter at one set of parameters. A path has a row for each component."""

    def __init__(self, estimator: Estimator, theta: Array, seed: int) -> None:
        self._evaluator, self._theta = estimator.build(generator(seed, 0, 8), path=True), theta

    def take(self, count: int) -> Iterator[tuple[float, Array]]:
        for _ in range(count):
            if (log := self._evaluator.log_likelihood(self._theta)) > -inf:
                yield log, self._evaluator.likelihood.path.copy()


def _scouted(problem: Problem, theta: Array, own: Array, seed: int) -> list[Array]:
    """Return paths to search from: the filter's own, with its signs changed, and bootstrap filters'."""
    scout = ParticleFilter(problem.program, problem.series, _SCOUT_PARTICLES, random=generator(seed, 0, 9))
    starts = [own, -own, *(own * signs[:, None] for signs in 1 - 2 * np.eye(len(own)) if len(own) > 1)]
    return starts + [scout.cloud.path.copy() for _ in range(_SCOUTS) if scout.run(theta) > -inf]


def _drawn_shares(draws: _Draws, sides: Sides, masses: Array) -> Array | None:
    """Return the weight of the paths on each of the two sides, if one falls short."""
    runs, count, ends = list[tuple[float, float]](), _FEWEST_RUNS, sides.ends
    while count <= _MOST_RUNS:
        runs += [(log, path[sides.component, sides.step]) for log, path in draws.take(count - len(runs))]
        logs, values = np.reshape(runs, (-1, 2)).T
        drawn = np.bincount(np.abs(values[:, None] - ends).argmin(axis=1), softmax(logs), 2).astype(float)
        between = softmax(logs)[np.abs(values - ends.mean()) < np.ptp(ends) / 4].sum()
        if (_SHORTFALL * drawn > masses).all() or between > _OVERLAP:
            return None
        count *= 2
    return drawn


class _Survey:
    """The filter's paths and the distinct modes, the heaviest first, at one set of parameters."""

    def __init__(self, estimator: Estimator, theta: Array, seed: int, starts: Sequence[Array] = ()) -> None:
        self._problem, self._theta, self._draws = estimator.problem, theta, _Draws(estimator, theta, seed)
        self._search = ModeSearch(self._problem.program, self._problem.series)
        self.modes: list[tuple[float, Array]] = []
        if not (first := list(self._draws.take(_FEWEST_RUNS))):
            return
        logs, paths = map(np.array, zip(*first, strict=True))
        self._estimate = logsumexp(logs) - np.log(_FEWEST_RUNS)
        self._spread = np.where(paths.std(axis=0) > 0, paths.std(axis=0), inf)
        starts = starts or _scouted(self._problem, theta, paths[0], seed)
        for log, path in self._search(theta, starts):
            if all(self._gaps(path, other).max() >= 1 for _, other in self.modes):
                self.modes.append((log, path))

    def _gaps(self, path: Array, other: Array) -> Array:
        """Return the distances between two paths' states, in sds of the filter's paths."""
        return np.abs(path - other)[: len(self._spread)] / self._spread

    def lost(self) -> LostMode | None:
        for log, other in self.modes[1:]:
            top, heaviest = self.modes[0]
            masses = np.exp(np.array([top, log]) - max(self._estimate, np.logaddexp(top, log)))
            # A search that ran out of rounds may be far from a mode, and would then move on.
            again = self._search(self._theta, [other]) if masses[1] >= _REAL else []
            if not again or self._gaps(again[0][1], other).max() >= 1:
                continue
            component, step = divmod(int(self._gaps(other, heaviest).argmax()), other.shape[1])
            sides = Sides(np.array([heaviest, other]), component, step, self._theta)
            if (drawn := _drawn_shares(self._draws, sides, masses)) is not None:
                return LostMode(sides, masses, drawn, len(self._spread))
        return None

    def closest_contest(self, thetas: Array) -> tuple[Array, list[Array]] | None:
        """Follow the modes to other parameters. Return where a second is heaviest, if heavy, and the two."""
        least, found = _ELSEWHERE, None
        for theta in thetas if len(self.modes) > 1 else ():
            reached = self._search(theta, [path for _, path in self.modes[:_FOLLOWED]])
            for log, path in reached[1:]:
                top, heaviest = reached[0]
                if (share := expit(log - top)) > least and self._gaps(path, heaviest).max() >= 1:
                    least, found = share, (theta, [heaviest, path])
        return found


def lost_mode(estimator: Estimator, thetas: Array, seed: int) -> LostMode | None:
    """Return a mode that the estimator's paths neglect, at the first of `thetas` or at one of the others.

    Modes are sought at the first alone. One that is light there may be heavy elsewhere in the posterior.
    """
    problem = estimator.problem
    has_guide = has_gaussian_guide(problem.program) or estimator.anchor is not None
    if problem.structure.log_concave or not has_guide:
        return None
    survey = _Survey(estimator, thetas[0], seed)
    if lost := survey.lost():
        return lost
    contest = survey.closest_contest(thetas[1:])
    return contest and _Survey(estimator, contest[0], seed, contest[1]).lost()


def described(lost: LostMode) -> str:
    """Say where the two modes are, and what shares they have and get."""
    sides = lost.sides
    listed = " or ".join(
        f"near {end:.3g} (about {share:.0%} of the mass, {part:.0%} of the filter's paths)"
        for end, share, part in zip(sides.ends, lost.masses, lost.drawn, strict=True)
    )
    name = f"component {sides.component} of the state" if lost.components > 1 else "the state"
    return f"at step {sides.step}, {name} is {listed}"
