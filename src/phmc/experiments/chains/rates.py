"""Tabulate the acceptance rates behind figures 2 to 4."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from phmc.experiments.chains.cells import Cell


def rates(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each chain, with its acceptance rate and the median and sd of its cell's rates."""
    tables = []
    for results in inputs.values():
        cell = Cell(results, spec["burn_in"])
        acceptance = pd.Series(cell.acceptance())
        columns = {
            "sampler": cell.label,
            "parameters": 3 + cell.spec["model"].get("options", {}).get("d", 0),
            **{name: cell.sampler[name] for name in ("particles", "step_size", "steps")},
            "chain": cell.arrays["chain"],
            "acceptance": acceptance,
            "median": acceptance.median(),
            "sd": acceptance.std(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
