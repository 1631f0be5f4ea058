"""Draw parameters from the prior and data from the model, fit, and rank the truth among the draws.

This is simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018): if the draws
follow the posterior, each rank is uniform. Besides the parameters and the middle state, log p(y | h) is
ranked, since a sampler that ignored the data would otherwise pass. The priors are drawn with NumPy, so that a
prior which the package gets wrong shows up too.
"""

import json
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phmc import dist
from phmc.errors import SamplingWarning
from phmc.inference.samplers import PHMC
from phmc.inference.sampling import sample
from phmc.models import PoissonAR, StochasticVolatility
from phmc.smc.simulation import simulate


class Case(NamedTuple):
    """A model to calibrate, with a function that draws from its prior.

    `fit(y, draws)` returns the terms of log p(y | h), up to a constant, with shape (draw, time).
    """

    model: Any
    prior: Callable[[np.random.Generator], dict[str, float]]
    fit: Callable[[np.ndarray, Mapping[str, np.ndarray]], np.ndarray]


def _poisson_fit(y: np.ndarray, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    log_rate = draws["h"] + draws["alpha"][:, None]
    return y * log_rate - np.exp(log_rate)


CASES = {
    "poisson": Case(  # The paper's priors on sigma_h and alpha are too vague to simulate from.
        PoissonAR(sigma_h=dist.LogNormal(-1, 0.5), alpha=dist.Normal(1, 1)),
        lambda rng: {"rho": rng.uniform(-1, 1), "sigma_h": rng.lognormal(-1, 0.5), "alpha": rng.normal(1, 1)},
        _poisson_fit,
    ),
    "volatility": Case(  # Under the built-in prior on sigma, a short series says too little to test a filter.
        StochasticVolatility(sigma=dist.InverseGamma(2.5, 1, on=lambda sigma: sigma**2)),
        lambda rng: {
            "mu": rng.normal(0, 10**0.5),
            "phi": 2 * rng.beta(20, 1.5) - 1,
            "sigma": rng.gamma(2.5) ** -0.5,
        },
        lambda y, draws: -(draws["h"] + y**2 * np.exp(-draws["h"])) / 2,
    ),
}


def _quantities(case: Case, y: np.ndarray, draws: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return the parameters, the middle state and log p(y | h), as an array of shape (quantity, draw)."""
    parameters = [draws[name] for name in case.model.parameter_names]
    return np.array([*parameters, draws["h"][:, len(y) // 2], case.fit(y, draws).sum(axis=1)])


def _thinned(fit: Any, kept: int) -> dict[str, np.ndarray]:
    """Return `kept` draws spread evenly over all the chains, so that they are nearly independent."""
    pooled = {name: np.concatenate(draws.to_numpy()) for name, draws in fit["posterior"].data_vars.items()}
    return {name: x[np.linspace(0, len(x), kept, endpoint=False, dtype=int)] for name, x in pooled.items()}


def _replicate(spec: Mapping[str, Any], seed: int) -> dict[str, Any]:
    rng, case, broken = np.random.default_rng(seed), CASES[spec["model"]], spec["broken"]
    params, (data_seed, fit_seed) = case.prior(rng), rng.integers(2**48, size=2).tolist()
    series = simulate(case.model, params, spec["length"], seed=data_seed)
    truth = _quantities(
        case, series.y, {name: np.array([x]) for name, x in {**params, "h": series.h}.items()}
    )
    call = partial(sample, case.model, series.y, seed=fit_seed, cores=1, progress=False)
    fits = {"default": call(), "broken": call(sampler=PHMC(**broken["options"]), **broken["sizes"])}
    drawn = {name: _quantities(case, series.y, _thinned(fit, spec["draws"])) for name, fit in fits.items()}
    return {
        **{name: (values < truth).sum(axis=1) for name, values in drawn.items()},
        "truth": truth[:, 0],
        "jitter": rng.uniform(size=len(truth)),
        "warnings": len(json.loads(fits["default"].attrs["warnings"])),
    }


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the ranks, with a row for every replicate.

    Adding the uniform `jitter` makes a rank continuous.
    """
    with warnings.catch_warnings(action="ignore", category=SamplingWarning):
        rows = [_replicate(spec, seed) for seed in spec["seeds"]]
    quantities = np.array([*CASES[spec["model"]].model.parameter_names, "h", "fit"])
    return {"quantity": quantities} | {name: np.array([row[name] for row in rows]) for name in rows[0]}
