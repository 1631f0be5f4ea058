"""The Kalman filter (1960) and Rauch-Tung-Striebel smoother (1965), for any linear Gaussian model:

    x_t = shift_t + slope_t x_{t-1} + N(0, noise_t),    y_t = offset_t + loading_t x_t + N(0, error_t).

The log-likelihood is the sum over t of log N(v_t; 0, F_t), where the innovation v_t is y_t minus its one-step
prediction and F_t is its covariance (Durbin and Koopman, 2012, sections 4.3 and 7.2). The score comes from
Fisher's identity (Amri, Elvira and Wilson, 2025, section 4.1):

    grad log p(y | theta) = E[grad log p(x, y | theta) | y].
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.errors import ModelError, warn
from phmc.exact.solution import Solution
from phmc.expressions import expression as ex
from phmc.expressions.graph import evaluate, gradient
from phmc.language.binding import bind
from phmc.language.laws import Law
from phmc.language.linear import Entries, linear_move
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.language.structure import structure_of
from phmc.language.tracing import Trace, symbols
from phmc.language.validity import first_fault, impossible

Array = NDArray[np.float64]


def _over_time(entries: Entries, shape: tuple[int, int], values: Mapping[str, Any], steps: int) -> Array:
    matrices = np.zeros((steps, *shape))
    for (i, j, _), value in zip(entries, evaluate([entry[2] for entry in entries], values), strict=True):
        matrices[:, i, j] = value
    return matrices


def _coefficients(law: Law, given: Any, values: Mapping[str, Any], steps: int) -> tuple[Array, Array, Array]:
    """Return the law's intercept, its slope in the state `given`, and its covariance, each for every step."""
    if not (move := linear_move(law, given)):
        raise ModelError(
            f"kalman needs {law.method}() to be normal, with a mean linear in the state and a noise that "
            "does not depend on it; for a scalar state use phmc.exact.grid"
        )
    factor = _over_time(move.noise, (law.size, law.size), values, steps)
    return (
        _over_time(move.shift, (law.size, 1), values, steps)[..., 0],
        _over_time(move.slope, (law.size, len(given)), values, steps),
        factor @ factor.swapaxes(1, 2),
    )


def _inverse(covariance: Array) -> Array:
    """Return a generalised inverse of a covariance, which is singular if a component is known exactly.

    The matrix is first scaled to a unit diagonal, so that a small variance is not mistaken for 0.
    """
    scales = np.sqrt(np.maximum(np.diag(covariance), 0))
    units = np.outer(*[np.where(scales > 0, scales, 1)] * 2)
    return np.linalg.pinv(covariance / units, 1e-13, hermitian=True) / units


def _score(traced: Trace, series: Series, theta: Array, means: Array, covariances: Array) -> Array:
    """Return the score by Fisher's identity, from the smoothed moments of each pair (x_{t-1}, x_t).

    The gradient of the joint log-density is quadratic in that pair, so its average over sigma points with the
    same mean and covariance is its exact expectation.
    """
    d = traced.dimension
    values, vectors = np.linalg.eigh(covariances)
    axes = vectors * np.sqrt(2 * d * np.maximum(values, 0))[:, None, :]
    points = (means[:, :, None] + np.concatenate([axes, -axes], axis=2)).transpose(1, 2, 0)
    given = {**series.inputs(), "theta": theta, "source": points[:d], "state": points[d:]}
    terms: Any = (
        (traced.initial.log_density(traced.state), slice(1)),
        (
            traced.transition.log_density(traced.state),
            np.flatnonzero(~structure_of(traced, series).noiseless_steps[1:]) + 1,
        ),
        (traced.observed, slice(None)),
    )
    variables, score = symbols("theta", ex.PARAMETER, theta.shape), np.zeros(theta.size)
    for log_density, steps in terms:
        slopes = evaluate(gradient(log_density, variables, careful=True), given)
        score += [np.broadcast_to(slope, points.shape[1:])[:, steps].mean(axis=0).sum() for slope in slopes]
    return score


