"""Bridge sampling (Meng and Wong 1996), with a density that can only be estimated.

For a proposal q, the unnormalised posterior p and any function h,

    Z = E_q[p h] / E_posterior[q h].

The best h is 1 / (a p / Z + b q), where a is the fraction of all points that are posterior draws, and
b = 1 - a. Here the p in h is a rough one, so that the estimate of p in the numerator enters linearly, and its
noise brings no bias.
"""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from phmc.inference.problem import Array
from phmc.mcmc.mixture import FEW_DIMENSIONS, Mixture, effective_size

_COMPONENTS, _POINTS_EACH = 4, 30  # the most components, and the points that each needs for a dimension


class Estimate(NamedTuple):
    value: float
    error: float
    effective: float  # the effective number of points, in the sample that has fewer


def proposal_for(points: Array, gradients: Array | None, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to posterior draws. `gradients`, if given, are those of the log-density at the draws."""
    count, size = points.shape
    centre, scales = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-12)
    z, prior = (points - centre) / scales, size / 4
    covariance = (z.T @ z + prior * np.eye(size)) / (count + prior)
    if gradients is not None and count > size + 10:
        # A normal law's covariance C solves C cov(gradient) C = cov(point) in any sample, however small.
        factor = np.linalg.cholesky(np.cov(z.T) + 1e-10 * np.eye(size))
        slopes = gradients * scales
        values, vectors = np.linalg.eigh(np.cov((slopes @ factor).T))
        covariance = factor @ (vectors / np.sqrt(np.maximum(values, 1e-2))) @ vectors.T @ factor.T
    whole = Mixture(np.ones(1), centre[None], (scales[:, None] * np.linalg.cholesky(covariance))[None])
    parts = min(_COMPONENTS, count // (_POINTS_EACH * (size + 1)))
    if size > FEW_DIMENSIONS or parts < 2:
        return whole
    seeds = points[rng.choice(count, parts, replace=False)]
    mixture = Mixture(np.full(parts, 1 / parts), seeds, np.repeat(0.7 * whole.factors, parts, axis=0))
    for _ in range(3):
        mixture = mixture.refitted(points, np.full(count, 1 / count))
    return mixture


def mean_of(logs: Array, effective: float | None = None) -> Estimate:
    """Return log(mean(exp(logs))). The terms are independent unless their `effective` number is given."""
    if logs.max() == -np.inf:
        return Estimate(-np.inf, np.inf, 0.0)
    terms, fraction = np.exp(logs - logs.max()), min((effective or logs.size) / logs.size, 1)
    error = terms.std(ddof=1) / terms.mean() / np.sqrt(fraction * logs.size)
    return Estimate(float(np.log(terms.mean()) + logs.max()), float(error), fraction * effective_size(terms))


def bridged(exact: Array, rough: Array, rough_at_draws: Array) -> Estimate:
    """Estimate log Z from values of log(p / q).

    `exact` and `rough` are at the proposal's points. `rough_at_draws` is at the fit's, by chain and draw.
    """
    level = float(np.median(rough_at_draws[np.isfinite(rough_at_draws)]))
    odds = np.log(rough_at_draws.size / 2 / rough.size)  # a chain's draws count for about half
    for _ in range(200):
        here, there = (-np.logaddexp(odds + logs - level, 0) for logs in (rough, rough_at_draws))
        before, level = level, logsumexp(rough + here, b=1 / rough.size) - logsumexp(there, b=1 / there.size)
        if not abs(level - before) > 1e-6:
            break
    effective = float(np.nan_to_num(array_stats.ess(np.exp(there - there.max()), method="mean"), nan=1))
    above, below = mean_of(exact + here), mean_of(there.ravel(), effective)
    return Estimate(
        above.value - below.value,
        float(np.hypot(above.error, below.error)),
        min(above.effective, below.effective),
    )
