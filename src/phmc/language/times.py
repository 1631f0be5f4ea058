"""Compute the times that label a fit's steps and its forecasts, and the covariates Clock and Elapsed."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.language.calendars import find_calendar
from phmc.language.indexes import time_index

_ROUND_STEPS = np.array([n for n in range(1, 1440) if 1440 % n == 0], "timedelta64[m]")


def _labels(y: Any) -> pd.Index | None:
    times = time_index(y)
    usable = (
        times is not None and times.dtype.kind != "m" and times.is_unique and times.is_monotonic_increasing
    )
    return times if usable else None


def fit_times(y: Any, steps: int) -> Any:
    """Return the index of y, in UTC if it has a zone, or 0, 1, 2, ... if it cannot be stored as times."""
    if (times := _labels(y)) is None:
        return np.arange(steps)
    return (times.tz_convert(None) if isinstance(times, pd.DatetimeIndex) and times.tz else times).to_numpy()


def time_attributes(y: Any) -> dict[str, str]:
    """Return the name of the time zone, which `fit_times` drops and a forecast needs, as pandas reads it."""
    times = _labels(y)
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None:
        return {}
    in_file = re.search(r"(?:zoneinfo/|\(')([A-Z][\w/+-]*)'\)$", repr(times.tz))  # dateutil keeps no name
    name = getattr(times.tz, "key", None) or getattr(times.tz, "zone", None) or (in_file and in_file[1])
    return {"timezone": name or str(datetime.timezone(times[-1].utcoffset()))}


def in_zone(times: pd.Index, attributes: Mapping[Any, Any]) -> pd.Index:
    """Convert a fit's times back to the zone that `time_attributes` recorded."""
    if isinstance(times, pd.DatetimeIndex) and (zone := attributes.get("timezone")):
        return times.tz_localize("UTC").tz_convert(zone)
    return times


def later_times(times: pd.Index, steps: int, attributes: Mapping[Any, Any] | None = None) -> Any:
    """Return the next `steps` times of the calendar that `times` follow in the zone of `attributes`."""
    calendar = find_calendar(in_zone(times, attributes or {}))
    return calendar.at(calendar.steps[-1] + np.arange(1, steps + 1))


def _clock(times: pd.Index | None, steps: int, known: int) -> Any:
    """Return the value of a Clock at each row.

    Rows less than a day apart are counted by the local clock from Monday at 00:00, and others by their
    calendar from the first row. The first `known` rows set the length of a step. A row that is a little off
    its step is rounded to it.
    """
    if not isinstance(times, pd.DatetimeIndex) or known < 2:
        return np.arange(steps, dtype=float)
    gaps, wall = (
        np.sort(np.diff(times[:known].to_numpy("datetime64[us]"))),
        times.tz_localize(None).to_numpy(),
    )
    usual = gaps[(len(gaps) - 1) // 2]
    if usual < np.timedelta64(22, "h"):
        nearest = _ROUND_STEPS[np.abs(_ROUND_STEPS - usual).argmin()]
        usual = nearest if abs(nearest / usual - 1) < 0.01 else usual
        monday = np.busday_offset(wall[0].astype("datetime64[D]"), 0, "backward", weekmask="Mon")
        return np.round((wall - wall[0]) / usual) + np.floor((wall[0] - monday) / usual + 0.25)
    counts = np.maximum(1, np.round(np.diff(find_calendar(times[:known]).steps)))
    return np.cumsum([0.0, *counts, *[1] * (steps - known)])


def clock_of(y: Any, steps: int) -> Any:
    return _clock(_labels(y), steps, steps)


def gaps_between(times: pd.Index, unit: str) -> Any:
    gaps = np.diff((times.tz_convert(None) if getattr(times, "tz", None) else times).to_numpy())
    return gaps / np.timedelta64(1, unit) if gaps.dtype.kind == "m" else gaps.astype(float)  # type: ignore[call-overload]


def elapsed_of(y: Any, steps: int, unit: str) -> Any:
    if not hasattr(y, "attrs") or steps < 2:
        return np.ones(steps)
    if (times := time_index(y)) is None or not times.is_monotonic_increasing:
        fault = "cannot be read as times" if times is None else "is not in rising order, or has a blank"
        raise InputError(
            f"the model has a phmc.Elapsed(), but the index of y {fault}; index it by time, and sort it"
        )
    gaps = gaps_between(times, unit)
    return np.append(np.median(gaps), gaps)


def later_clock(times: pd.Index, later: Any, attributes: Mapping[Any, Any]) -> Any:
    """Return the values of a Clock at the times that `later_times` gave."""
    both = in_zone(times.append(pd.Index(later)), attributes)
    return _clock(both, len(both), len(times))[len(times) :]
