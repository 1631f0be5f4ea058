"""R-hat and the effective sample size, also of chains that never moved."""

import warnings

import numpy as np
from arviz_stats.base import array_stats

MIXED = 1.05  # The R-hat up to which an effective sample size means something.


def ess(draws: np.ndarray) -> float:
    """The bulk ESS of (chain, draw). One point is one draw, however often it is repeated."""
    return float(array_stats.ess(draws, method="bulk")) if np.ptp(draws) else 1.0


def r_hat(draws: np.ndarray) -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(np.nan_to_num(array_stats.rhat(draws), nan=np.inf, posinf=np.inf))
