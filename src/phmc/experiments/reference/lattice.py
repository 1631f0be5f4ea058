"""Compute exact posteriors of three parameters by quadrature.

The posterior is summed over a lattice in unconstrained coordinates, which grows from its highest point until
the log density has fallen by `DEPTH`. So no range is chosen by hand, and the lattice follows the funnel in
which the level of an AR(1) state becomes unidentified as the autocorrelation nears 1.

This module imports none of the package's filters or samplers, so it is an independent check on them.
"""

import heapq
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.interpolate import CubicSpline

DEPTH = 15.0
_RHO_STEP, _LOG_SD_STEP, _LEVEL_STEP = 0.15, 0.12, 0.3
_REACH = 9.0  # sds, beyond which a normal density counts as 0
_KNOTS = 2001
Point = tuple[int, int, int]


class Marginal(NamedTuple):
    mean: float
    values: np.ndarray
    cdf: np.ndarray

    def quantile(self, level: Any) -> Any:
        return np.interp(level, self.cdf, self.values)


def rho_at(index: Any) -> Any:
    return np.tanh(1 + _RHO_STEP * index)


def sd_at(index: Any) -> Any:
    return 0.3 * np.exp(_LOG_SD_STEP * index)


def log_precision_prior(sd: float, shape: float, rate: float) -> float:
    """Return the log density of log(sd), up to a constant, when 1/sd² is Gamma(shape, rate)."""
    return -2 * shape * np.log(sd) - rate / sd**2


def explore(log_density: Callable[[Point], float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the lattice points that hold the posterior mass, and their densities relative to the highest.

    The search always expands the highest point whose neighbours it has not yet visited. It stops when that
    point's log density is `DEPTH` below the maximum.
    """
    seen: dict[Point, float] = {(0, 0, 0): log_density((0, 0, 0))}
    top = seen[0, 0, 0]
    queue: list[tuple[float, Point]] = [(-top, (0, 0, 0))]
    while queue and -queue[0][0] > top - DEPTH:
        i, j, k = heapq.heappop(queue)[1]
        for move in (-1, 1):
            for point in ((i + move, j, k), (i, j + move, k), (i, j, k + move)):
                if point not in seen:
                    seen[point] = log_density(point)
                    top = max(top, seen[point])
                    heapq.heappush(queue, (-seen[point], point))
    return np.array(list(seen)), np.exp(np.array(list(seen.values())) - top)


def marginal(index: np.ndarray, weights: np.ndarray, value: Callable[[Any], Any]) -> Marginal:
    """Return the marginal along one axis of the lattice, where `value` maps an index to the parameter.

    The distribution function comes from a cubic spline through the logs of the marginal masses.
    """
    knots, position = np.unique(index, return_inverse=True)
    mass = np.bincount(position, weights)
    between = np.linspace(knots[0], knots[-1], _KNOTS)
    density = np.exp(CubicSpline(knots, np.log(np.maximum(mass, 1e-12)))(between))
    cdf = (np.cumsum(density) - density / 2) / density.sum()
    return Marginal(float(np.average(value(knots), weights=mass)), value(between), cdf)


@numba.njit(fastmath={"reassoc", "contract"})
def ar_log_likelihood(x: np.ndarray, observed: np.ndarray, rho: float, sd: float, level: float) -> float:
    """Return the log-likelihood by the forward algorithm, with the state discretised on the even grid `x`.

    The state is a stationary AR(1) process, x_t = level + rho (x_{t-1} - level) + N(0, sd²), and `observed[t,
    i]` is the density of y[t] given the state `x[i]`.
    """
    spread, scale = sd / np.sqrt(1 - rho**2), (x[1] - x[0]) / np.sqrt(2 * np.pi)
    first, last = np.searchsorted(x, level - _REACH * spread), np.searchsorted(x, level + _REACH * spread)
    size = last - first
    kernel, mass, weighed = np.zeros((size, size)), np.empty(size), np.empty(size)
    for i in range(size):
        mass[i] = scale / spread * np.exp(-0.5 * ((x[first + i] - level) / spread) ** 2)
        for j in range(size):
            residual = (x[first + i] - level - rho * (x[first + j] - level)) / sd
            if abs(residual) < _REACH:
                kernel[i, j] = scale / sd * np.exp(-0.5 * residual**2)
    total = 0.0
    for t in range(len(observed)):
        step = 0.0
        for i in range(size):
            weighed[i] = mass[i] * observed[t, first + i] + 1e-200  # Subnormal numbers are slow.
            step += weighed[i]
        total += np.log(step)
        for i in range(size):
            arriving = 0.0
            for j in range(size):
                arriving += kernel[i, j] * weighed[j]
            mass[i] = arriving / step
    return total


class LatentAR:
    """The posterior of a model whose state is a level plus an AR(1) process, on axes rho, sd and level.

    `density(x)` returns each observation's density at the states `x`, with shape (time, state). The grid of
    states runs from 7 below `centre` to 5 above it, and `resolution` is the smallest scale on which an
    observation's density varies with the state. `log_prior(rho, sd, level)` is a log density with respect to
    rho, log(sd) and the level.
    """

    def __init__(
        self,
        density: Callable[[np.ndarray], np.ndarray],
        log_prior: Callable[[float, float, float], float],
        centre: float,
        resolution: float,
    ) -> None:
        @cache
        def grid(sd: float) -> tuple[np.ndarray, np.ndarray]:
            x = centre + np.arange(-7.0, 5.0, 0.8 * min(sd, resolution))
            return x, density(x)

        self._grid, self._log_prior = grid, log_prior
        self.axes = (rho_at, sd_at, lambda index: centre + 0.2 * np.sinh(_LEVEL_STEP * index))

    def log_likelihood(self, rho: float, sd: float, level: float) -> float:
        return ar_log_likelihood(*self._grid(sd), rho, sd, level)

    def log_density(self, point: Point) -> float:
        rho, sd, level = (axis(index) for axis, index in zip(self.axes, point, strict=True))
        jacobian = np.log((1 - rho**2) * np.cosh(_LEVEL_STEP * point[2]))
        return self._log_prior(rho, sd, level) + jacobian + self.log_likelihood(rho, sd, level)
