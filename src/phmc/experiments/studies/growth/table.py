"""How each score estimator's variance and bias grow with the series' length and fall with the particles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phmc.experiments.common.intervals import Estimate, mean_of


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each series, length, number of particles, estimator and parameter."""
    result = inputs["scores"]
    axes = {
        "series": range(len(result.spec["seeds"])),
        "length": result.spec["lengths"],
        "particles": result.spec["particles"],
        "estimator": result.spec["scores"],
        "parameter": result["parameter"],
    }
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: result[name].ravel() for name in ("bias", "variance")}, index).reset_index()


def exponent(rows: pd.DataFrame, against: str) -> Estimate:
    """Estimate k in variance ~ `against`^k, as the mean over the series of the slope on logarithmic axes."""
    slopes = [
        np.polyfit(np.log(one[against]), np.log(one["variance"]), 1)[0] for _, one in rows.groupby("series")
    ]
    return mean_of(slopes)
