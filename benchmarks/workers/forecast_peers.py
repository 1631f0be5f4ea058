"""Prophet's and statsforecast's forecasts of an hourly series, as quantiles."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from prophet import Prophet
from statsforecast.models import MSTL

from benchmarks.workers.protocol import serve


def _prophet(y: pd.Series, steps: int, levels: list[float], mode: str) -> np.ndarray:
    model = Prophet(
        seasonality_mode=mode, daily_seasonality=True, weekly_seasonality=True, yearly_seasonality=False
    )
    model.fit(pd.DataFrame({"ds": y.index, "y": y.to_numpy()}))
    ahead = pd.DataFrame({"ds": pd.date_range(y.index[-1], periods=steps + 1, freq="h")[1:]})
    return np.quantile(model.predictive_samples(ahead)["yhat"], levels, axis=1)


def _mstl(y: pd.Series, steps: int, levels: list[float]) -> np.ndarray:
    """It takes no missing values, and a season only if the series holds it more than twice."""
    widths = {level: round(200 * abs(level - 0.5), 1) for level in levels}
    model = MSTL([period for period in (24, 168) if len(y) > 2 * period])
    found = model.forecast(
        y.interpolate(limit_direction="both").to_numpy(), steps, level=sorted({*widths.values()} - {0})
    )
    return np.array([found[f"{'lo' if p < 0.5 else 'hi'}-{w}" if w else "mean"] for p, w in widths.items()])


def work(times: list[str], y: list[float], steps: int, levels: list[float]) -> dict[str, Any]:
    """A count cannot be negative, so neither are the quantiles."""
    logging.disable(logging.WARNING)
    np.random.seed(1)  # noqa: NPY002 (Prophet draws from the global generator)
    series = pd.Series(y, pd.DatetimeIndex(times), dtype=float)
    found = {
        f"Prophet, {mode}": _prophet(series, steps, levels, mode) for mode in ("additive", "multiplicative")
    }
    found["MSTL"] = _mstl(series, steps, levels)
    return {"quantiles": {tool: np.maximum(rows, 0) for tool, rows in found.items()}}


if __name__ == "__main__":
    serve(work, "prophet", "statsforecast")
