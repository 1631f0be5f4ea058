"""Generate the random variates behind a model's draws with NumPy, for the code that is not compiled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_LARGEST_RATE = 1e18  # NumPy's limit; beyond it, a normal approximation is as good as exact


def variates(
    rng: np.random.Generator, shape: tuple[int, ...], law: str, *arguments: Any
) -> NDArray[np.float64]:
    """Return variates of one of the laws that `Noise` names, with NaN where an argument is not valid."""
    if not arguments:
        return rng.standard_normal(shape) if law == "normal" else 1 - rng.random(shape)
    first = arguments[0]
    valid = (first >= 0) & (first < np.inf)
    if law == "gamma":
        valid = valid & (first > 0)
        drawn: Any = rng.standard_gamma(np.where(valid, first, 1), shape)
    elif law == "poisson":
        drawn = 1.0 * rng.poisson(np.where(valid & (first < _LARGEST_RATE), first, 0), shape)
        if np.any(huge := first >= _LARGEST_RATE):
            drawn = np.where(huge, first + np.sqrt(first) * rng.standard_normal(shape), drawn)
    else:
        valid = (
            valid & (first < 2**53) & (np.floor(first) == first) & (arguments[1] >= 0) & (arguments[1] <= 1)
        )
        drawn = 1.0 * rng.binomial(
            np.where(valid, first, 0).astype(np.int64), np.where(valid, arguments[1], 0), shape
        )
    return np.where(valid, drawn, np.nan)
