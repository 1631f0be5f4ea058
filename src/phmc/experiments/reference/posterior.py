"""The exact posterior of the paper's Poisson model, under the paper's priors."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaln

from phmc.experiments.reference.lattice import LatentAR, explore, log_precision_prior, marginal

PARAMETERS = ("rho", "sigma_h", "alpha")


def poisson_ar(y: np.ndarray) -> LatentAR:
    counts = y[:, None]

    def density(x: np.ndarray) -> np.ndarray:
        return np.exp(np.nan_to_num(counts * x - np.exp(x) - gammaln(counts + 1)))  # 1 where y is missing

    def log_prior(rho: float, sd: float, level: float) -> float:
        return log_precision_prior(sd, 0.01, 0.01) - level**2 / 200

    centre = np.log((np.nansum(y) + 0.5) / np.isfinite(y).sum())
    return LatentAR(density, log_prior, centre, 1 / np.sqrt(max(np.nanmax(y), 4.0)))


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A row for each parameter. `mean_error` is the change in the mean at twice the lattice's spacing."""
    model = poisson_ar(inputs["data"]["y"].astype(float))
    points, weights = explore(model.log_density)
    even, rows = np.all(points % 2 == 0, axis=1), []
    for index, value in zip(points.T, model.axes, strict=True):
        found = marginal(index, weights, value)
        sd = np.sqrt(np.average((value(index) - found.mean) ** 2, weights=weights))
        error = abs(marginal(index[even], weights[even], value).mean - found.mean)
        rows.append({**found._asdict(), "sd": sd, "mean_error": error})
    return {"parameter": np.array(PARAMETERS)} | {
        name: np.array([row[name] for row in rows]) for name in rows[0]
    }
