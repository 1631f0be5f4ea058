"""The times that label a fit's steps, and those of the steps after them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd


def fit_times(y: Any, steps: int) -> Any:
    """A pandas index, where it can label time and be stored; else 0, 1, 2, ..."""
    index = y.index if isinstance(y, pd.Series | pd.DataFrame) else None
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        index = index.tz_convert(None)
    usable = (
        index is not None and index.dtype.kind in "iufM" and index.is_unique and index.is_monotonic_increasing
    )
    return index.to_numpy() if index is not None and usable else np.arange(steps)


def later_times(times: pd.Index, steps: int) -> Any:
    """Go on at the calendar's frequency if the times have one, else at their usual spacing."""
    if isinstance(times, pd.DatetimeIndex) and len(times) > 2:
        with warnings.catch_warnings(action="ignore"):  # pandas is changing the result's type; either serves
            frequency = pd.infer_freq(times)
        daily = np.median(np.diff(times)) == np.timedelta64(1, "D") and len(times) > 5
        frequency = frequency or ("B" if daily and (times.day_of_week < 5).all() else None)  # with holidays
        if frequency:
            return pd.date_range(times[-1], periods=steps + 1, freq=frequency)[1:]
    values = times.to_numpy()
    one = np.timedelta64(1, "D") if values.dtype.kind == "M" else 1
    spacing = np.sort(np.diff(values))[(len(values) - 2) // 2] if len(values) > 1 else one
    return values[-1] + spacing * np.arange(1, steps + 1)
