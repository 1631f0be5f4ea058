"""Test whether the calibration's ranks are uniform.

The Kolmogorov-Smirnov test is applied to each quantity's scaled rank u, which detects a shifted posterior,
and to |2u - 1|, which detects one that is too wide or too narrow. A sampler fails on a model if any p-value
is below `level` divided by the number of its tests on all models. By this Bonferroni correction, an exact
sampler fails with a probability below `level`.
"""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

SAMPLERS = ("default", "broken")
FORMS = {"rank": lambda u: u, "folded": lambda u: np.abs(2 * u - 1)}
TEST = ["sampler", "model", "quantity", "form"]


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each test and replicate, with the test's p-value and critical distance, `limit`."""
    tables = []
    for (model, results), sampler in product(inputs.items(), SAMPLERS):
        ranked = np.concatenate([result[sampler] + result["jitter"] for result in results])
        scaled = ranked / (results[0].spec["draws"] + 1)
        for (column, quantity), form in product(enumerate(results[0]["quantity"]), FORMS):
            u = FORMS[form](scaled[:, column])
            test = dict(zip(TEST, (sampler, model, quantity, form), strict=True))
            tables.append(pd.DataFrame({**test, "u": u, "p": stats.kstest(u, "uniform").pvalue}))
    threshold = spec["level"] * len(SAMPLERS) / len(tables)
    limit = stats.kstwo.isf(threshold, len(tables[0]))
    return pd.concat(tables, ignore_index=True).assign(threshold=threshold, limit=limit)


def outcomes(ranks: pd.DataFrame) -> pd.DataFrame:
    """Return, for each sampler and model, the test with the smallest p-value and whether it passes."""
    tests = ranks.groupby(TEST, sort=False).agg(
        replicates=("u", "size"), p=("p", "first"), threshold=("threshold", "first")
    )
    worst = tests.loc[tests.groupby(["sampler", "model"], sort=False)["p"].idxmin()].reset_index()
    return worst.assign(passes=worst["p"] >= worst["threshold"])


def check(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Write calibration.csv, or fail unless on each model the default passes and the broken one does not."""
    found = outcomes(table(spec, inputs))
    if (found["passes"] != (found["sampler"] == "default")).any():
        raise SystemExit(
            f"The default must pass and the broken sampler must fail:\n{found.to_string(index=False)}"
        )
    found.to_csv(folder / "calibration.csv", index=False, float_format="%.3g")
    return {}
