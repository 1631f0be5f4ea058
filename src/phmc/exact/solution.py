"""What an exact method returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Solution:
    log_likelihood: float
    score: dict[str, Any] | None  # None where Fisher's identity does not hold
    mean: NDArray[np.float64]  # the smoothed mean of the states, of shape (steps,) or (steps, components)
    variance: NDArray[np.float64]
