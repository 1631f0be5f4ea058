"""Points from which to look for a mode, on the unconstrained scale.

They come from the priors, from the data's own scales, and from symmetries and scans around a known mode.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from phmc.expressions.graph import inputs, ordered
from phmc.inference.problem import Array, Problem
from phmc.inference.search.ascent import units_at
from phmc.inference.target import LogDensity
from phmc.language.prior_profile import profiles_of

# So many parameters are scanned, at so many points each, before anything suggests that there are several
# modes. That keeps the search cheap beside the chains.
_SCANNED, _SCAN_POINTS = 16, 24
_SWAPPED = 6  # until then, so many parameters are exchanged in pairs
MOST_WAVE_POINTS = 8000  # enough to put a point on every peak of a series of 1,000 steps


class Starts:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        parameters, y = problem.parameters, problem.series.y[~np.isnan(problem.series.y)]
        self._problem, self._rng = problem, rng
        self._profiles = profiles_of(parameters)
        self.deepest = 30 + problem.series.steps  # a point further below a mode's log-density is not climbed
        self._free = np.isinf(parameters.lower) & np.isinf(parameters.upper)
        self._scale = np.isinf(parameters.lower) ^ np.isinf(parameters.upper)
        y = y if y.size else np.zeros(1)
        spread = y.std() or abs(y[0]) or 1.0
        change = (np.diff(y).std() if y.size > 2 else 0) or spread
        self._levels = np.array([0, y.mean(), y[0], np.log(np.abs(y).mean() or 1), 2 * np.log(spread)])
        self._log_scales = np.log([spread, change, change / 5, change**2, change**-2, abs(y.mean()) or 1])
        spreads = np.array([profile.spread for profile in self._profiles])
        self._widest = np.where(self._free, spreads, np.minimum(spreads, 1))  # a step of this is local
        # The elements of a long vector are measured by its middle one, and are the last to be scanned.
        parts = [(range(part.start, part.stop), prior.count > _SCANNED) for part, prior in parameters.priors]
        self._like = np.array([part[len(part) // 2] if long else k for part, long in parts for k in part])
        self._scanned = [k for part, long in parts if not long for k in part]

    def units(self, value: LogDensity, noise: float = 0) -> Callable[[Array], Array]:
        """Return the function that measures a rough sd for each parameter at a point."""
        return partial(units_at, value, widest=self._widest, like=self._like, noise=noise)

    def usual(self) -> list[Array]:
        """Return a few fixed points: neutral ones, ones on the data's scale, and the priors' modes."""
        free, scale = self._free, self._scale
        starts = [np.zeros(len(free)), np.where(free, 0.0, np.where(scale, -1.5, 2.0))]
        starts += [
            np.where(scale, self._log_scales[0], np.where(free, level, 0.0)) for level in self._levels[:2]
        ]
        return [*starts, np.array([profile.peak for profile in self._profiles])]

    def scattered(self, count: int) -> list[Array]:
        """Return random points, of which a third are draws from the prior.

        In the others, each coordinate is a prior draw, a number of order 1, or a number like the data.
        """
        rng, shape = self._rng, (count, len(self._free))
        priors = np.column_stack(
            [profile.quantile(rng.uniform(0.002, 0.998, count)) for profile in self._profiles]
        )
        plain = 1.5 * rng.standard_normal(shape)
        scales = rng.choice(self._log_scales, shape) + plain / 2
        data = np.where(self._free, rng.choice(self._levels, shape), np.where(self._scale, scales, plain))
        sources = np.where(np.arange(count)[:, None] < count / 3, 0, rng.choice(3, shape, p=(0.3, 0.2, 0.5)))
        return list(np.choose(sources, [priors, plain, data]))

    def mirrored(self, position: Array, thorough: bool) -> list[Array]:
        """Return the point with its signs changed, and with each pair of like parameters exchanged."""
        twins = [np.where(self._scale, position, -position)]
        for i in range(min(len(position), _SCANNED if thorough else _SWAPPED)):
            for j in range(i):
                if (self._free[i], self._scale[i]) == (self._free[j], self._scale[j]):
                    twins.append(position.copy())
                    twins[-1][[i, j]] = position[[j, i]]
        return twins

    def _in_waves(self) -> set[int]:
        """Return the parameters inside a sine or cosine, in which there can be a mode for every step."""
        arguments = [argument for law in self._problem.trace.laws for argument in law.arguments]
        waves = [item for item in ordered(arguments) if item.operation in ("sin", "cos")]
        return {item.detail[1] for item in inputs(waves, "theta")}

    def scans(self, position: Array, thorough: bool) -> Iterator[tuple[int, Array]]:
        """Yield each parameter with the line through `position` across its prior, as rows in order.

        Unless `thorough`, only the first few are scanned, and the others are tried at 0 and with their sign
        changed.
        """
        waves, steps = self._in_waves(), self._problem.series.steps
        first = list(dict.fromkeys([*sorted(waves), *self._scanned]))[:_SCANNED]
        for k in dict.fromkeys([*first, *range(len(position))]):
            if thorough or k in first:
                count = min(8 * steps + 100, MOST_WAVE_POINTS) if k in waves else _SCAN_POINTS
                levels = np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2  # closer toward the ends
                others = self._profiles[k].quantile(levels)
            elif not self._scale[k]:
                others = np.zeros(1)
            else:
                continue
            line = np.tile(position, (len(others) + 2, 1))
            line[:, k] = np.sort([*others, position[k], -position[k]])
            yield k, line
