"""Tabulate what each figure cost, from the timings stored with its results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from phmc.cache.results import Result


def _cost(results: Sequence[Result]) -> dict[str, Any]:
    seconds = [result.meta["cpu_seconds"] for result in results]
    return {
        "jobs": len(results),
        "cpu_seconds": sum(seconds),
        "chain_cpu_seconds": sum(result["cpu_seconds"].sum() for result in results if "chain" in result),
        "longest_job_seconds": max(seconds),
        "peak_megabytes": max(result.meta["peak_megabytes"] for result in results),
        "resumed_jobs": sum(result.meta["resumed"] for result in results),
        "processor": "; ".join(sorted({result.meta["processor"] for result in results})),
    }


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Write run_times.csv. Figures share results, so the row `all` is less than the sum of the others."""
    everything = {result.meta["name"]: result for results in inputs.values() for result in results}
    groups = {**inputs, "all": list(everything.values())}
    table = pd.DataFrame([{"figure": name, **_cost(results)} for name, results in groups.items()])
    table.to_csv(folder / "run_times.csv", index=False, float_format="%.1f")
    return {}
