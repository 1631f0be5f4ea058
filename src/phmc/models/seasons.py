"""The seasonal terms of a structural model, in dummy or trigonometric form (Harvey, 1989).

The dummy form has a level for each equal part of the period, and subtracts their mean. The trigonometric form
is the sum over its harmonics k of a_k cos(2 pi k t / period) + b_k sin(2 pi k t / period).
"""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phmc.errors import ModelError
from phmc.math import cos, dot, mean, pi, sin, take

# The dummy form has at most _MOST_LEVELS levels. A longer period can still take it, with a level for each
# block of steps, if a shorter season divides the period and there are at least _FEWEST_BLOCKS blocks.
_MOST_LEVELS, _FEWEST_BLOCKS = 168, 48
_HARMONICS, _EVOLVING_HARMONICS = 8, 6  # the most harmonics of a fixed and of an evolving season, by default


@dataclass(frozen=True)
class Season:
    """A seasonal term: in dummy form with that many `levels` or, if that is 0, a sum of the `harmonics`."""

    period: float
    levels: int = 0
    harmonics: Sequence[int] = ()

    @property
    def name(self) -> str:
        return f"season_{self.period:g}".replace(".", "_")

    @property
    def waves(self) -> list[tuple[Any, int]]:
        """The pairs (cos or sin, harmonic), less the sine of harmonic period / 2, which is always 0."""
        return [
            (wave, k) for k in self.harmonics for wave in (cos, sin) if wave is cos or 2 * k != self.period
        ]

    @property
    def size(self) -> int:
        return self.levels or len(self.waves)

    def effect(self, values: Any, clock: Any) -> Any:
        """Return the seasonal effect at `clock`, given its coefficients. Its mean over a period is 0."""
        if self.levels:
            return take(values, clock * (self.levels / self.period)) - mean(values)
        return dot(values, [wave(2 * pi * k / self.period * clock) for wave, k in self.waves])

    def within(self, other: "Season") -> bool:
        return self.period < other.period and other.period % self.period == 0


def _checked(season: Any) -> tuple[float, int | None]:
    period, count = season if isinstance(season, tuple | list) and len(season) == 2 else (season, None)
    if isinstance(period, bool) or not isinstance(period, numbers.Real) or not 2 <= float(period) < math.inf:
        raise ModelError(
            f"seasons: {season!r} must be a period of 2 steps or more, or a pair (period, harmonics)"
        )
    if count is not None and not (
        isinstance(count, numbers.Integral) and 1 <= int(count) <= float(period) / 2
    ):
        raise ModelError(
            f"seasons: the harmonics in {season!r} must be a whole number, from 1 to half the period"
        )
    return float(period), None if count is None else int(count)


def seasons_of(given: Any, evolving: bool) -> list[Season]:
    """Return the seasons, shortest first. A longer one omits the frequencies that a shorter one has."""
    pairs = sorted(
        map(_checked, [given] if isinstance(given, numbers.Real | str) else given), key=lambda p: p[0]
    )
    seasons: list[Season] = []
    for period, count in pairs:
        if any(season.period == period for season in seasons):
            raise ModelError(f"seasons has the period {period:g} twice")
        shorter = [season for season in seasons if season.within(Season(period))]
        levels = max(n for n in range(1, _MOST_LEVELS + 1) if period % n == 0 or n == 1)
        if not (count or evolving) and (levels == period or (shorter and levels >= _FEWEST_BLOCKS)):
            seasons.append(Season(period, levels))
            continue
        count = count or min(int(period / 2), _EVOLVING_HARMONICS if evolving else _HARMONICS)
        taken = {round(k * period / season.period) for season in shorter for k in season.harmonics}
        seasons.append(Season(period, harmonics=[k for k in range(1, count + 1) if k not in taken]))
    return seasons
