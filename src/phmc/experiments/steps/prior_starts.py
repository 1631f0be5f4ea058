"""Do chains move when they start from the Poisson model's priors, as the paper says they did?"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.errors import InputError
from phmc.experiments.steps.model import build_model
from phmc.inference.fixed import run_fixed


def _from_priors(seed: int) -> dict[str, float]:
    """rho ~ U(-1, 1), 1 / sigma_h^2 ~ Gamma(0.01, rate 0.01), alpha ~ N(0, 10^2)."""
    rng = np.random.default_rng(seed)
    with np.errstate(divide="ignore"):  # The precision can underflow to 0.
        sigma_h = float(1 / np.sqrt(rng.gamma(0.01, 1 / 0.01)))
    return {"rho": rng.uniform(-1, 1), "sigma_h": sigma_h, "alpha": rng.normal(0, 10)}


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """One row a chain. `refused` marks a start at which the estimated posterior density is zero."""
    model, y = build_model(spec["model"]), inputs["data"]["y"]
    rows = []
    for index, seed in enumerate(spec["seeds"]):
        restricted = {name: inputs["starts"][name][index] for name in model.parameter_names}
        for origin, init in (("prior", _from_priors(seed)), ("restricted", restricted)):
            try:
                chain = run_fixed(
                    model, y, **spec["sampler"], init=init, iterations=spec["iterations"], seed=seed
                )
                outcome = {"refused": False, "moves": int(chain.stats["accepted"].sum())}
            except InputError:
                outcome = {"refused": True, "moves": 0}
            rows.append({"origin": origin, **init, **outcome})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
