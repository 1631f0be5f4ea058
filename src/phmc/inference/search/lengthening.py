"""Find starts for a noiseless transition, by fitting a short segment of the series and lengthening it.

If the solution of a differential equation oscillates, a small error in its period puts it out of phase with
the later observations. The likelihood then has one narrow mode among many broad and poor ones. The likelihood
of the first few steps has a broad mode, and the mode for each segment lies on the slope of the next.
"""

from itertools import cycle, islice
from math import ceil, inf

import numpy as np

from phmc import progress
from phmc.expressions.graph import inputs
from phmc.inference.problem import Array, Problem
from phmc.inference.search.ascent import by_differences, climb_far
from phmc.inference.search.objectives import search_estimator
from phmc.inference.search.starts import Starts
from phmc.inference.target import value_only
from phmc.mcmc.mixture import FEW_DIMENSIONS
from phmc.native.random import generator

# Observations for each parameter in the first segment. The passes take these in turn, since the best length
# depends on how many observations fall in one period.
_FIRST = (1.0, 0.7, 1.4)
_GROWTH = 1.6  # of each segment over the last: little enough that a fitted period stays in phase
_SCATTERED, _CLIMBED = 256, 8  # random points on the first segment, and the best of them that are climbed
_KEPT = 4  # modes that go on to the next segment, since the best one on a short segment may be an accident
_SAME = 0.05  # two climbs that end this close in log-density have reached one mode
_CONFIRMING = 1.0  # a second pass that ends this close to the best confirms it, even on a flat ridge
_MOST_PASSES = 9  # there is one for each first length, and more while only one has reached the best mode

_Mode = tuple[float, Array]  # the log-density and the position


def needs_lengthening(problem: Problem) -> bool:
    """Return whether the parameters steer a noiseless path, and are few enough for finite differences."""
    trace = problem.trace
    steered = bool(inputs(trace.transition.arguments, "theta"))
    return trace.is_deterministic and steered and problem.parameters.size <= 2 * FEW_DIMENSIONS


def _lengths(problem: Problem, first: float) -> list[int]:
    observations = np.cumsum((~np.isnan(problem.series.y)).sum(axis=0))
    lengths = [int(np.searchsorted(observations, first * problem.parameters.size)) + 1]
    while lengths[-1] < problem.series.steps:
        lengths.append(ceil(_GROWTH * lengths[-1]))
    return lengths


def _climbed(segment: Problem, starts: Starts, modes: list[_Mode]) -> list[_Mode]:
    """Return the modes for a segment, climbing from those of the last one, or else from random points."""
    value = value_only(search_estimator(segment, scored=False).build(generator(0, 0, 0)).log_posterior())
    points = [position for _, position in modes if value(position) > -inf]
    if not points:
        points = sorted(starts.scattered(_SCATTERED), key=value, reverse=True)[:_CLIMBED]
    climbs = [
        climb_far(lambda units: by_differences(value, units), start, height, starts.units(value))[:2]
        for start in points
        if (height := value(start)) > -inf
    ]
    climbs.sort(key=lambda mode: -mode[0])
    return [mode for k, mode in enumerate(climbs) if not k or mode[0] < climbs[k - 1][0] - _SAME][:_KEPT]


def lengthened_starts(problem: Problem, starts: Starts) -> tuple[list[Array], float]:
    """Return the best mode of each pass, and the highest log-density if only one pass reached it, or -inf."""
    found: list[_Mode] = []
    for done, first in enumerate(islice(cycle(_FIRST), _MOST_PASSES), 1):
        modes: list[_Mode] = []
        for steps in progress.counted(_lengths(problem, first), f"pass {done}, segment"):
            modes = _climbed(problem.head(steps), starts, modes)
        found = sorted(found + modes[:1], key=lambda mode: -mode[0])
        if done >= len(_FIRST) and len(found) > 1 and found[1][0] > found[0][0] - _CONFIRMING:
            return [position for _, position in found], -inf
    return [position for _, position in found], found[0][0] if found else -inf
