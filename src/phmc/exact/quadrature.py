"""Filter and smooth a scalar continuous state by numerical integration on a grid (Kitagawa, 1987).

On grid points x_i of widths w_i, the model becomes a hidden Markov model with the transition matrix K_ij =
p(x_j | x_i) w_j, and the forward and backward recursions are

    predicted_t = filtered_{t-1} K,    filtered_t proportional to predicted_t p(y_t | x),
    smoothed_{t-1} = filtered_{t-1} * K (smoothed_t / predicted_t).

The likelihood is the product of the filter's normalising constants. The score is the smoothed expectation of
the gradient of the joint log-density, by Fisher's identity.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.errors import InputError, ModelError, warn
from phmc.exact.reach import reach
from phmc.exact.solution import Solution
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, gradient
from phmc.language.binding import bind
from phmc.language.laws import Law
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.language.tracing import Trace, symbols
from phmc.language.validity import first_fault, impossible

Array = NDArray[np.float64]
_NOTHING = 1e-13  # a smoothed probability below this fraction of the step's largest counts as no mass
# The grid has converged when two log-likelihoods in a row differ by less than this. A probability below it is
# therefore negligible.
_AGREEMENT = 1e-6
_ROUGH_AGREEMENT = 0.1  # the grid's range is changed only once the two differ by less than this
_CELLS, _MOST_POINTS = 120, 3500  # the most cells in the first search by `reach`, and the most grid points
_NO_NOISE = "grid needs a state with a density, and there is no noise at step {}"


def _positive(traced: Trace) -> bool:
    return all(ex.number(law.ends[0]) == 0 for law in (traced.initial, traced.transition))


def _on_support(law: Law, state: Any) -> Expression:
    """Return the law's log-density, extended by minus infinity to grid points outside its support."""
    ends = zip(law.ends, (state[0].__ge__, state[0].__le__), strict=True)
    inside = math.prod(
        (holds(end) for end, holds in ends if not math.isinf(ex.number(end) or 0)), start=ex.ONE
    )
    return ex.where(inside, law.log_density(state), -math.inf)


def _log_densities(traced: Trace) -> list[Expression]:
    return [*(_on_support(law, traced.state) for law in traced.laws[:2]), traced.observed]


def _reach(traced: Trace, series: Series, theta: Array, cells: int) -> Array:
    data, roots, positive = series.inputs(), _log_densities(traced), _positive(traced)

    def at(root: Expression, t: Any, *places: Array) -> Array:
        source, state = (np.exp(u) if positive else u for u in (places[0][:, None], places[-1]))
        inputs = {name: rows[:, t] for name, rows in data.items()}
        value = evaluate([root], {**inputs, "theta": theta, "source": [source], "state": [state]})[0]
        return np.where(value < np.inf, value, -np.inf) + np.zeros(
            np.broadcast_shapes(np.shape(t), tuple(map(len, places)))
        )

    initial, kernel, seen = (partial(at, root) for root in roots)
    return reach(
        initial, kernel, seen, series.steps, not roots[1].varies & ex.DATA, cells, 300 if positive else np.inf
    )


class _Chain:
    """The hidden Markov model on a grid u of the given `spacing`.

    The state is exp(u) if the model's state is positive, and otherwise u itself.
    """

    def __init__(self, traced: Trace, series: Series, theta: Array, u: Array, spacing: float) -> None:
        self._traced, self._theta, self._data, self.steps = traced, theta, series.inputs(), series.steps
        self.u, self.x = u, np.exp(u) if _positive(traced) else u
        self._width = spacing * (self.x if _positive(traced) else 1)
        self._initial, self._transition, self._observation = _log_densities(traced)
        self._steady_kernel: Array | None = None

    def _at(self, roots: list[Expression], t: int) -> list[Any]:
        """Evaluate the roots at t, with a row for each previous state and a column for each state."""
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
        """Return the score by Fisher's identity. `smooth` must have run first."""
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

    def noiseless_step(self) -> int | None:
        """Return the first step whose transition has no noise from some likely previous state, or None."""
        for t in range(1, self.steps):
            scale = self._at(self._traced.transition.parts[0].scales(), t)[0]
            if (self.filtered[t - 1] * np.ravel(scale == 0)).sum() > _AGREEMENT:
                return t
        return None

    def loses_mass(self) -> bool:
        """Return whether states of non-negligible probability make a distribution's argument invalid."""
        for t in range(self.steps):
            transition, observation = (
                np.isnan(x) for x in self._at([self._transition, self._observation], t)
            )
            invalid = np.all(np.atleast_2d(transition), axis=1) * (t > 0)
            if (self.predicted[t] * observation).sum() + (self.filtered[t - 1] * invalid).sum() > _AGREEMENT:
                return True
        return False

    def occupied(self) -> NDArray[np.bool_]:
        return (self.smoothed > _NOTHING * self.smoothed.max(axis=1, keepdims=True)).any(axis=0)


