"""Search widely for the modes of the parameters' posterior.

Climbs start from the best of many candidates. Then lines are scanned through each heavy mode, along one
parameter at a time, and every bump that a valley parts from the known modes is climbed too. No finite search
is sure to find a narrow mode; this one is cheap beside the chains. It goes on while it turns up modes of real
mass, and says so if it has to stop before that ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from phmc.errors import InputError
from phmc.inference.candidates import MOST_WAVE_POINTS, Candidates
from phmc.inference.hills import Hills, Peak, hills_of
from phmc.inference.lengthening import lengthened_starts, needs_lengthening
from phmc.inference.problem import Array, Problem
from phmc.mcmc.mixture import Mixture

_SURE = 3  # of the first candidates are climbed whatever lies between them
# Since the last new heavy mode: the candidates of one batch that are looked at, and the climbs in all.
_TRIED, _IDLE_CLIMBS = 8, 24
_HEAVY = 3  # a mode whose log-mass is within this of the best one's, a twentieth of it, is searched around
_MOST_MODES = 40  # heavy ones; a mixture of more cannot be fitted from the few thousand points that it gets
_BRIEF_ROUNDS = 3  # the modes that a brief search looks around
_LIGHT_MODES = 12  # lighter ones are kept while there are fewer than this, in case their mass was misjudged
_COARSE = 16  # a scan with fewer points than this for each bump may step over the highest
_DEAR = 200_000  # parameters times steps, past which one climb takes seconds, and a few have to do
_BATCHES = 4  # of candidates, while the data are impossible at all of them
_POOR_START = (
    "The search for modes stopped short, as it does for a sampler that is set by hand, and the chains began "
    "far from the highest mode. Start them there, with init=phmc.find_mode(model, y).params."
)


@dataclass(frozen=True)
class Modes:
    mixture: Mixture  # a component for each mode, the heaviest first
    method: str  # "laplace" or "particle"
    warnings: tuple[str, ...]  # of a search that stopped short


def _bumps(heights: Array, slack: float) -> list[int]:
    """The tops that a valley parts from all higher ground. Ripples on one hill would crowd out the others."""
    around = np.pad(heights, 1, constant_values=-inf)

    def parted(way: Array) -> bool:
        higher = np.flatnonzero(way > way[0])
        return not higher.size or way[: higher[0]].min() < way[0] - slack

    tops = np.flatnonzero((heights > around[:-2]) & (heights >= around[2:]))
    return [int(k) for k in tops if parted(heights[k:]) and parted(heights[k::-1])]


class _Search:
    def __init__(self, hills: Hills, tried: int, brief: bool) -> None:
        self._brief = brief
        self.hills, self._tried, self._idle, self._found = hills, tried, 0, 0
        self.peaks: list[Peak] = []
        self.cut_off = False  # whether a limit left a promising start unclimbed
        self.coarse: set[int] = set()  # the parameters whose scan had too few points

    @property
    def heavy(self) -> list[Peak]:
        return [peak for peak in self.peaks if peak.log_mass > self.peaks[0].log_mass - _HEAVY]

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

    def _tops(self, peak: Peak, value: float) -> bool:
        """Whether the peak is as high as a point that is joined to it. A saddle need not be."""
        return value < peak.value + max(self.hills.slack, 0.1)

    def climb(self, start: Array) -> Peak:
        self._idle += 1
        found = self.hills.climb(start, self.peaks)
        twin = self._known(found.position, found.value)
        if twin and self._tops(twin, found.value):
            return twin
        found = self.hills.settle(found)
        new = bool(self.peaks) and twin not in self.heavy
        self.peaks = [peak for peak in self.peaks if peak is not twin and found.distance(peak.position) > 0.3]
        self.peaks = sorted([*self.peaks, found], key=lambda peak: -peak.log_mass)
        if new and found in self.heavy and not self._brief:
            self._idle, self._found = 0, self._found + 1
        return found

    def consider(self, starts: Sequence[Array], values: Sequence[float], sure: int = 0) -> None:
        """Climb from the best starts, from those as high as a heavy mode, and for as long as that pays."""
        last = self._tried
        for rank, k in enumerate(np.argsort(values)[::-1]):
            high = not self._brief and len(self.heavy) > 1 and values[k] > self.peaks[0].value - _HEAVY
            spent = self._idle >= _IDLE_CLIMBS or self._found >= _MOST_MODES
            if values[k] == -inf or (not high and (rank >= last or spent)):
                break
            known = None if rank < sure else self._known(starts[k], values[k])
            if not (known and (self._brief or self._tops(known, values[k]))):
                if spent:
                    self.cut_off = True
                    break
                self.climb(starts[k])
                last = last if self._idle else rank + 1 + self._tried
        self.cut_off |= self._found >= _MOST_MODES

    def look_around(self, candidates: Candidates, peak: Peak, thorough: bool) -> None:
        starts = candidates.mirrored(peak.position, thorough)
        values = [self.hills.value(start) for start in starts]
        for parameter, line in candidates.scans(peak.position, thorough, signs=not self._brief):
            heights = np.array(list(map(self.hills.value, line)))
            bumps = _bumps(heights, self.hills.slack)
            if MOST_WAVE_POINTS <= len(line) < _COARSE * len(bumps):
                self.coarse.add(parameter)
            for k in bumps:
                if peak.distance(line[k]) > 2:
                    starts, values = [*starts, line[k]], [*values, heights[k]]
        hopeful = [k for k, value in enumerate(values) if value > peak.value - self.hills.hope]
        self.consider([starts[k] for k in hopeful], [values[k] for k in hopeful])

    def spread(self, candidates: Candidates) -> None:
        """Look around every heavy mode; thoroughly, once there are several."""
        seen: list[Peak] = []
        while not self.cut_off and (fresh := [peak for peak in self.heavy if peak not in seen]):
            if len(seen) >= (_BRIEF_ROUNDS if self._brief else 2 * _MOST_MODES):
                self.cut_off = True
                return
            seen.append(fresh[0])
            self.look_around(candidates, fresh[0], thorough=len(self.heavy) > 1 and not self._brief)


def _warnings(problem: Problem, search: _Search, unconfirmed: float) -> tuple[str, ...]:
    found, labels = [], problem.parameters.table_labels()
    if search.cut_off:
        found.append(
            "The search for modes stopped short: it was still finding new ones when it had "
            f"{len(search.heavy)} of real mass, so others are probably missed. Narrow the priors so that "
            "they hold fewer modes, as by giving a positive prior to a parameter whose sign the data cannot "
            "tell."
        )
    if search.coarse:
        found.append(
            "The search for modes stopped short: the likelihood has more peaks along "
            f"{' and '.join(labels[k] for k in sorted(search.coarse))} than {MOST_WAVE_POINTS:,} points can "
            "scan, so the highest may be missed. Narrow the prior, or give the likely value in init=."
        )
    if unconfirmed > max(peak.value for peak in search.peaks) - _HEAVY:
        found.append(
            "The search for modes stopped short: its climbs ended at many different places, and only one of "
            "them at the best, so a higher mode may be missed. Give the values that you expect in init=, or "
            "narrow the priors."
        )
    return tuple(found)


def find_modes(problem: Problem, inits: Sequence[Array], seed: int, brief: bool = False) -> Modes:
    """On the unconstrained scale. The mode above each of `inits` is among them, however little it holds.

    A `brief` search only starts the chains of a sampler that is set by hand. It does a fixed amount of work,
    on which the draws for a seed depend, and warns if the full search would have done better.
    """
    rng = np.random.default_rng([seed, 1])
    candidates = Candidates(problem, rng)
    lengthens = needs_lengthening(problem)
    fitted, unconfirmed = lengthened_starts(problem, candidates) if lengthens and not brief else ([], -inf)
    starts = [*inits, *fitted, *candidates.usual()]
    hills = hills_of(problem, candidates, starts, seed)
    values: list[float] = []
    for _ in range(_BATCHES):
        starts += candidates.scattered(hills.candidates)
        values += map(hills.value, starts[len(values) :])
        if max(values) > -inf:
            break
    else:
        raise InputError(
            "no parameters were found at which the data are possible under the model; the last try "
            f"{hills.failure()}, or give init="
        )
    hills.prepare(starts[int(np.argmax(values))])
    dear = problem.parameters.size * problem.series.steps > _DEAR
    search = _Search(hills, 2 if dear else _TRIED, brief)
    search.consider(starts, values, 1 if dear else _SURE)
    given = [search.climb(start) for start, value in zip(inits[:1], values, strict=False) if value > -inf]
    search.spread(candidates)
    kept = _LIGHT_MODES if brief else max(_LIGHT_MODES, len(search.heavy))
    peaks = [peak for rank, peak in enumerate(search.peaks) if rank < kept or peak in given]
    shares = np.exp([peak.log_mass - peaks[0].log_mass for peak in peaks])
    centres, roots = (np.array([getattr(peak, name) for peak in peaks]) for name in ("position", "root"))
    mixture = Mixture(shares / shares.sum(), centres, roots)
    found = _warnings(problem, search, unconfirmed)
    if brief and lengthens:
        best = max(map(hills.value, lengthened_starts(problem, candidates)[0]), default=-inf)
        found += (_POOR_START,) * bool(best > max(peak.value for peak in peaks) + _HEAVY)
    return Modes(mixture, hills.method, found)
