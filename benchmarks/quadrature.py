"""Exact posteriors of the problems with no covariates, on a lattice that shares no code with the engine."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from benchmarks.draws import KAPPA_MEAN, QUANTILES
from benchmarks.problems import Problem
from phmc.experiments.reference.lattice import LatentAR, explore, log_precision_prior, marginal, rho_at, sd_at
from phmc.experiments.reference.posterior import PARAMETERS, poisson_ar
from phmc.experiments.reference.shifted import drift_posterior

# Fractions of the lattice's own spacing. In the Gaussian model rho all but fixes the mean of kappa, whose
# quantiles so need a fine spacing in rho.
SPACING, GAUSSIAN_SPACING = np.array([0.5, 0.5, 0.5]), np.array([0.05, 0.5, 0.5])
Summary = dict[str, dict[str, float]]


def posterior(problem: Problem) -> dict[str, dict[str, tuple[float, float]]]:
    """Each parameter's mean and quantiles; the error is the change that twice the spacing makes."""
    y, spacing = np.array(problem.y), SPACING
    if problem.family == "gaussian":
        (log_density, summarise), spacing = _gaussian(y), GAUSSIAN_SPACING
    elif problem.family == "poisson":
        log_density, summarise = _latent_ar(poisson_ar(y), PARAMETERS)
    else:
        log_density, summarise = _latent_ar(volatility(y), ("phi", "sigma", "mu"))
    points, weights = explore(lambda point: log_density(spacing * point))
    even = np.all(points % 2 == 0, axis=1)
    fine, coarse = summarise(spacing * points, weights), summarise(spacing * points[even], weights[even])
    return {
        name: {key: (value, abs(value - coarse[name][key])) for key, value in summary.items()}
        for name, summary in fine.items()
    }


def volatility(y: np.ndarray) -> LatentAR:
    """Under Kim, Shephard and Chib's priors."""

    def log_prior(phi: float, sigma: float, mu: float) -> float:
        return log_precision_prior(sigma, 2.5, 0.025) - mu**2 / 20 + 19 * np.log1p(phi) + np.log1p(-phi) / 2

    return LatentAR(lambda x: stats.norm.pdf(y[:, None], 0, np.exp(x / 2)), log_prior, np.log(y.var()), 0.5)


def _marginals(names: Any, axes: Any, points: np.ndarray, weights: np.ndarray) -> Summary:
    found = {}
    for name, index, axis in zip(names, points.T, axes, strict=True):
        along = marginal(index, weights, axis)
        found[name] = {"mean": along.mean} | {key: float(along.quantile(p)) for key, p in QUANTILES.items()}
    return found


def _latent_ar(model: LatentAR, names: tuple[str, ...]) -> tuple[Callable, Callable]:
    return model.log_density, lambda points, weights: _marginals(names, model.axes, points, weights)


def _gaussian(y: np.ndarray, d: int = 100) -> tuple[Callable, Callable]:
    """The mean m of kappa is integrated out, and kappa_j - m keeps its prior."""

    def given(point: np.ndarray) -> tuple[float, float, float]:
        return drift_posterior(y, rho_at(point[0]), sd_at(point[1]), sd_at(point[2]), 100 / d)

    def log_density(point: np.ndarray) -> float:
        priors = sum(log_precision_prior(sd_at(index), 0.01, 0.01) for index in point[1:])
        return priors + np.log(1 - rho_at(point[0]) ** 2) + given(point)[0]

    def summarise(points: np.ndarray, weights: np.ndarray) -> Summary:
        _, means, variances = np.array([given(point) for point in points]).T
        return _marginals(("rho", "sigma_h", "sigma_y"), (rho_at, sd_at, sd_at), points, weights) | {
            KAPPA_MEAN: _normal_mixture(weights, means, variances),
            "kappa": _normal_mixture(weights, means, variances + 100 * (1 - 1 / d)),
        }

    return log_density, summarise


def _normal_mixture(weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> dict[str, float]:
    def excess(x: float, level: float) -> float:
        return np.average(special.ndtr((x - means) / np.sqrt(variances)), weights=weights) - level

    found = {key: optimize.brentq(excess, -100, 100, args=(level,)) for key, level in QUANTILES.items()}
    return {"mean": float(np.average(means, weights=weights)), **found}
