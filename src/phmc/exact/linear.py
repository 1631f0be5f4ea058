"""The Kalman filter and smoother, for any model that is linear and Gaussian."""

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
    """The law's intercept, slope in the state `given`, and covariance, at each step."""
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
    """The exact log-likelihood, score and smoothed states of a linear Gaussian model at `params`."""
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
    with np.errstate(invalid="ignore"):  # a law with no density gives NaN
        score = None if structure.score_obstacle else _score(traced, series, theta, means, covariances)
    return Solution(
        log_likelihood=float(log_likelihood),
        score=traced.parameters.named(score) if score is not None and np.isfinite(score).all() else None,
        mean=means[:, d:].reshape(shape),
        variance=np.einsum("tkk->tk", covariances[:, d:, d:]).reshape(shape),
    )
