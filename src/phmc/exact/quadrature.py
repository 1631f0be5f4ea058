"""Grid quadrature for any scalar continuous state: the model as a hidden Markov chain of many states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.errors import InputError, ModelError
from phmc.exact.solution import Solution
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, gradient
from phmc.language.model import Model
from phmc.language.series import Series, checked_series
from phmc.language.tracing import Trace, symbols, trace

Array = NDArray[np.float64]
_NOTHING = 1e-13  # a share of the peak that counts as no mass
_AGREEMENT = 1e-6  # between the log-likelihoods on two grids
_MOST_POINTS = 3300


class _Chain:
    """The model on `points` evenly spaced values of u, with the state exp(u) if it is positive, else u."""

    def __init__(
        self, traced: Trace, series: Series, theta: Array, low: float, high: float, points: int
    ) -> None:
        self._traced, self._theta, self._data, self.steps = traced, theta, series.inputs(), series.steps
        self.u = np.linspace(low, high, points)
        positive = all(ex.number(law.ends[0]) == 0 for law in (traced.initial, traced.transition))
        self.x = np.exp(self.u) if positive else self.u
        self._width = (self.u[1] - self.u[0]) * (self.x if positive else 1)
        y, present = (symbols(name, ex.DATA, (traced.observation.size,)) for name in ("y", "present"))
        self._initial, self._transition = (law.log_density(traced.state) for law in traced.laws[:2])
        self._observation = traced.observation.log_density(y, present)
        self._steady_kernel: Array | None = None

    def _at(self, roots: list[Expression], t: int) -> list[Any]:
        """The state runs along the last axis, and the state before it along the one before."""
        data = {name: rows[:, t] for name, rows in self._data.items()}
        return evaluate(roots, {**data, "theta": self._theta, "state": [self.x], "source": [self.x[:, None]]})

    def _log_density(self, root: Expression, t: int) -> Array:
        value = self._at([root], t)[0] + np.zeros(self.x.size)
        return np.where(value < np.inf, value, -np.inf)

    def _kernel(self, t: int) -> Array:
        if self._steady_kernel is not None:
            return self._steady_kernel
        kernel = np.exp(self._log_density(self._transition, t) + np.zeros((self.x.size, 1))) * self._width
        if not self._transition.varies & ex.DATA:
            self._steady_kernel = kernel
        return kernel

    def smooth(self) -> float:
        """Fill `predicted`, `filtered` and `smoothed`, and return the log-likelihood."""
        self.predicted, self.filtered, self.smoothed = np.zeros((3, self.steps, self.x.size))
        log_likelihood = 0.0
        for t in range(self.steps):
            prior = (
                self.filtered[t - 1] @ self._kernel(t)
                if t
                else np.exp(self._log_density(self._initial, 0)) * self._width
            )
            joint = np.log(prior) + self._log_density(self._observation, t)
            if not (top := joint.max()) > -np.inf:
                return -np.inf
            weights = np.exp(joint - top)
            self.predicted[t], self.filtered[t] = prior, weights / weights.sum()
            log_likelihood += top + np.log(weights.sum())
        self.smoothed[-1] = self.filtered[-1]
        for t in range(self.steps - 1, 0, -1):
            self.smoothed[t - 1] = self.filtered[t - 1] * (self._kernel(t) @ self._ratio(t))
        return float(log_likelihood)

    def _ratio(self, t: int) -> Array:
        return np.where(self.predicted[t] > 1e-300, self.smoothed[t] / self.predicted[t], 0)

    def score(self) -> Array:
        """Fisher's identity."""
        theta = symbols("theta", ex.PARAMETER, self._theta.shape)
        initial, transition, observation = (
            gradient(x, theta, careful=True) for x in (self._initial, self._transition, self._observation)
        )

        def average(slopes: list[Expression], t: int, weights: Array) -> Array:
            return np.array(
                [np.where(weights > 0, weights * slope, 0).sum() for slope in self._at(slopes, t)]
            )

        score = average(initial, 0, self.smoothed[0]) + sum(
            average(observation, t, self.smoothed[t]) for t in range(self.steps)
        )
        if self._steady_kernel is not None:
            ratios = np.array([self._ratio(t) for t in range(1, self.steps)])
            return score + average(transition, 0, self.filtered[:-1].T @ ratios * self._steady_kernel)
        for t in range(1, self.steps):
            score += average(transition, t, np.outer(self.filtered[t - 1], self._ratio(t)) * self._kernel(t))
        return score

    def occupied(self) -> tuple[float, float]:
        """The interval of u that holds the mass, and one grid point more on each side."""
        where = np.flatnonzero(
            (self.smoothed > _NOTHING * self.smoothed.max(axis=1, keepdims=True)).any(axis=0)
        )
        spacing = self.u[1] - self.u[0]
        return self.u[where[0]] - spacing, self.u[where[-1]] + spacing


def _converged(traced: Trace, series: Series, theta: Array) -> tuple[_Chain, float]:
    """Widen the grid until it holds the states, narrow it to them, and refine it until two grids agree."""
    low, high, points, previous = -8.0, 8.0, 201, np.inf
    for _ in range(60):
        chain = _Chain(traced, series, theta, low, high, points)
        value, width = chain.smooth(), high - low
        first, last = chain.occupied() if value > -np.inf else (-np.inf, np.inf)
        if first < low or last > high:
            low, high = low - width / 2 * (first < low), high + width / 2 * (last > high)
        elif abs(value - previous) < _AGREEMENT:
            return chain, value
        elif last - first < width / 2:
            low, high = first - (last - first) / 4, last + (last - first) / 4
        elif (points := int(1.5 * points)) > _MOST_POINTS:
            break
        previous = value
    raise InputError(
        "the grid does not converge: the state's range is too wide for its noise, its tails too heavy, or a "
        "density not smooth; give bounds= and points=, and compare two choices"
    )


def grid(
    model: Model,
    y: Any,
    params: Mapping[str, Any],
    *,
    covariates: Mapping[str, Any] | None = None,
    bounds: tuple[float, float] | None = None,
    points: int = 1001,
) -> Solution:
    """The grid is found by refinement, or is `points` values within `bounds` (logs, for a positive state)."""
    traced = trace(model)
    if traced.dimension > 1 or any(
        law.parts[0].discrete or law.parts[0].noiseless for law in traced.laws[:2]
    ):
        raise ModelError(
            "grid needs a scalar state with a density; for a linear Gaussian model use phmc.exact.kalman"
        )
    series, theta = checked_series(traced, y, covariates), traced.parameters.flatten(params)
    with np.errstate(all="ignore"):
        if bounds is None:
            chain, log_likelihood = _converged(traced, series, theta)
        else:
            chain = _Chain(traced, series, theta, *bounds, checks.whole("points", points, 2))
            log_likelihood = chain.smooth()
        score = None if traced.score_obstacle else traced.parameters.named(chain.score())
    mean = chain.smoothed @ chain.x
    return Solution(
        log_likelihood, score, mean, (chain.smoothed * (chain.x - mean[:, None]) ** 2).sum(axis=1)
    )
