"""The built-in models that no other benchmark fits, each with a series simulated from it."""

from typing import Any

import numpy as np

import phmc
from phmc import models

_SEASON = {"season_7": np.sin(np.arange(7.0)) / 2, "sigma_level": 0.05}
_RATES = {"beta": 1.2, "gamma": 0.4, "rho": 0.7, "dispersion": 20}
CASES: dict[str, tuple[phmc.Model, dict[str, Any], int]] = {
    "NegativeBinomialAR": (
        models.NegativeBinomialAR(),
        {"rho": 0.8, "sigma_h": 0.4, "alpha": 2, "dispersion": 9},
        100,
    ),
    "StudentVolatility": (models.StudentVolatility(), {"mu": 0, "phi": 0.9, "sigma": 0.3, "nu": 6}, 200),
    "Ricker": (models.Ricker(), {"log_r": 2.5, "sigma": 0.3, "phi": 10}, 50),
    "SIR": (models.SIR(500, infected=5, substeps=4), _RATES, 15),
    "SEIR": (models.SEIR(500, infected=5, substeps=2), _RATES | {"sigma": 1}, 15),
    "LocalLevel": (models.LocalLevel(), {"start": 5, "sigma_h": 0.5, "sigma_y": 1}, 100),
    "LocalLinearTrend": (
        models.LocalLinearTrend(),
        {"start": 5, "start_slope": 0, "sigma_level": 0.5, "sigma_slope": 0.1, "sigma_y": 1},
        100,
    ),
    "Structural": (
        models.Structural(seasons=[7], ar=2, observation="negative_binomial"),
        _SEASON | {"rho": [0.5, 0.2], "sigma_ar": 0.2, "dispersion": 20},
        140,
    ),
}


def build(problem: dict[str, Any]) -> tuple[phmc.Model, dict[str, Any]]:
    model, params, steps = CASES[problem["name"]]
    return model, {"y": phmc.simulate(model, params, steps, seed=1).y}
