"""Comparisons with exact answers, in Monte Carlo standard errors."""

import numpy as np
from arviz_stats.base import array_stats

LIMIT = 4  # standard errors


def flat(values):
    return np.concatenate([np.ravel(value) for value in values.values()])


def mean_error(samples, exact):
    """The largest error of the mean of independent samples, which run along the first axis."""
    samples = np.asarray(samples)
    return np.max(
        np.abs(samples.mean(axis=0) - exact) / (samples.std(axis=0, ddof=1) / np.sqrt(len(samples)))
    )


def likelihood_error(log_estimates, log_exact):
    """Unbiasedness holds for the likelihood itself, not for its log."""
    return mean_error(np.exp(np.asarray(log_estimates) - log_exact), 1.0)


def chain_error(draws, exact):
    """The error of the mean of autocorrelated draws, given as (chain, draw)."""
    draws = np.asarray(draws, float)
    return abs(draws.mean() - exact) / array_stats.mcse(draws, method="mean")


def central_differences(function, point, step=1e-5):
    return np.array(
        [function(point + axis) - function(point - axis) for axis in step * np.eye(len(point))]
    ) / (2 * step)
