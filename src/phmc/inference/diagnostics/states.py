"""Check whether the states have a second mode, which the chains' filter loses.

A filter that loses one of two equal modes loses only log 2 of the likelihood, which is too little to show
beside a larger filter. So the modes themselves are sought, by Newton's method from the paths of small
bootstrap filters and from mirror images, and each is weighed by Laplace's method. Weighted by their
likelihood estimates, the paths that the chains' filter draws must then fall in each mode about that often.
"""

from collections.abc import Iterator
from math import inf

import numpy as np
from scipy.special import logsumexp, softmax

from phmc.inference.diagnostics.run import Run
from phmc.inference.problem import Array
from phmc.laplace.approximation import approximation_of
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter
from phmc.smc.guide import has_guide

SEVERAL_MODES = "The states have several modes"
_SCOUTS, _SCOUT_PARTICLES = 12, 128  # so many runs all miss one of two equal modes once in 4,000 times
_REAL = 0.05  # the least share of the mass that is worth a warning, as Laplace's method is rough
_SHORTFALL = 1.5  # the factor by which it may overstate a share
# With more of the paths than this in the middle half between two modes, the filter crosses from one to the
# other, and Laplace's method says little of their masses.
_OVERLAP = 0.02
# Runs of the chains' filter. They double while a mode is short of its share, so that chance accuses nobody.
_FEWEST_RUNS, _MOST_RUNS = 16, 1024


class _Draws:
    """Runs of the chains' filter at a central draw of the parameters. A path has a row for each component."""

    def __init__(self, run: Run) -> None:
        self._evaluator = run.estimator.build(generator(run.seed, 0, 8), path=True)
        self._theta = run.central

    def take(self, count: int) -> Iterator[tuple[float, Array]]:
        for _ in range(count):
            if (log := self._evaluator.log_likelihood(self._theta)) > -inf:
                yield log, self._evaluator.likelihood.path.copy()


def _modes(run: Run, own: Array) -> list[tuple[float, Array]]:
    """Return the log-mass and the path of each mode that is found, the heaviest first, with repeats."""
    program, series, theta = run.problem.program, run.problem.series, run.central
    scout = ParticleFilter(program, series, _SCOUT_PARTICLES, random=generator(run.seed, 0, 9))
    starts = [own, -own, *(own * signs[:, None] for signs in 1 - 2 * np.eye(len(own)) if len(own) > 1)]
    starts += [scout.cloud.path.copy() for _ in range(_SCOUTS) if scout.run(theta) > -inf]
    tables = program.tables(series)
    searches = (approximation_of(program, tables, start) for start in starts)
    found = [(search.mode(theta), search.log_likelihood) for search in searches]
    return sorted(((log, path) for path, log in found if path is not None), key=lambda mode: -mode[0])


def _is_mode(run: Run, path: Array, spread: Array) -> bool:
    """Return whether Newton's method stays there. If it ran out of iterations, it may be far from a mode."""
    program = run.problem.program
    again = approximation_of(program, program.tables(run.problem.series), path).mode(run.central)
    return again is not None and bool((np.abs(again - path) < spread).all())


def _drawn_shares(draws: _Draws, place: tuple[int, int], ends: Array, masses: Array) -> Array | None:
    """Return the weight of the paths that are nearer each of two `ends` at that place, if one falls short."""
    runs, count = list[tuple[float, float]](), _FEWEST_RUNS
    while count <= _MOST_RUNS:
        runs += [(log, path[place]) for log, path in draws.take(count - len(runs))]
        logs, values = np.reshape(runs, (-1, 2)).T
        drawn = np.bincount(np.abs(values[:, None] - ends).argmin(axis=1), softmax(logs), 2).astype(float)
        between = softmax(logs)[np.abs(values - ends.mean()) < np.ptp(ends) / 4].sum()
        if (_SHORTFALL * drawn > masses).all() or between > _OVERLAP:
            return None
        count *= 2
    return drawn


def problems(run: Run) -> list[str]:
    if run.problem.structure.log_concave or not has_guide(run.problem.program):
        return []
    draws = _Draws(run)
    if not (first := list(draws.take(_FEWEST_RUNS))) or not (modes := _modes(run, first[0][1])):
        return []
    logs, paths = map(np.array, zip(*first, strict=True))
    estimate, spread = (
        logsumexp(logs) - np.log(_FEWEST_RUNS),
        np.where(paths.std(axis=0) > 0, paths.std(axis=0), inf),
    )
    (top, heaviest), seen = modes[0], [modes[0][1]]
    for log, other in modes[1:]:
        masses = np.exp(np.array([top, log]) - max(estimate, np.logaddexp(top, log)))
        gaps = [np.abs(other - mode) / spread for mode in seen]
        if masses[1] < _REAL or min(gap.max() for gap in gaps) < 1:
            continue
        seen.append(other)
        if not _is_mode(run, other, spread):
            continue
        component, step = divmod(int(gaps[0].argmax()), other.shape[1])  # where the two differ most
        ends = np.array([heaviest[component, step], other[component, step]])
        if (drawn := _drawn_shares(draws, (component, step), ends, masses)) is not None:
            name = f"component {component} of the state" if len(other) > 1 else "the state"
            listed = " or ".join(
                f"near {end:.3g} (about {share:.0%} of the mass, {part:.0%} of the filter's paths)"
                for end, share, part in zip(ends, masses, drawn, strict=True)
            )
            return [
                f"{SEVERAL_MODES}, and the filter does not give each its share, so their draws "
                f"are not to be trusted: at step {step}, {name} is {listed}. To fit the modes one at a time, "
                "narrow the law in initial() so that it holds only one."
            ]
    return []
