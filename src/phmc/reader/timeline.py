"""Format times, keep those between --start and --end, and allow for daylight saving time."""

import math
import re
import zoneinfo
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.table import Table, quoted, skip_option


class Window(NamedTuple):
    """The first and last moments to keep, in local time. None leaves that side open."""

    start: Any
    end: Any


def time_of_day(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """Return the time that local clocks showed.

    The zone is dropped first, as a clock change can skip midnight.
    """
    wall = times.tz_localize(None)
    return wall - wall.normalize()


def time_labels(times: pd.Index) -> list[str]:
    """Format times as ISO text, without the time of day if all are at midnight."""
    if not isinstance(times, pd.DatetimeIndex):
        return [str(time) for time in times]
    wall = times.tz_localize(None)
    if not time_of_day(times).asi8.any():
        return np.datetime_as_string(wall.to_numpy(), "D").tolist()
    if wall.microsecond.any() or wall.nanosecond.any():
        return [time.isoformat(" ") for time in times]
    labels = [label.replace("T", " ") for label in np.datetime_as_string(wall.to_numpy(), "s").tolist()]
    if times.tz is None:
        return labels
    _, first, kinds = np.unique((wall - times.tz_convert(None)).asi8, return_index=True, return_inverse=True)
    offsets = [times[row].isoformat()[len(labels[row]) :] for row in first]
    return [label + offsets[kind] for label, kind in zip(labels, kinds.tolist(), strict=True)]


def time_label(time: object) -> str:
    """Format one time for a message."""
    return time_labels(pd.Index([time]))[0]


def parse_window(start: object, end: object, dated: bool) -> Window:
    """Parse the two ends of the window. Each is included in full, so an end of 2024-01 keeps all January."""
    return Window(_bound("--start", start, dated), _bound("--end", end, dated))


def _bound(option: str, value: object, dated: bool) -> Any:
    if value is None:
        return None
    text = str(value).strip()
    with suppress(ValueError):
        if not dated and math.isfinite(number := float(text)):
            return number
        if dated and re.fullmatch(r"[12]\d{3}(-\d\d(-\d\d([T ]\d\d(:\d\d){1,2})?)?)?", text, re.ASCII):
            unit = np.datetime64(text)
            last = (unit + np.array(1, unit.dtype.str.replace("M8", "m8"))).astype("datetime64[us]")
            last -= np.timedelta64(1, "us")
            return pd.Timestamp(unit.astype("datetime64[us]") if option == "--start" else last)
    form = "a time like 2024-01-31 or '2024-01-31 08:00'" if dated else "a number, as the file's times are"
    raise InputError(f"{option} {quoted(text)} must be {form}.")


def in_window(times: pd.Index, window: Window) -> np.ndarray:
    """Return a mask of the times within the window, and refuse a window that holds none."""
    wall = times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
    kept = np.ones(len(times), bool)
    if window.start is not None:
        kept &= wall >= window.start
    if window.end is not None:
        kept &= wall <= window.end
    if not kept.any():
        raise InputError(
            f"no row lies between --start and --end: the file runs from {time_label(times.min())} "
            f"to {time_label(times.max())}."
        )
    return kept


def find_zone(name: str) -> zoneinfo.ZoneInfo:
    """Return the time zone of that name."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {quoted(name)} is not known. Give a name like Europe/London.") from None


def localise(
    times: pd.DatetimeIndex, zone: zoneinfo.ZoneInfo, counted: np.ndarray, table: Table
) -> pd.DatetimeIndex:
    """Convert local times to instants in `zone`, so that clock changes leave no false gap or repeated hour.

    Publishers often keep a row for the hour that the clocks skipped. Its time becomes NaT, unless `counted`
    marks it as holding a non-zero observation, in which case it is refused.
    """
    if time_of_day(times).nunique() == 1 and times.nunique() > 1:
        return times  # daily or slower data are evenly spaced on the calendar already
    summer = ~times.duplicated("first" if times[0] <= times[-1] else "last")
    instants = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT")
    skipped = instants.isna()
    if (skipped & counted).any():
        position = (skipped & counted).argmax()
        row, skip = table.numbers[position], skip_option(table.numbers, skipped & counted)
        raise InputError(
            f"row {row} has a value at {time_label(times[position])}, a time that clocks in {zone} skipped. "
            f"If the file ignores clock changes, drop --timezone{f'; else use {skip}' if skip else ''}."
        )
    if skipped.any():
        table.notes.append(f"Left out {skipped.sum()} empty or zero row(s) at times that the clocks skipped.")
    return instants
