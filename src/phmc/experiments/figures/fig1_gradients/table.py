"""The table behind figure 1."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def table(spec: Mapping[str, Any], inputs: Mapping[str, Any]) -> pd.DataFrame:
    """Return the estimates' mean and variance over the first few runs, as in the paper, and over all runs.

    Using all the runs gives a more precise variance.
    """
    result = inputs["scores"]
    rows = [
        {"estimator": estimator, "parameter": parameter, "particles": particles, "runs": runs}
        | {"mean": scores[:runs, column].mean(), "variance": scores[:runs, column].var(ddof=1)}
        for estimator in result.spec["scores"]
        for column, parameter in enumerate(result["parameter"])
        for particles, scores in zip(result.spec["particles"], result[estimator], strict=True)
        for runs in sorted({spec["first_runs"], result.spec["runs"]})
    ]
    return pd.DataFrame(rows)
