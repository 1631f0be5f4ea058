"""Compute estimates with 95% confidence intervals, from independent chains, runs or series."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

_RESAMPLES = 2000


class Estimate(NamedTuple):
    value: float
    lower: float
    upper: float


def around(value: float, error: float, units: int, among: int = 1) -> Estimate:
    """Return `value` with Student's t interval, for a standard error estimated from `units` replicates.

    The Bonferroni correction widens it so that `among` such intervals hold simultaneously.
    """
    half = stats.t.ppf(1 - 0.025 / among, units - 1) * error
    return Estimate(float(value), float(value - half), float(value + half))


def mean_of(values: Any) -> Estimate:
    return around(np.mean(values), stats.sem(values), len(values))


def resampled(statistic: Callable[[np.ndarray], float], units: int) -> Estimate:
    """Return `statistic(indices)` with its percentile bootstrap interval, resampling the `units` indices.

    Values that share an index stay paired.
    """
    samples = np.random.default_rng(0).integers(units, size=(_RESAMPLES, units))
    lower, upper = np.quantile([statistic(indices) for indices in samples], [0.025, 0.975])
    return Estimate(float(statistic(np.arange(units))), float(lower), float(upper))


def share(successes: int, trials: int) -> Estimate:
    """Return a binomial proportion with the exact interval of Clopper and Pearson (1934)."""
    return Estimate(successes / trials, *map(float, stats.binomtest(successes, trials).proportion_ci()))
