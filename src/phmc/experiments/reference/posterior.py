"""Compute the exact posterior of the paper's Poisson model, under the paper's priors.

y_t ~ Poisson(exp(h_t + alpha)),  h_t ~ N(rho h_{t-1}, sigma_h²),  h_1 from the stationary distribution
rho ~ U(-1, 1),  1 / sigma_h² ~ Gamma(0.01, rate 0.01),  alpha ~ N(0, 10²)
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaln

from phmc.experiments.reference.lattice import LatentAR, explore, log_precision_prior, marginal

PARAMETERS = ("rho", "sigma_h", "alpha")
DRAWS = 20_000  # Far more than any study starts chains from, so that they are as good as independent.


def poisson_ar(y: np.ndarray) -> LatentAR:
    counts = y[:, None]

    def density(x: np.ndarray) -> np.ndarray:
        return np.exp(np.nan_to_num(counts * x - np.exp(x) - gammaln(counts + 1)))  # 1 where y is missing

    def log_prior(rho: float, sd: float, level: float) -> float:
        return log_precision_prior(sd, 0.01, 0.01) - level**2 / 200

    centre = np.log((np.nansum(y) + 0.5) / np.isfinite(y).sum())
    return LatentAR(density, log_prior, centre, 1 / np.sqrt(max(np.nanmax(y), 4.0)))


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the marginal posteriors, in arrays with a row for each parameter, and joint draws.

    `mean_error` is the change in the mean when the lattice's spacing is doubled. The draws are stored under
    the parameters' own names, and are points of the lattice sampled by their weights. A smooth function's
    expectation under that sampling is as accurate as the quadrature itself.
    """
    model = poisson_ar(inputs["data"]["y"].astype(float))
    points, weights = explore(model.log_density)
    even, rows = np.all(points % 2 == 0, axis=1), []
    for index, value in zip(points.T, model.axes, strict=True):
        found = marginal(index, weights, value)
        sd = np.sqrt(np.average((value(index) - found.mean) ** 2, weights=weights))
        error = abs(marginal(index[even], weights[even], value).mean - found.mean)
        rows.append({**found._asdict(), "sd": sd, "mean_error": error})
    chosen = np.random.default_rng(spec["seed"]).choice(points, DRAWS, p=weights / weights.sum())
    draws = (value(index).astype(np.float32) for index, value in zip(chosen.T, model.axes, strict=True))
    return {
        "parameter": np.array(PARAMETERS),
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
        **dict(zip(PARAMETERS, draws, strict=True)),
    }
