"""Tabulate the short chains' acceptance rates, with standard errors from the independent chains."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from phmc.cache.results import Result
from phmc.experiments.chains.cells import sampler_label


def _rows(result: Result) -> Iterator[dict[str, Any]]:
    """Yield a row for each cell. `drift` is the rate in the chains' second half less that in their first.

    Its expectation is 0 at stationarity.
    """
    for label, cell in result.spec["cells"].items():
        chances = result[label][:, cell["burn_in"] :].astype(float)
        first, second = (half.mean(axis=1) for half in np.array_split(chances, 2, axis=1))
        yield {
            "sampler": sampler_label(cell["sampler"]),
            "parameters": 3 + cell["model"].get("options", {}).get("d", 0),
            **{name: cell["sampler"][name] for name in ("particles", "step_size", "steps")},
            "stationary": "laws" not in cell["origin"],
            "chains": len(chances),
            "acceptance": chances.mean(),
            "standard_error": stats.sem(chances.mean(axis=1)),
            "drift": np.mean(second - first),
            "drift_error": stats.sem(second - first),
        }


def _by(column: str, inputs: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({column: name, **row} for name, result in inputs.items() for row in _rows(result))


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each setting of each figure."""
    return _by("figure", inputs)


def readings(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each reading and sampler, at the least and the greatest number of parameters."""
    rows = _by("reading", inputs)
    return rows[rows["parameters"].isin(rows["parameters"].agg(["min", "max"]))]
