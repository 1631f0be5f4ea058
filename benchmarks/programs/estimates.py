"""Pool independent runs of a particle filter into one estimate, with a Monte Carlo standard error.

A run's likelihood is unbiased, and so is its likelihood times its score. So likelihoods are averaged before
the logarithm is taken, and scores are weighted by them. Standard errors are the jackknife's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Array = np.ndarray


class Estimate(NamedTuple):
    """One or more numbers."""

    value: Array
    error: Array | float = 0.0  # the standard error
    slack: Array | float = 0.0  # a bound on any error that more runs would not shrink


def pooled(runs: Array, statistic: Callable[[Array], Array]) -> Estimate:
    """A statistic of the mean of the runs, which lie along the first axis."""
    count, others = len(runs), ~np.eye(len(runs), dtype=bool)
    with np.errstate(all="ignore"):
        without = np.array([statistic(runs[kept].mean(axis=0)) for kept in others])
        return Estimate(
            np.atleast_1d(statistic(runs.mean(axis=0))), np.sqrt((count - 1) * without.var(axis=0))
        )


def relative(log_likelihoods: Array) -> tuple[Array, Array]:
    """The likelihoods over the largest run's, and the logarithm of that divisor."""
    top = np.nan_to_num(np.max(log_likelihoods, axis=0), neginf=0.0, posinf=0.0)
    return np.exp(log_likelihoods - top), top


def log_likelihood(log_likelihoods: Array) -> Estimate:
    likelihoods, top = relative(log_likelihoods)
    return pooled(likelihoods, lambda mean: np.log(mean) + top)


def step_densities(increments: Array) -> Estimate:
    """log p(y_t | y_1..t-1) for each step, from each run's own, as (runs, steps)."""
    likelihoods, top = relative(np.cumsum(increments, axis=1))
    return pooled(likelihoods, lambda mean: np.diff(np.log(mean) + top, prepend=0))


def score(log_likelihoods: Array, scores: Array) -> Estimate:
    weights = relative(log_likelihoods)[0][:, None]
    return pooled(np.hstack([weights, weights * scores]), lambda mean: mean[1:] / mean[0])
