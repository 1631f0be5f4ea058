"""Locate a prior's mode and quantiles from its density alone, so that any prior in any unit has them.

The density is evaluated on the unconstrained scale, at distances from its mode that grow geometrically.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.expressions.graph import evaluate
from phmc.language.parameters import Parameters
from phmc.language.priors import THETA, Prior

_DISTANCES = np.geomspace(1e-24, 1e66, 900)
_OFFSETS = np.concatenate([-_DISTANCES[::-1], [0], _DISTANCES])


@dataclass(frozen=True)
class Profile:
    """A prior tabulated on a grid of the unconstrained scale."""

    prior: Prior
    grid: NDArray[np.float64]  # the points are densest around the mode
    below: NDArray[np.float64]  # the distribution function at each point
    peak: float  # the mode
    tops: NDArray[np.float64]  # the maximum log-density on the natural and on the unconstrained scale

    def quantile(self, level: Any) -> Any:
        return np.interp(level, self.below, self.grid)

    @property
    def spread(self) -> float:
        return float(np.ptp(self.quantile([0.16, 0.84])) / 2)

    def drop(self, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return how far the log-density is below its maximum, on the scale where that is less."""
        return np.min(self.tops[:, None] - log_densities(self.prior, positions), axis=0)


def log_densities(prior: Prior, positions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return two rows of log-densities at `positions`: on the natural and on the unconstrained scale."""
    value, log_jacobian = prior.constrained(THETA)
    natural = prior.log_density_at(value)
    rows = np.array(
        [row + 0 * positions for row in evaluate([natural, natural + log_jacobian], {"value": [positions]})]
    )
    return np.where(np.isfinite(rows), rows, -np.inf)


@lru_cache(maxsize=4096)
def profile_of(prior: Prior) -> Profile:
    peak = 0.0
    for _ in range(10):  # each pass locates the mode to about one more digit
        grid = peak + _OFFSETS
        logs = log_densities(prior, grid)
        if not logs[1].max() > logs[1, len(_DISTANCES)] + 1e-4:
            break
        peak = grid[logs[1].argmax()]
    density = np.exp(logs[1] - logs[1].max())
    below = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(grid))])
    return Profile(prior, grid, below / below[-1], float(peak), logs.max(axis=1))


def profiles_of(parameters: Parameters, position: NDArray[np.float64] | None = None) -> list[Profile]:
    """Return a profile for each scalar parameter. Parents are set to `position`, or else to their medians."""
    at, found = np.zeros(parameters.size) if position is None else position, list[Profile]()
    later = {k: (part.start, row) for part, row in parameters.joint_priors for k in np.r_[part][1:]}
    for part, prior in parameters.priors:
        if part.start in later:
            first, row = later[part.start]
            prior = row.later_prior(found[first].spread) or prior
        found += [
            profile_of(prior.given(parameters.constrained(at)) if prior.parents else prior)
        ] * prior.count
        if position is None:
            at[part] = found[-1].quantile(0.5)
    return found
