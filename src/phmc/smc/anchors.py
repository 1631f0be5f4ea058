"""Find the state paths from which a guide's search for the mode sets out.

They are fixed before a chain starts, so that the guide depends on the parameters alone. Unless the model's
form proves that the states have one mode, searches start from the paths of bootstrap filters and from a
mirror image, and the mode with the most mass is taken.
"""

from collections.abc import Iterable
from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.program import Program
from phmc.compiler.relaxed_tapes import can_be_relaxed
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import GeneralGuide, Guide, approximation_at, has_gaussian_guide

Array = NDArray[np.float64]
_SCOUTING = 1_000_000  # the particle-steps that bootstrap filters may spend at one set of parameters
_SCOUTS = 4  # share that work for the general guide
_THOROUGH_ROUNDS = 60  # of a Gauss-Newton search that starts far from the mode
_BETTER = 1.0  # every anchor costs each run of the filter, so another must gain this much log-likelihood


class ModeSearch:
    """A thorough search for the states' mode, which can set out from one path after another."""

    def __init__(self, program: Program, series: Series) -> None:
        start = np.zeros((program.trace.dimension, series.steps))
        self._approximation = approximation_at(program, series, start, _THOROUGH_ROUNDS)

    def __call__(self, theta: Array, starts: Iterable[Array]) -> list[tuple[float, Array]]:
        """Return the log-mass and the path of each mode that is reached, the heaviest first, with repeats."""
        search, found = self._approximation, []
        for start in starts:
            search.start_from(start)
            if search.mode(theta) is not None:
                found.append((search.log_likelihood, search.path()))
        return sorted(found, key=lambda mode: -mode[0])


def _gaussian_guide(program: Program, series: Series, thetas: tuple[Array, ...]) -> Guide | None:
    log_concave, anchors = structure_of(program.trace, series).log_concave, []
    plain, particles = approximation_at(program, series, None), max(64, _SCOUTING // max(series.steps, 50))
    if not log_concave:
        scout, search = ParticleFilter(program, series, particles), ModeSearch(program, series)
    for theta in thetas:
        modes = [] if (path := plain.mode(theta)) is None else [(plain.log_likelihood, path)]
        if not log_concave and scout.run(theta) > -inf:
            modes += search(theta, [scout.cloud.path, -scout.cloud.path])
        if modes:
            anchors.append(max(modes, key=lambda mode: mode[0])[1])
    return Guide(np.array(anchors), log_concave) if anchors else None


def _general_guide(program: Program, series: Series, thetas: tuple[Array, ...]) -> Guide | None:
    particles = max(64, int(_SCOUTING / (_SCOUTS * max(series.steps, 50) * program.effort)))
    scout, search = ParticleFilter(program, series, particles), ModeSearch(program, series)
    anchors, present = list[Array](), None  # the approximation that the anchors so far would give
    for theta in thetas:
        starts = [scout.cloud.path.copy() for _ in range(_SCOUTS) if scout.run(theta) > -inf]
        modes = search(theta, starts + [-start for start in starts[:1]] + anchors[:1])
        reached = present.log_likelihood if present and present.mode(theta) is not None else -inf
        if modes and modes[0][0] > reached + _BETTER:
            anchors.append(modes[0][1])
            present = approximation_at(program, series, np.array(anchors))
    return GeneralGuide(np.array(anchors), log_concave=False, series=series) if anchors else None


def guide_for(program: Program, series: Series, *thetas: Array) -> Guide | None:
    """Return a guide that is anchored at the states' mode under each theta, or None if none is found."""
    if has_gaussian_guide(program):
        return _gaussian_guide(program, series, thetas)
    return _general_guide(program, series, thetas) if can_be_relaxed(program) else None
