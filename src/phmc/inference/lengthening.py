"""Find starts for a noiseless transition, by fitting a short stretch of the series and lengthening it.

If the solution of a differential equation oscillates, a small error in its period puts it out of phase with
the later observations. The likelihood then has a narrow top among many broad and poor ones. That of the first
few steps has a broad top, and the top of each stretch lies on the slope of the next.
"""

from itertools import cycle, islice
from math import ceil, inf

import numpy as np

from phmc.expressions.graph import inputs
from phmc.inference.ascent import by_differences, climb_far
from phmc.inference.candidates import Candidates
from phmc.inference.hills import search_filter
from phmc.inference.problem import Array, Problem
from phmc.mcmc.mixture import LEARNABLE

# Observations for each parameter in the first stretch. The passes take these in turn, since the best length
# depends on how many observations fall in one period.
_FIRST = (1.0, 0.7, 1.4)
_GROWTH = 1.6  # of each stretch over the last: little enough that a fitted period stays in phase
_SCATTERED, _CLIMBED = 256, 8  # random points on the first stretch, and the best of them that are climbed
_KEPT = 4  # tops that go on to the next stretch, since the best one on a short stretch may be an accident
_SAME = 0.05  # two climbs that end this close in log-density have reached one top
_CONFIRMING = 1.0  # a second pass that ends this close to the best confirms it, even on a flat ridge
_MOST_PASSES = 9  # there is one for each first length, and more while only one has reached the best top

_Top = tuple[float, Array]  # the log-density and the position


def needs_lengthening(problem: Problem) -> bool:
    """Whether the parameters steer a noiseless path, and are few enough for a gradient by differences."""
    trace = problem.trace
    steered = bool(inputs(trace.transition.arguments, "theta"))
    return trace.is_deterministic and steered and problem.parameters.size <= 2 * LEARNABLE


def _lengths(problem: Problem, first: float) -> list[int]:
    observations = np.cumsum((~np.isnan(problem.series.y)).sum(axis=0))
    lengths = [int(np.searchsorted(observations, first * problem.parameters.size)) + 1]
    while lengths[-1] < problem.series.steps:
        lengths.append(ceil(_GROWTH * lengths[-1]))
    return lengths


def _climbed(stretch: Problem, candidates: Candidates, tops: list[_Top]) -> list[_Top]:
    """The tops of a stretch, from those of the last; or from random points, if there are none."""
    estimate = stretch.estimator(search_filter(stretch, 0, scored=False))

    def value(position: Array) -> float:
        return estimate(position)[0]

    starts = [position for _, position in tops if value(position) > -inf]
    if not starts:
        starts = sorted(candidates.scattered(_SCATTERED), key=value, reverse=True)[:_CLIMBED]
    climbs = [
        climb_far(lambda units: by_differences(value, units), start, height, candidates.units(value))[:2]
        for start in starts
        if (height := value(start)) > -inf
    ]
    climbs.sort(key=lambda top: -top[0])
    return [top for k, top in enumerate(climbs) if not k or top[0] < climbs[k - 1][0] - _SAME][:_KEPT]


def lengthened_starts(problem: Problem, candidates: Candidates) -> tuple[list[Array], float]:
    """The best top of each pass; and the greatest height if only one pass reached it, or else -inf."""
    found: list[_Top] = []
    for done, first in enumerate(islice(cycle(_FIRST), _MOST_PASSES), 1):
        tops: list[_Top] = []
        for steps in _lengths(problem, first):
            tops = _climbed(problem.head(steps), candidates, tops)
        found = sorted(found + tops[:1], key=lambda top: -top[0])
        if done >= len(_FIRST) and len(found) > 1 and found[1][0] > found[0][0] - _CONFIRMING:
            return [position for _, position in found], -inf
    return [position for _, position in found], found[0][0] if found else -inf
