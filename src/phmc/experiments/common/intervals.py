"""Estimates with 95% intervals, from independent chains, runs or series."""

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
    """Student's interval, for a standard error that was estimated from `units` replicates.

    By Bonferroni's rule, `among` such intervals hold at once.
    """
    half = stats.t.ppf(1 - 0.025 / among, units - 1) * error
    return Estimate(float(value), float(value - half), float(value + half))


def mean_of(values: Any) -> Estimate:
    return around(np.mean(values), stats.sem(values), len(values))


def resampled(statistic: Callable[[np.ndarray], float], units: int) -> Estimate:
    """The percentile bootstrap of `statistic(indices)`. Units that are paired stay paired."""
    samples = np.random.default_rng(0).integers(units, size=(_RESAMPLES, units))
    lower, upper = np.quantile([statistic(indices) for indices in samples], [0.025, 0.975])
    return Estimate(float(statistic(np.arange(units))), float(lower), float(upper))


def share(successes: int, trials: int) -> Estimate:
    """With Clopper and Pearson's interval."""
    return Estimate(successes / trials, *map(float, stats.binomtest(successes, trials).proportion_ci()))
