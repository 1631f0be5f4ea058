"""Search widely for the modes of the parameters' posterior.

Climbs start from the best of many candidates. Then lines are scanned through the best mode, along one
parameter at a time, and every bump that a valley parts from the known modes is climbed too. No finite search
is sure to find a narrow mode; this one is cheap beside the chains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from phmc.errors import InputError
from phmc.inference.candidates import Candidates
from phmc.inference.hills import Hills, Peak, hills_of
from phmc.inference.problem import Array, Problem
from phmc.mcmc.mixture import Mixture

_SURE, _TRIED = 3, 8  # of a batch of candidates: climbed whatever lies between them, and looked at
_MOST_CLIMBS, _MOST_MODES, _ROUNDS = 24, 12, 3
_DEAR = 200_000  # parameters times steps, past which one climb takes seconds, and a few have to do
_BATCHES = 4  # of candidates, while the data are impossible at all of them


@dataclass(frozen=True)
class Modes:
    mixture: Mixture  # a component for each mode, the heaviest first
    method: str  # "laplace" or "particle"


def _bumps(heights: Array, slack: float) -> list[int]:
    """The tops that a valley parts from all higher ground. Ripples on one hill would crowd out the others."""
    around = np.pad(heights, 1, constant_values=-inf)

    def parted(way: Array) -> bool:
        higher = np.flatnonzero(way > way[0])
        return not higher.size or way[: higher[0]].min() < way[0] - slack

    tops = np.flatnonzero((heights > around[:-2]) & (heights >= around[2:]))
    return [int(k) for k in tops if parted(heights[k:]) and parted(heights[k::-1])]


class _Search:
    def __init__(self, hills: Hills, tried: int) -> None:
        self.hills, self.climbs, self._tried = hills, 0, tried
        self.peaks: list[Peak] = []

    def _joined(self, position: Array, value: float, peak: Peak) -> bool:
        """Whether no valley lies on the line to the peak."""
        floor = min(value, peak.value) - self.hills.slack
        shares = (0.5, 0.2, 0.8, 0.07, 0.35, 0.65, 0.93)
        return all(
            self.hills.value(position + share * (peak.position - position)) >= floor for share in shares
        )

    def _known(self, position: Array, value: float) -> Peak | None:
        near = sorted(self.peaks, key=lambda peak: peak.distance(position))[:3]
        return next((p for p in near if p.distance(position) < 1 or self._joined(position, value, p)), None)

    def climb(self, start: Array) -> Peak:
        self.climbs += 1
        found = self.hills.climb(start, self.peaks)
        twin = self._known(found.position, found.value)
        if twin and found.value < twin.value + max(self.hills.slack, 0.1):
            return twin
        found = self.hills.settle(found)
        self.peaks = [peak for peak in self.peaks if peak is not twin and found.distance(peak.position) > 0.3]
        self.peaks = sorted([*self.peaks, found], key=lambda peak: -peak.log_mass)
        return found

    def consider(self, starts: Sequence[Array], values: Sequence[float], sure: int = 0) -> None:
        for rank, k in enumerate(np.argsort(values)[::-1][: self._tried]):
            if values[k] == -inf or self.climbs >= _MOST_CLIMBS:
                return
            if rank < sure or not self._known(starts[k], values[k]):
                self.climb(starts[k])

    def look_around(self, candidates: Candidates, peak: Peak) -> None:
        starts = candidates.mirrored(peak.position)
        values = [self.hills.value(start) for start in starts]
        for line in candidates.scans(peak.position):
            heights = np.array(list(map(self.hills.value, line)))
            for k in _bumps(heights, self.hills.slack):
                if peak.distance(line[k]) > 2:
                    starts, values = [*starts, line[k]], [*values, heights[k]]
        hopeful = [k for k, value in enumerate(values) if value > peak.value - self.hills.hope]
        self.consider([starts[k] for k in hopeful], [values[k] for k in hopeful])


def find_modes(problem: Problem, inits: Sequence[Array], seed: int) -> Modes:
    """On the unconstrained scale. The mode above each of `inits` is among them, however little it holds."""
    rng = np.random.default_rng([seed, 1])
    candidates = Candidates(problem, rng)
    starts = [*inits, *candidates.usual()]
    hills = hills_of(problem, candidates, starts, seed)
    values: list[float] = []
    for _ in range(_BATCHES):
        starts += candidates.scattered(hills.candidates)
        values += map(hills.value, starts[len(values) :])
        if max(values) > -inf:
            break
    else:
        raise InputError(
            "no parameters were found at which the data are possible under the model; the last try failed at "
            f"step {hills.failed_step()}. Check that observation, and that the arguments of the "
            "distributions stay valid (a positive rate or sd), or give init="
        )
    hills.prepare(starts[int(np.argmax(values))])
    dear = problem.parameters.size * problem.series.steps > _DEAR
    search, seen = _Search(hills, 2 if dear else _TRIED), list[Peak]()
    search.consider(starts, values, 1 if dear else _SURE)
    given = [search.climb(start) for start, value in zip(inits[:1], values, strict=False) if value > -inf]
    for _ in range(_ROUNDS):
        heavy = [peak for peak in search.peaks if peak.log_mass > search.peaks[0].log_mass - 3]
        if fresh := [peak for peak in heavy if peak not in seen]:
            search.look_around(candidates, fresh[0])
            seen.append(fresh[0])
    peaks = [peak for rank, peak in enumerate(search.peaks) if rank < _MOST_MODES or peak in given]
    shares = np.exp([peak.log_mass - peaks[0].log_mass for peak in peaks])
    centres, roots = (np.array([getattr(peak, name) for peak in peaks]) for name in ("position", "root"))
    return Modes(Mixture(shares / shares.sum(), centres, roots), hills.method)
