"""Find a second mode of the states that a filter loses.

A filter that loses one of two equal modes loses only log 2 of the likelihood, which is too little to show
beside a larger filter. So the modes themselves are sought, by the Gaussian approximation's search from the
paths of small bootstrap filters and from mirror images, and each is weighed by Laplace's method. Weighted by
their likelihood estimates, the paths that the filter draws must then fall in each mode about that often.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from phmc.inference.estimators.base import Estimator
from phmc.inference.problem import Array, Problem
from phmc.native.random import generator
from phmc.smc.anchors import THOROUGH_ROUNDS
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import approximation_at, has_gaussian_guide
from phmc.smc.sides import Sides

_SCOUTS, _SCOUT_PARTICLES = 12, 128  # so many runs all miss one of two equal modes once in 4,000 times
_REAL = 0.05  # the least share of the mass that counts, as Laplace's method is rough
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


class _Draws:
    """Runs of the filter at one set of parameters. A path has a row for each component."""

    def __init__(self, estimator: Estimator, theta: Array, seed: int) -> None:
        self._evaluator, self._theta = estimator.build(generator(seed, 0, 8), path=True), theta

    def take(self, count: int) -> Iterator[tuple[float, Array]]:
        for _ in range(count):
            if (log := self._evaluator.log_likelihood(self._theta)) > -inf:
                yield log, self._evaluator.likelihood.path.copy()


def _mode_from(problem: Problem, theta: Array, start: Array) -> tuple[float, Array] | None:
    """Return the log-mass of the mode that a search reaches, and its path as an anchor."""
    search = approximation_at(problem.program, problem.series, start, THOROUGH_ROUNDS)
    return None if search.mode(theta) is None else (search.log_likelihood, search.path())


def _modes(problem: Problem, theta: Array, own: Array, seed: int) -> list[tuple[float, Array]]:
    """Return the modes that are found, the heaviest first, with repeats."""
    scout = ParticleFilter(problem.program, problem.series, _SCOUT_PARTICLES, random=generator(seed, 0, 9))
    starts = [own, -own, *(own * signs[:, None] for signs in 1 - 2 * np.eye(len(own)) if len(own) > 1)]
    starts += [scout.cloud.path.copy() for _ in range(_SCOUTS) if scout.run(theta) > -inf]
    return sorted(filter(None, (_mode_from(problem, theta, start) for start in starts)), key=lambda m: -m[0])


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


def lost_mode(estimator: Estimator, theta: Array, seed: int) -> LostMode | None:
    """Return a mode that the estimator's paths neglect. Only a model that has a guide can be searched."""
    problem, d = estimator.problem, estimator.problem.trace.dimension
    if problem.structure.log_concave or not (
        has_gaussian_guide(problem.program) or estimator.anchor is not None
    ):
        return None
    draws = _Draws(estimator, theta, seed)
    if not (first := list(draws.take(_FEWEST_RUNS))) or not (
        modes := _modes(problem, theta, first[0][1], seed)
    ):
        return None
    logs, paths = map(np.array, zip(*first, strict=True))
    estimate = logsumexp(logs) - np.log(_FEWEST_RUNS)
    spread = np.where(paths.std(axis=0) > 0, paths.std(axis=0), inf)
    (top, heaviest), seen = modes[0], [modes[0][1]]
    for log, other in modes[1:]:
        masses = np.exp(np.array([top, log]) - max(estimate, np.logaddexp(top, log)))
        gaps = [np.abs(other - mode)[:d] / spread for mode in seen]
        if masses[1] < _REAL or min(gap.max() for gap in gaps) < 1:
            continue
        seen.append(other)
        again = _mode_from(problem, theta, other)  # a search that ran out of rounds may be far from a mode
        if again is None or not (np.abs(again[1] - other)[:d] < spread).all():
            continue
        sides = Sides(np.array([heaviest, other]), *divmod(int(gaps[0].argmax()), other.shape[1]))
        if (drawn := _drawn_shares(draws, sides, masses)) is not None:
            return LostMode(sides, masses, drawn)
    return None
