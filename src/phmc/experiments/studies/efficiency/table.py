"""Tabulate the effective sample size (ESS) per second and per filter run, by the number of parameters.

The acceptance rate is no measure of efficiency: it says neither how far a move goes nor what it costs.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from phmc.cache.results import Result
from phmc.experiments.chains.cells import Cell
from phmc.experiments.common.mixing import MIXED, ess, r_hat

IDENTIFIED = ("kappa_mean", "rho", "sigma_h", "sigma_y")  # The likelihood depends on these alone.
STORED = (*IDENTIFIED, "kappa_0")


def _log_error(draws: np.ndarray) -> float:
    """Return the jackknife standard error of log(ESS), leaving out one chain at a time."""
    without = np.log([ess(np.delete(draws, chain, axis=0)) for chain in range(len(draws))])
    return float(np.sqrt((len(draws) - 1) * without.var()))


def _row(
    spec: Mapping[str, Any], draws: Mapping[str, np.ndarray], seconds: float, runs: int
) -> dict[str, Any]:
    sizes = {name: ess(draws[name]) for name in IDENTIFIED}
    worst, disagreement = min(sizes, key=lambda name: sizes[name]), max(r_hat(draws[n]) for n in IDENTIFIED)
    return {
        "parameters": spec["model"]["options"]["d"] + 3,
        "chains": len(draws[worst]),
        "r_hat": disagreement,
        "mixed": disagreement <= MIXED,
        "ess": sizes[worst],
        "log_ess_error": _log_error(draws[worst]),
        "ess_kappa_0": ess(draws["kappa_0"]),
        "cpu_seconds": float(seconds),
        "filter_runs": int(runs),
    }


def _fixed(cell: Cell) -> dict[str, Any]:
    draws = {name: cell.draws(name) for name in STORED}
    costs = cell.arrays["cpu_seconds"].sum(), cell.stat("filter_runs").sum()
    sampler = "PMMH" if cell.sampler["kernel"] == "walk" else "PHMC"
    found = _row(cell.spec, draws, *costs)
    return {"sampler": sampler, "settings": "paper", "particles": cell.sampler["particles"], **found}


def _tuned(result: Result) -> Iterator[dict[str, Any]]:
    for call in result.spec["calls"]:
        draws = {name: result[f"{call}.{name}"].astype(float) for name in STORED}
        found = _row(
            result.spec, draws, result[f"{call}.cpu_seconds"].item(), result[f"{call}.filter_runs"].sum()
        )
        yield {"sampler": call, "settings": "tuned", "particles": int(result[f"{call}.particles"]), **found}


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each sampler, choice of settings and number of parameters.

    `ess` is the least over the identified quantities, from all chains together. Seconds include burn-in,
    tuning and warm-up, but no compiling. Filter runs are those after warm-up.
    """
    rows = [_fixed(Cell(results, spec["burn_in"])) for name, results in inputs.items() if name != "tuned"]
    frame = pd.DataFrame([*rows, *(row for result in inputs["tuned"] for row in _tuned(result))])
    frame = frame.sort_values(["settings", "sampler", "parameters"], ignore_index=True)
    runs = frame["filter_runs"].where(frame["filter_runs"] > 0)  # the Kalman filter runs no particles
    return frame.assign(per_second=frame["ess"] / frame["cpu_seconds"], per_filter_run=frame["ess"] / runs)
