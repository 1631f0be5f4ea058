"""Find the state paths from which a guide's search for the mode sets out.

They are fixed before a chain starts, so that the guide depends on the parameters alone. Unless the model's
form proves that the states have one mode, searches start from the paths of bootstrap filters and from a
mirror image, and the mode with the most mass is taken.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.compiler.program import Program
from phmc.compiler.relaxed_tapes import can_be_relaxed
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.laplace.approximation import approximation_of
from phmc.laplace.gauss_newton import ROUNDS
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import GeneralGuide, Guide, approximation_at, has_gaussian_guide

Array = NDArray[np.float64]
_SCOUTING = 1_000_000  # the particle-steps that bootstrap filters may spend at one set of parameters
_SCOUTS = 4  # share that work for the general guide
THOROUGH_ROUNDS = 60  # of a Gauss-Newton search that starts far from the mode
_BETTER = 1.0  # every anchor costs each run of the filter, so another must gain this much log-likelihood


def _gaussian_guide(program: Program, series: Series, thetas: tuple[Array, ...]) -> Guide | None:
    log_concave, tables = structure_of(program.trace, series).log_concave, program.tables(series)
    particles = max(64, _SCOUTING // max(series.steps, 50))
    scout = None if log_concave else ParticleFilter(program, series, particles)
    anchors = []
    for theta in thetas:
        starts: list[Array | None] = [None]
        if scout and scout.run(theta) > -inf:
            starts += [scout.cloud.path, -scout.cloud.path]
        searches = [approximation_of(program, tables, start) for start in starts]
        modes = [(search.mode(theta), search.log_likelihood) for search in searches]
        if (best := max(modes, key=lambda found: found[1])[0]) is not None:
            anchors.append(best)
    return Guide(np.array(anchors), log_concave) if anchors else None


def _general_guide(program: Program, series: Series, thetas: tuple[Array, ...]) -> Guide | None:
    particles = max(64, int(_SCOUTING / (_SCOUTS * max(series.steps, 50) * program.effort)))
    scout, anchors = ParticleFilter(program, series, particles), list[Array]()

    def searched(theta: Array, start: Array, rounds: int) -> tuple[float, Array]:
        search = approximation_at(program, series, start, rounds)
        search.mode(theta)
        return search.log_likelihood, search.path()

    for theta in thetas:
        starts = [scout.cloud.path.copy() for _ in range(_SCOUTS) if scout.run(theta) > -inf]
        starts += [-start for start in starts[:1]] + anchors[:1]
        found = [searched(theta, start, THOROUGH_ROUNDS) for start in starts]
        present = searched(theta, np.array(anchors), ROUNDS)[0] if anchors else -inf
        if better := [mode for mode in found if mode[0] > present + _BETTER]:
            anchors.append(max(better, key=lambda mode: mode[0])[1])
    return GeneralGuide(np.array(anchors), log_concave=False, series=series) if anchors else None


def guide_for(program: Program, series: Series, *thetas: Array) -> Guide | None:
    """Return a guide that is anchored at the states' mode under each theta, or None if none is found."""
    if has_gaussian_guide(program):
        return _gaussian_guide(program, series, thetas)
    return _general_guide(program, series, thetas) if can_be_relaxed(program) else None
