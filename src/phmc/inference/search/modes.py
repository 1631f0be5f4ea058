"""Search widely for the modes of the parameters' posterior.

Climbs start from each `init`, and from the best of many other points. Then lines are scanned through each
heavy mode, along one parameter at a time, and every local maximum that a valley parts from the known modes is
climbed too. No finite search is sure to find a narrow mode; this one is cheap beside the chains. It goes on
while it turns up modes of real mass, and says so if it has to stop before that ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from phmc import progress
from phmc.errors import InputError
from phmc.inference.problem import Array, Problem
from phmc.inference.search.lengthening import lengthened_starts, needs_lengthening
from phmc.inference.search.objectives import LocalMode, Objective, objective_for
from phmc.inference.search.starts import MOST_WAVE_POINTS, Starts
from phmc.mcmc.mixture import Mixture

STOPPED_SHORT = "The search for modes stopped short"
_SURE = 3  # so many of the best starts are climbed, whatever lies between them
_TRIED = 8  # so many more starts of one batch are looked at after the last one that led to a new heavy mode
_IDLE_CLIMBS = 24  # the search gives up after so many climbs without a new heavy mode
_HEAVY = 3  # a mode whose log-mass is within this of the best one's, a twentieth of it, is searched around
_MOST_MODES = 40  # heavy ones; a mixture of more cannot be fitted from the few thousand points that it gets
_LIGHT_MODES = 12  # lighter ones are kept while there are fewer than this, in case their mass was misjudged
_COARSE = 16  # a scan with fewer points than this for each local maximum may step over the highest
_DEAR = 200_000  # parameters times steps, past which one climb takes seconds, and a few have to do
_BATCHES = 4  # of random starts are tried, while the data are impossible at all of them


@dataclass(frozen=True)
class Modes:
    mixture: Mixture  # a component for each mode, the heaviest first
    method: str  # the objective's
    warnings: tuple[str, ...]  # of a search that stopped short


def _local_maxima(heights: Array, slack: float) -> list[int]:
    """Return the maxima that a valley parts from all higher ground. Ripples would crowd out the others."""
    around = np.pad(heights, 1, constant_values=-inf)

    def parted(way: Array) -> bool:
        higher = np.flatnonzero(way > way[0])
        return not higher.size or way[: higher[0]].min() < way[0] - slack

    maxima = np.flatnonzero((heights > around[:-2]) & (heights >= around[2:]))
    return [int(k) for k in maxima if parted(heights[k:]) and parted(heights[k::-1])]


class Search:
    """The modes that have been found so far, the heaviest first, and the climbs that add to them."""

    def __init__(self, objective: Objective, tried: int = _TRIED) -> None:
        self._objective, self._tried, self._idle, self._found = objective, tried, 0, 0
        self.modes: list[LocalMode] = []
        self.climbs = 0
        self.cut_off = False  # whether a limit left a promising start unclimbed
        self.coarse: set[int] = set()  # the parameters whose scan had too few points

    @property
    def heavy(self) -> list[LocalMode]:
        return [mode for mode in self.modes if mode.log_mass > self.modes[0].log_mass - _HEAVY]

    def _joined(self, position: Array, value: float, mode: LocalMode) -> bool:
        """Return whether no valley lies on the line from the position to the mode."""
        floor, step = min(value, mode.value) - self._objective.slack, mode.position - position
        fractions = (0.5, 0.2, 0.8, 0.07, 0.35, 0.65, 0.93)
        return all(self._objective.value(position + fraction * step) >= floor for fraction in fractions)

    def _known_mode(self, position: Array, value: float) -> LocalMode | None:
        """Return the known mode on whose slope the position lies, if there is one."""
        near = sorted(self.modes, key=lambda mode: mode.distance(position))[:3]
        return next((m for m in near if m.distance(position) < 1 or self._joined(position, value, m)), None)

    def _is_above(self, mode: LocalMode, value: float) -> bool:
        """Return whether the mode is as high as a point that is joined to it. A saddle need not be."""
        return value < mode.value + max(self._objective.slack, 0.1)

    def climb(self, start: Array) -> LocalMode:
        self._idle, self.climbs = self._idle + 1, self.climbs + 1
        progress.step(f"climb {self.climbs}, {len(self.heavy)} found so far")
        found = self._objective.climb(start, self.modes)
        twin = self._known_mode(found.position, found.value)
        if twin and self._is_above(twin, found.value):
            return twin
        found = self._objective.refined(found)
        new = bool(self.modes) and twin not in self.heavy
        self.modes = [mode for mode in self.modes if mode is not twin and found.distance(mode.position) > 0.3]
        self.modes = sorted([*self.modes, found], key=lambda mode: -mode.log_mass)
        if new and found in self.heavy:
            self._idle, self._found = 0, self._found + 1
        return found

    def climb_each(self, starts: Sequence[Array]) -> list[LocalMode]:
        """Climb from every distinct start that is possible. Fruitless ones do not count toward giving up."""
        found = []
        for start in {start.tobytes(): start for start in starts}.values():
            idle = self._idle
            found.append(self.climb(start))
            self._idle = min(self._idle, idle)
        return found

    def consider(self, starts: Sequence[Array], values: Sequence[float], sure: int = 0) -> None:
        """Climb from the best starts, from those as high as a heavy mode, and for as long as that pays."""
        last = self._tried
        for rank, k in enumerate(np.argsort(values)[::-1]):
            high = len(self.heavy) > 1 and values[k] > self.modes[0].value - _HEAVY
            spent = self._idle >= _IDLE_CLIMBS or self._found >= _MOST_MODES
            if values[k] == -inf or (not high and (rank >= last or spent)):
                break
            known = None if rank < sure else self._known_mode(starts[k], values[k])
            if not (known and self._is_above(known, values[k])):
                if spent:
                    self.cut_off = True
                    break
                self.climb(starts[k])
                last = last if self._idle else rank + 1 + self._tried
        self.cut_off |= self._found >= _MOST_MODES

    def _look_around(self, starts: Starts, mode: LocalMode, thorough: bool) -> None:
        points = starts.mirrored(mode.position, thorough)
        values = [self._objective.value(point) for point in points]
        for parameter, line in progress.counted(list(starts.scans(mode.position, thorough)), "scan"):
            heights = np.array(list(map(self._objective.value, line)))
            maxima = _local_maxima(heights, self._objective.slack)
            if MOST_WAVE_POINTS <= len(line) < _COARSE * len(maxima):
                self.coarse.add(parameter)
            for k in maxima:
                if mode.distance(line[k]) > 2:
                    points, values = [*points, line[k]], [*values, heights[k]]
        hopeful = [k for k, value in enumerate(values) if value > mode.value - starts.deepest]
        self.consider([points[k] for k in hopeful], [values[k] for k in hopeful])

    def look_around_modes(self, starts: Starts) -> None:
        """Scan around every heavy mode; along every parameter, once there are several."""
        seen: list[LocalMode] = []
        while not self.cut_off and (fresh := [mode for mode in self.heavy if mode not in seen]):
            if len(seen) >= 2 * _MOST_MODES:
                self.cut_off = True
                return
            seen.append(fresh[0])
            self._look_around(starts, fresh[0], thorough=len(self.heavy) > 1)


def _warnings(problem: Problem, search: Search, unconfirmed: float) -> tuple[str, ...]:
    found, labels = [], problem.parameters.table_labels()
    if search.cut_off:
        found.append(
            f"{STOPPED_SHORT}: it was still finding new ones when it had {len(search.heavy)} of real mass, "
            "so others are probably missed. Narrow the priors so that they hold fewer modes, as by giving a "
            "positive prior to a parameter whose sign the data cannot tell."
        )
    if search.coarse:
        found.append(
            f"{STOPPED_SHORT}: the likelihood has more peaks along "
            f"{' and '.join(labels[k] for k in sorted(search.coarse))} than {MOST_WAVE_POINTS:,} points can "
            "scan, so the highest may be missed. Narrow the prior, or give the likely value in init=."
        )
    if unconfirmed > max(mode.value for mode in search.modes) - _HEAVY:
        found.append(
            f"{STOPPED_SHORT}: its climbs ended at many different places, and only one of them at the best, "
            "so a higher mode may be missed. Give the values that you expect in init=, or narrow the priors."
        )
    return tuple(found)


def find_modes(problem: Problem, inits: Sequence[Array], seed: int) -> Modes:
    """Search on the unconstrained scale. The mode above each of `inits` is kept, however little it holds."""
    starts = Starts(problem, np.random.default_rng([seed, 1]))
    fitted, unconfirmed = lengthened_starts(problem, starts) if needs_lengthening(problem) else ([], -inf)
    points = [*inits, *fitted, *starts.usual()]
    objective = objective_for(problem, starts, points, seed)
    values: list[float] = []
    for _ in range(_BATCHES):
        points += starts.scattered(objective.random_starts)
        values += map(objective.value, progress.counted(points[len(values) :], "start"))
        if max(values) > -inf:
            break
    else:
        raise InputError(
            "no parameters were found at which the data are possible under the model; the last try "
            f"{objective.failure()}, or give init="
        )
    objective.prepare(points[int(np.argmax(values))])
    dear = problem.parameters.size * problem.series.steps > _DEAR
    search = Search(objective, 2 if dear else _TRIED)
    search.consider(points, values, 1 if dear else _SURE)
    given = search.climb_each([start for start, value in zip(inits, values, strict=False) if value > -inf])
    search.look_around_modes(starts)
    kept = max(_LIGHT_MODES, len(search.heavy))
    modes = [mode for rank, mode in enumerate(search.modes) if rank < kept or mode in given]
    masses = np.exp([mode.log_mass - modes[0].log_mass for mode in modes])
    centres, factors = np.array([mode.position for mode in modes]), np.array([mode.factor for mode in modes])
    mixture = Mixture(masses / masses.sum(), centres, factors)
    return Modes(mixture, objective.method, _warnings(problem, search, unconfirmed))
