"""Measure the error of draws against the exact posterior that `posterior.run` stored."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

CENTRAL = (0.05, 0.95)


class Reference(NamedTuple):
    """One parameter's exact marginal posterior, with its distribution function tabulated at `values`."""

    mean: float
    sd: float
    values: np.ndarray
    cdf: np.ndarray

    def quantile(self, level: Any) -> Any:
        return np.interp(level, self.cdf, self.values)

    def errors(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """Return two errors for each chain, whose expectations are 0 if the draws follow the posterior.

        `mean` is the error of the mean, in posterior sds. `coverage` is the fraction of draws in the central
        90% interval, less 0.9. Unlike a variance, it is not dominated by the heavy tail that alpha has as rho
        nears 1.
        """
        lower, upper = self.quantile(CENTRAL)
        inside = ((lower < draws) & (draws < upper)).mean(axis=1)
        return {"mean": (draws.mean(axis=1) - self.mean) / self.sd, "coverage": inside - np.ptp(CENTRAL)}


def references(stored: Mapping[str, np.ndarray]) -> dict[str, Reference]:
    rows = zip(*(stored[field] for field in Reference._fields), strict=True)
    return {str(name): Reference(*row) for name, row in zip(stored["parameter"], rows, strict=True)}
