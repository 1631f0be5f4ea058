"""Meng and Wong's bridge sampling, with a density that can only be estimated.

For a proposal q, the unnormalised posterior p and any function h,

    Z = E_q[p h] / E_posterior[q h].

The best h is 1 / (a p / Z + b q), with a and b the two samples' shares. Here the p in h is a rough one, so
that the estimate of p above the line enters linearly, and its noise brings no bias.
"""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from phmc.inference.problem import Array
from phmc.mcmc.mixture import LEARNABLE, Mixture, effective_size

_COMPONENTS, _POINTS_EACH = 4, 30  # of a mixture, and the points for each of a component's dimensions


class Estimate(NamedTuple):
    value: float
    error: float
    effective: float  # points, in the sample that has fewer


def proposal_for(points: Array, gradients: Array | None, rng: np.random.Generator) -> Mixture:
    """Fitted to posterior draws. `gradients` are of the log-density there."""
    count, size = points.shape
    centre, scales = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-12)
    z, prior = (points - centre) / scales, size / 4
    covariance = (z.T @ z + prior * np.eye(size)) / (count + prior)
    if gradients is not None and count > size + 10:
        # A normal law's covariance C solves C cov(gradient) C = cov(point) in any sample, however small.
        root = np.linalg.cholesky(np.cov(z.T) + 1e-10 * np.eye(size))
        slopes = gradients * scales
        values, vectors = np.linalg.eigh(np.cov((slopes @ root).T))
        covariance = root @ (vectors / np.sqrt(np.maximum(values, 1e-2))) @ vectors.T @ root.T
    whole = Mixture(np.ones(1), centre[None], (scales[:, None] * np.linalg.cholesky(covariance))[None])
    parts = min(_COMPONENTS, count // (_POINTS_EACH * (size + 1)))
    if size > LEARNABLE or parts < 2:
        return whole
    seeds = points[rng.choice(count, parts, replace=False)]
    mixture = Mixture(np.full(parts, 1 / parts), seeds, np.repeat(0.7 * whole.roots, parts, axis=0))
    for _ in range(3):
        mixture = mixture.refitted(points, np.full(count, 1 / count))
    return mixture


def mean_of(logs: Array, effective: float | None = None) -> Estimate:
    """The log of the mean of exp(logs), which are independent unless their `effective` number is given."""
    if logs.max() == -np.inf:
        return Estimate(-np.inf, np.inf, 0.0)
    terms, share = np.exp(logs - logs.max()), min((effective or logs.size) / logs.size, 1)
    error = terms.std(ddof=1) / terms.mean() / np.sqrt(share * logs.size)
    return Estimate(float(np.log(terms.mean()) + logs.max()), float(error), share * effective_size(terms))


def bridged(exact: Array, rough: Array, rough_at_draws: Array) -> Estimate:
    """From log(p / q) at the proposal's points, estimated and rough; and the rough one by chain and draw."""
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