def _lattice(spans: Array, points: int) -> tuple[Array, float]:
    """Return about `points` points of an even lattice that cover only the spans, and the lattice's spacing.

    Each row of `spans` holds the two ends of an interval, and the intervals may overlap.
    """
    spans = spans[np.argsort(spans[:, 0])]
    ends = np.maximum.accumulate(spans[:, 1])
    spacing = (ends - np.maximum(spans[:, 0], [-np.inf, *ends[:-1]])).sum() / points
    numbers = [np.arange(np.floor(low), np.ceil(high) + 1) for low, high in (spans - spans[0, 0]) / spacing]
    return spans[0, 0] + spacing * np.unique(np.concatenate(numbers)), spacing


def _converged(traced: Trace, series: Series, theta: Array, cells: int = _CELLS) -> tuple[_Chain, float]:
    """Refine the grid until two log-likelihoods in a row agree, and return the last chain and its value.

    The grid first covers all that `reach` finds, and is widened wherever mass lies at one of its ends. It is
    narrowed only once it nearly agrees with the grid before, since one that is too coarse can favour any
    mode.
    """
    spans, points, previous = _reach(traced, series, theta, cells), 200, np.inf
    for _ in range(40):
        u, spacing = _lattice(spans, points)
        chain = _Chain(traced, series, theta, u, spacing)
        value, breaks = chain.smooth(), np.diff(u, prepend=-np.inf, append=np.inf) > 1.5 * spacing
        held = chain.occupied() if value > -np.inf else np.zeros(len(u), bool)
        close, previous = abs(value - previous), value
        if close < _ROUGH_AGREEMENT and len(ends := u[held & (breaks[:-1] | breaks[1:])]):
            spans = np.concatenate([spans, ends[:, None] + np.array([-1, 1]) * spacing * points / 6])
            points, previous = min(int(points * (1 + len(ends) / 6)), _MOST_POINTS), np.inf
        elif close < _AGREEMENT:
            return chain, value
        elif close < _ROUGH_AGREEMENT and held.mean() < 0.4:
            spans = u[held][:, None] + np.array([-1, 1]) * spacing * (2 + held.sum() / 8)
        elif (points := int(1.5 * points)) > _MOST_POINTS:
            break
    if cells == _CELLS:
        return _converged(traced, series, theta, 5 * cells)
    raise InputError(
        "the grid cannot cover all the states' mass: their range is too wide for their noise, their "
        "tails are too heavy, or a density is not smooth; give bounds= and points=, and compare two choices"
    )


def _solved(
    traced: Trace, series: Series, theta: Array, bounds: tuple[float, float] | None, points: int
) -> tuple[_Chain, float]:
    if bounds is None:
        return _converged(traced, series, theta)
    u = np.linspace(*bounds, checks.whole("points", points, 2))
    chain = _Chain(traced, series, theta, u, u[1] - u[0])
    return chain, chain.smooth()


def grid(
    model: Model,
    y: Any,
    params: Mapping[str, Any],
    *,
    covariates: Mapping[str, Any] | None = None,
    bounds: tuple[float, float] | None = None,
    points: int = 1001,
) -> Solution:
    """Return the log-likelihood, score and smoothed states at `params`, by quadrature over a scalar state.

    The state must be continuous. By default the grid is chosen to cover all of the states' mass. With
    `bounds`, it is `points` evenly spaced values between them; for a positive state, the bounds are on the
    log scale.
    """
    _, traced, series, _ = bind(model, y, covariates)
    if traced.dimension > 1 or any(not law.has_density or law.parts[0].discrete for law in traced.laws[:2]):
        raise ModelError(
            "grid needs a scalar state with a density; for a linear Gaussian model use phmc.exact.kalman"
        )
    theta = traced.parameters.flatten(params)
    structure = structure_of(traced, series)
    for step in np.flatnonzero(structure.noiseless_steps)[:1]:
        raise ModelError(_NO_NOISE.format(step))
    with np.errstate(all="ignore"):
        try:
            chain, log_likelihood = _solved(traced, series, theta, bounds, points)
        except InputError as error:
            fault = first_fault(traced, series, theta)
            raise InputError(
                f"the grid finds no state that is possible: {fault}" if fault else str(error)
            ) from None
        if (step := chain.noiseless_step()) is not None:
            raise ModelError(_NO_NOISE.format(step))
        if log_likelihood == -np.inf and (fault := first_fault(traced, series, theta)):
            warn(impossible(fault))
        holds = not structure.score_obstacle and (structure.fixed_domain or not chain.loses_mass())
        score = (
            traced.parameters.named(found) if holds and np.isfinite(found := chain.score()).all() else None
        )
    mean = chain.smoothed @ chain.x
    return Solution(
        log_likelihood, score, mean, (chain.smoothed * (chain.x - mean[:, None]) ** 2).sum(axis=1)
    )
