"""Do chains find the posterior when they start from the priors, as the paper says they did?"""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from phmc.errors import InputError
from phmc.experiments.common.model import build_model
from phmc.inference.fixed import run_fixed


def _from_priors(seed: int) -> dict[str, float]:
    """Draw a start from rho ~ U(-1, 1), 1 / sigma_h^2 ~ Gamma(0.01, rate 0.01) and alpha ~ N(0, 10^2)."""
    rng = np.random.default_rng(seed)
    with np.errstate(divide="ignore"):  # The precision can underflow to 0.
        sigma_h = float(1 / np.sqrt(rng.gamma(0.01, 1 / 0.01)))
    return {"rho": rng.uniform(-1, 1), "sigma_h": sigma_h, "alpha": rng.normal(0, 10)}


def _outcome(model: Any, y: Any, init: Mapping[str, float], **settings: Any) -> dict[str, Any]:
    try:
        chain = run_fixed(model, y, init=init, **settings)
    except InputError:  # The estimated posterior density at the start is zero.
        return {"refused": True, "moves": 0} | {f"final_{name}": init[name] for name in init}
    final = {f"final_{name}": chain.params[name][-1] for name in init}
    return {"refused": False, "moves": chain.stats["accepted"].sum(), **final}


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a row for each chain, with its start, its last draw and its number of accepted moves.

    The last draw says more than the moves do. Far from the posterior the likelihood estimate is so noisy that
    the paper's sampler accepts every other proposal, and still gets nowhere.
    """
    model, y = build_model(spec["model"]), inputs["data"]["y"]
    rows = []
    for index, seed in enumerate(spec["seeds"]):
        restricted = {name: inputs["starts"][name][index] for name in model.parameter_names}
        starts = {"prior": _from_priors(seed), "restricted": restricted}
        for (origin, init), refresh in product(starts.items(), (True, False)):
            sampler = {**spec["sampler"], "refresh": refresh}
            outcome = _outcome(model, y, init, **sampler, iterations=spec["iterations"], seed=seed)
            rows.append({"origin": origin, "refresh": refresh, **init, **outcome})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
