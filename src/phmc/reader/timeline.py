"""Put rows in the order of time: their labels, the window and clock changes."""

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
    """The first and last moment to keep, by the wall clock. None leaves that side open."""

    start: Any
    end: Any


def time_of_day(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """What the wall clock showed. Midnight itself does not exist on some days of clock change."""
    wall = times.tz_localize(None)
    return wall - wall.normalize()


def time_labels(times: pd.Index) -> list[str]:
    """Times as ISO text, without the time of day if all are at midnight."""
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
    """One time, for a message."""
    return time_labels(pd.Index([time]))[0]


def parse_window(start: object, end: object, dated: bool) -> Window:
    """Both ends are kept, and each covers all that it names: an end of 2024-01 is the end of January."""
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
    """Which times the window keeps."""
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
    """The time zone of that name."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone {quoted(name)} is not known. Give a name like Europe/London.") from None


def localise(
    times: pd.DatetimeIndex, zone: zoneinfo.ZoneInfo, counted: np.ndarray, table: Table
) -> pd.DatetimeIndex:
    """Wall-clock times as instants, so that clock changes leave no false gap and no repeated hour.

    Publishers often keep a row for the hour that was skipped. It becomes NaT unless something was `counted`.
    """
    if time_of_day(times).nunique() == 1 and times.nunique() > 1:
        return times  # daily or slower: the calendar is the even grid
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