def kalman(
    model: Model, y: Any, params: Mapping[str, Any], *, covariates: Mapping[str, Any] | None = None
) -> Solution:
    """Return the exact log-likelihood, score and smoothed states of a linear Gaussian model at `params`."""
    _, traced, series, _ = bind(model, y, covariates)
    theta = traced.parameters.flatten(params)
    d = traced.dimension
    values = {"theta": theta, **series.inputs()}
    steps = series.steps
    start, _, start_noise = _coefficients(traced.initial, traced.source, values, steps)
    shift, slope, noise = _coefficients(traced.transition, traced.source, values, steps)
    offset, loading, error = _coefficients(traced.observation, traced.state, values, steps)
    shift[0], slope[0], noise[0] = start[0], 0, start_noise[0]
    if (structure := structure_of(traced, series)).contradiction:
        raise ModelError(f"kalman cannot be used: {structure.contradiction}")
    shape, present = (steps, *traced.initial.shape), ~np.isnan(series.y.T)
    read = shift, slope, noise, offset[present], loading[present]
    undefined = np.isnan(evaluate([traced.observed], values | {"state": np.zeros(d)})[0]).any()
    if undefined or not all(np.isfinite(array).all() for array in read):
        warn(impossible(first_fault(traced, series, theta) or "an argument of a distribution overflows"))
        return Solution(-np.inf, None, np.full(shape, np.nan), np.full(shape, np.nan))

    predicted, filtered, log_likelihood = [], [], 0.0
    mean, covariance = np.zeros(d), np.zeros((d, d))
    for t, observed in enumerate(series.y.T):
        mean, covariance = shift[t] + slope[t] @ mean, slope[t] @ covariance @ slope[t].T + noise[t]
        predicted.append((mean, covariance))
        if (seen := ~np.isnan(observed)).any():
            rows, own_noise = loading[t][seen], error[t][seen][:, seen]
            innovation = observed[seen] - offset[t][seen] - rows @ mean
            f = rows @ covariance @ rows.T + own_noise
            inverse = np.linalg.inv(f)
            log_likelihood -= (innovation @ inverse @ innovation + np.linalg.slogdet(2 * np.pi * f)[1]) / 2
            gain = covariance @ rows.T @ inverse
            kept = np.eye(d) - gain @ rows  # Joseph's form stays positive semi-definite under rounding
            mean, covariance = (
                mean + gain @ innovation,
                kept @ covariance @ kept.T + gain @ own_noise @ gain.T,
            )
        filtered.append((mean, covariance))

    # The backward pass finds the smoothed moments of each pair (x_{t-1}, x_t).
    means, covariances = np.zeros((steps, 2 * d)), np.zeros((steps, 2 * d, 2 * d))
    for t in range(steps - 1, -1, -1):
        means[t, d:], covariances[t, d:, d:] = mean, covariance
        if t:
            smoother_gain = filtered[t - 1][1] @ slope[t].T @ _inverse(predicted[t][1])
            covariances[t, :d, d:], covariances[t, d:, :d] = (
                smoother_gain @ covariance,
                covariance @ smoother_gain.T,
            )
            means[t, :d] = mean = filtered[t - 1][0] + smoother_gain @ (mean - predicted[t][0])
            covariances[t, :d, :d] = covariance = (
                filtered[t - 1][1] + smoother_gain @ (covariance - predicted[t][1]) @ smoother_gain.T
            )
    with np.errstate(invalid="ignore"):  # a law with no density gives NaN
        score = None if structure.score_obstacle else _score(traced, series, theta, means, covariances)
    return Solution(
        log_likelihood=float(log_likelihood),
        score=traced.parameters.named(score) if score is not None and np.isfinite(score).all() else None,
        mean=means[:, d:].reshape(shape),
        variance=np.einsum("tkk->tk", covariances[:, d:, d:]).reshape(shape),
    )
