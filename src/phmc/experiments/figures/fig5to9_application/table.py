"""The tables behind figures 5 to 9: each sampler's chain on the application's counts."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from phmc.experiments.chains.cells import Cell
from phmc.spreadsheet import as_text

PARAMETERS = ("sigma_h", "rho", "alpha")
LAGS = 40
BINS = 30


def _by_sampler(
    spec: Mapping[str, Any], inputs: Mapping[str, Any], tabulate: Callable[[Cell], Any]
) -> pd.DataFrame:
    """Stack the two samplers' tables. Every row names the data, so a stand-in cannot pass for the paper's."""
    cells = [Cell(inputs[variant], spec["burn_in"]) for variant in ("paper", "exact")]
    tables = [pd.DataFrame({"sampler": cell.label, **tabulate(cell)}) for cell in cells]
    return pd.concat(tables, ignore_index=True).assign(data=as_text(spec["data"]))


def draws(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    def tabulate(cell: Cell) -> dict[str, Any]:
        values = {name: cell.draws(name, spec["thin"])[0] for name in PARAMETERS}
        return {"iteration": cell.iterations(spec["thin"]) + 1, **values, "acceptance": cell.acceptance()[0]}

    return _by_sampler(spec, inputs, tabulate)


def _autocorrelation(x: np.ndarray) -> np.ndarray:
    """Return the autocorrelation at lags 0 to `LAGS`. Loading arviz-stats would double the figures' time."""
    sums = np.correlate(x - x.mean(), x - x.mean(), "full")[len(x) - 1 : len(x) + LAGS]
    return sums / (sums[0] if np.ptp(x) else np.nan)


def autocorrelations(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Tabulate the autocorrelation of the thinned draws by lag. It is NaN for a chain that never moved."""

    def tabulate(cell: Cell) -> dict[str, Any]:
        found = {name: _autocorrelation(cell.draws(name, spec["thin"])[0]) for name in PARAMETERS}
        return {"lag": np.arange(len(found["rho"])), **found}

    return _by_sampler(spec, inputs, tabulate)


def histograms(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Tabulate each parameter's histogram, on bins that the two samplers share."""
    both = draws(spec, inputs)

    def tabulate(cell: Cell) -> pd.DataFrame:
        parts = []
        for name in PARAMETERS:
            edges = np.histogram_bin_edges(both[name], BINS)
            density = np.histogram(cell.draws(name, spec["thin"]), edges, density=True)[0]
            columns = {"parameter": name, "left": edges[:-1], "right": edges[1:], "density": density}
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    return _by_sampler(spec, inputs, tabulate)


def states(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Tabulate the posterior mean of each state, with its central 95% interval."""
    data = inputs["data"]

    def tabulate(cell: Cell) -> dict[str, Any]:
        h = cell.draws("h", spec["thin"])[0]
        lower, upper = np.quantile(h, [0.025, 0.975], axis=0)
        series = {"step": np.arange(1, len(data["y"]) + 1), "time": data["time"], "count": data["y"]}
        return {**series, "mean": h.mean(axis=0), "lower": lower, "upper": upper}

    return _by_sampler(spec, inputs, tabulate)
