"""Compute R-hat and the effective sample size (Vehtari et al. 2021), even for chains that never moved."""

import warnings

import numpy as np
from arviz_stats.base import array_stats

MIXED = 1.05  # The largest R-hat at which an effective sample size is trusted.


def ess(draws: np.ndarray) -> float:
    """Return the bulk ESS of draws of shape (chain, draw), or 1 if all the draws are equal."""
    return float(array_stats.ess(draws, method="bulk")) if np.ptp(draws) else 1.0


def r_hat(draws: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(np.nan_to_num(array_stats.rhat(draws), nan=np.inf, posinf=np.inf))
