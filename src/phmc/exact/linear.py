"""The Kalman filter and smoother, for any model that is linear and Gaussian."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.errors import ModelError
from phmc.exact.solution import Solution
from phmc.expressions import expression as ex
from phmc.expressions.graph import evaluate, gradient, is_affine
from phmc.language.binding import bind
from phmc.language.form import noiseless_steps, score_obstacle
from phmc.language.laws import Law
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.language.tracing import Trace, symbols

Array = NDArray[np.float64]


def _over_time(roots: Any, values: Mapping[str, Any], steps: int) -> Array:
    roots = np.array(roots, dtype=object)
    rows = [np.broadcast_to(row, steps) for row in evaluate([ex.wrap(root) for root in roots.flat], values)]
    return np.array(rows).T.reshape(steps, *roots.shape)


def _coefficients(law: Law, given: Any, values: Mapping[str, Any], steps: int) -> tuple[Array, Array, Array]:
    """The law's intercept, slope in the state `given`, and covariance, at each step."""
    moments = law.gaussian(singular=True)
    if not moments or not is_affine(moments[0], given):
        raise ModelError(
            f"kalman needs {law.method}() to be normal, with a mean linear in the state and a noise that "
            "does not depend on it; for a scalar state use phmc.exact.grid"
        )
    slopes = [gradient(mean, given) for mean in moments[0]]
    factor = _over_time([row + [0] * (law.size - len(row)) for row in moments[1]], values, steps)
    return (
        _over_time(moments[0], values, steps),
        _over_time(slopes, values, steps),
        factor @ factor.swapaxes(1, 2),
    )


def _inverse(covariance: Array) -> Array:
    """A generalised one, as a component may be known exactly; in units that keep small variances off 0."""
    scales = np.sqrt(np.maximum(np.diag(covariance), 0))
    units = np.outer(*[np.where(scales > 0, scales, 1)] * 2)
    return np.linalg.pinv(covariance / units, 1e-13, hermitian=True) / units


def _score(traced: Trace, series: Series, theta: Array, means: Array, covariances: Array) -> Array:
    """Fisher's identity. The gradient is quadratic in (x_{t-1}, x_t), so sigma points average it exactly."""
    d = traced.dimension
    values, vectors = np.linalg.eigh(covariances)
    axes = vectors * np.sqrt(2 * d * np.maximum(values, 0))[:, None, :]
    points = (means[:, :, None] + np.concatenate([axes, -axes], axis=2)).transpose(1, 2, 0)
    given = {**series.inputs(), "theta": theta, "source": points[:d], "state": points[d:]}
    terms: Any = (
        (traced.initial.log_density(traced.state), slice(1)),
        (
            traced.transition.log_density(traced.state),
            np.flatnonzero(~noiseless_steps(traced, series)[1:]) + 1,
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
    """The exact log-likelihood, score and smoothed states of a linear Gaussian model at `params`."""
    _, traced, series, _ = bind(model, y, covariates)
    theta = traced.parameters.flatten(params)
    d = traced.dimension
    values = {"theta": theta, **series.inputs(), "source": np.zeros(d), "state": np.zeros(d)}
    steps = series.steps
    start, _, start_noise = _coefficients(traced.initial, traced.source, values, steps)
    shift, slope, noise = _coefficients(traced.transition, traced.source, values, steps)
    offset, loading, error = _coefficients(traced.observation, traced.state, values, steps)
    shift[0], slope[0], noise[0] = start[0], 0, start_noise[0]

    predicted, filtered, log_likelihood = [], [], 0.0
    mean, covariance = np.zeros(d), np.zeros((d, d))
    for t, observed in enumerate(series.y.T):
        mean, covariance = shift[t] + slope[t] @ mean, slope[t] @ covariance @ slope[t].T + noise[t]
        predicted.append((mean, covariance))
        if (seen := ~np.isnan(observed)).any():
            rows, own_noise = loading[t][seen], error[t][seen][:, seen]
            surprise = observed[seen] - offset[t][seen] - rows @ mean
            spread = rows @ covariance @ rows.T + own_noise
            inverse = np.linalg.inv(spread)
            log_likelihood -= (surprise @ inverse @ surprise + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2
            gain = covariance @ rows.T @ inverse
            kept = np.eye(d) - gain @ rows  # Joseph's form, which stays positive under rounding
            mean, covariance = mean + gain @ surprise, kept @ covariance @ kept.T + gain @ own_noise @ gain.T
        filtered.append((mean, covariance))

    means, covariances = np.zeros((steps, 2 * d)), np.zeros((steps, 2 * d, 2 * d))  # of (x_{t-1}, x_t)
    for t in range(steps - 1, -1, -1):
        means[t, d:], covariances[t, d:, d:] = mean, covariance
        if t:
            back = filtered[t - 1][1] @ slope[t].T @ _inverse(predicted[t][1])
            covariances[t, :d, d:], covariances[t, d:, :d] = back @ covariance, covariance @ back.T
            means[t, :d] = mean = filtered[t - 1][0] + back @ (mean - predicted[t][0])
            covariances[t, :d, :d] = covariance = (
                filtered[t - 1][1] + back @ (covariance - predicted[t][1]) @ back.T
            )
    return Solution(
        log_likelihood=float(log_likelihood),
        score=None
        if score_obstacle(traced, series)
        else traced.parameters.named(_score(traced, series, theta, means, covariances)),
        mean=means[:, d:].reshape(steps, *traced.initial.shape),
        variance=np.einsum("tkk->tk", covariances[:, d:, d:]).reshape(steps, *traced.initial.shape),
    )
