"""Tabulate the application's runs against the exact posterior, to see whether one chain is enough."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phmc.experiments.chains.cells import Cell
from phmc.experiments.common.mixing import ess, r_hat
from phmc.experiments.reference.errors import CENTRAL, Reference, references
from phmc.spreadsheet import as_text

LEVELS = {"q05": CENTRAL[0], "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": CENTRAL[1]}


def _summary(draws: np.ndarray, exact: Reference) -> dict[str, Any]:
    """Return the mean, quantiles, errors and ESS of one run's draws, which have shape (chain, draw)."""
    errors = {f"{name}_error": each.mean() for name, each in exact.errors(draws).items()}
    quantiles = {name: np.quantile(draws, level) for name, level in LEVELS.items()}
    return {"mean": draws.mean(), **quantiles, **errors, "ess": ess(draws)}


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each parameter and run. Run 0 of each PHMC variant is the chain of figures 5 to 9.

    `r_hat` compares a variant's runs with each other, or the chains within the default call of `sample`.
    """
    tuned, rows = inputs["tuned"], []
    for parameter, exact in references(inputs["posterior"]).items():
        quantiles = {name: exact.quantile(level) for name, level in LEVELS.items()}
        rows.append(
            {"parameter": parameter, "sampler": "Quadrature", "run": 0, "mean": exact.mean, **quantiles}
        )
        draws = tuned[f"default.{parameter}"].astype(float)
        found = {"r_hat": r_hat(draws), "cpu_seconds": float(tuned["default.cpu_seconds"])}
        rows.append(
            {"parameter": parameter, "sampler": "Default", "run": 0, **_summary(draws, exact), **found}
        )
        for variant in ("paper", "exact"):
            cells = [Cell(inputs[name], spec["burn_in"]) for name in (variant, f"{variant} again")]
            draws = np.concatenate([cell.draws(parameter, spec["thin"]) for cell in cells])
            seconds = np.concatenate([cell.arrays["cpu_seconds"] for cell in cells])
            acceptance, disagreement = np.concatenate([cell.acceptance() for cell in cells]), r_hat(draws)
            rows += [
                {
                    "parameter": parameter,
                    "sampler": cells[0].label,
                    "run": run,
                    **_summary(chain[None], exact),
                }
                | {"r_hat": disagreement, "cpu_seconds": seconds[run], "acceptance": acceptance[run]}
                for run, chain in enumerate(draws)
            ]
    return pd.DataFrame(rows).assign(data=as_text(spec["data"]))
