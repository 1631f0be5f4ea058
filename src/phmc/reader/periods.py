"""Aggregate rows over longer periods, and never report the sum over part of a period as the whole."""

import re

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.grid import Grid, check_length, find_grid, instant, on_the_clock, report_gaps
from phmc.reader.table import quoted
from phmc.reader.timeline import Window, time_label

_DAY = 86_400
_LENGTHS = {  # in seconds, or in months
    "s sec second": (1, "microsecond"),
    "min minute": (60, "microsecond"),
    "h hr hour hourly": (3600, "microsecond"),
    "d day daily": (_DAY, "microsecond"),
    "w week weekly": (7 * _DAY, "microsecond"),
    "month monthly": (1, "month"),
    "q quarter quarterly": (3, "month"),
    "y year yearly": (12, "month"),
}
_BY_NAME = {name: length for names, length in _LENGTHS.items() for name in names.split()}


def period_length(period: str) -> tuple[int, int, str]:
    """Return the period's length, the length of the unit in its name, and the `Grid` unit of both.

    Lengths are in months if that unit is "month", and otherwise in seconds: "6h" gives 21600 and 3600.
    """
    match = re.fullmatch(r"([1-9]\d{0,2})? ?([a-z]+?)s?", period.strip().lower(), re.ASCII)
    if not match or match[2] not in _BY_NAME:
        raise InputError(
            f"--period {quoted(period)} is not known. Use one like 15min, hour, 6h, day, week or month."
        )
    length, unit = _BY_NAME[match[2]]
    return length * int(match[1] or 1), length, unit


def _edges(period: str, first: pd.Timestamp, last: pd.Timestamp) -> tuple[Grid, pd.DatetimeIndex]:
    """Return the grid of periods, and their starts followed by the end of the last one.

    Periods of a day or more follow local time.
    """
    count, length, unit = period_length(period)
    midnight = first.tz_localize(None).normalize()
    if unit == "month":
        month = 1 + (midnight.month - 1) // count * count if 12 % count == 0 else midnight.month
        grid = Grid(midnight.replace(month=1 if count % 12 == 0 else month, day=1), count, unit)
    elif count % _DAY == 0:
        monday = midnight - np.timedelta64(midnight.day_of_week * (length == 7 * _DAY), "D")
        grid = Grid(monday, count * 1_000_000, unit)
    else:
        grid = Grid(on_the_clock(midnight, first.tz), count * 1_000_000, unit)
    # The unit is explicit, since pandas 2 would default to nanoseconds.
    ends = pd.DatetimeIndex(np.array([first.asm8, last.asm8], "datetime64[us]"))
    ends = ends.tz_localize("UTC").tz_convert(first.tz)
    low, high = np.floor(grid.steps_to(ends if grid.origin.tz else ends.tz_localize(None)))
    check_length(high - low + 1)
    return grid, grid.times(np.arange(int(low), int(high) + 2))


def in_periods(
    frame: pd.DataFrame,
    period: str,
    aggregate: str,
    window: Window,
    gaps: str | None,
    observed: int,
    notes: list[str],
) -> pd.DataFrame:
    """Return a row for each period, with the observations' sum or mean and the covariates' mean."""
    times = frame.index
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(
            f"the period {quoted(period)} needs dates, and none were found. "
            "Drop --period, or name them with --time."
        )
    start, end = (None if bound is None else instant(bound, times)[0] for bound in window)
    padded = gaps == "zero"
    grid, labels = _edges(
        period, start if padded and start else times[0], end if padded and end else times[-1]
    )
    edges = labels if labels.tz else on_the_clock(labels, times.tz)
    bins = edges.searchsorted(times, "right") - 1
    every = np.arange(len(edges) - 1)
    groups = frame.groupby(bins)
    result, rows = groups.mean().reindex(every), np.bincount(bins, minlength=len(every))
    base = find_grid(times, sparse=padded)
    expected = rows
    if base is not None and gaps != "close":
        reached = base.steps_to(edges)
        expected = np.diff(np.ceil(reached))
        if (
            aggregate == "sum"
            and base.unit != "month"
            and np.ptp(expected)
            and np.ptp(reached % 1) > 1e-9
            and rows.max() > 1
        ):
            raise InputError(
                f"steps of {base} do not fit into periods of {grid}. "
                "Use --aggregate mean, or another --period."
            )
    elif gaps in (None, "missing") and len(times) > 1:
        notes.append(
            "The times are not evenly spaced, so a period that lacks rows cannot be told from a full one."
        )
    known = groups.count().reindex(every, fill_value=0).to_numpy()[:, :observed]
    sums = groups.sum().reindex(every).to_numpy()[:, :observed]
    quiet = np.maximum(expected - rows, 0) * padded
    partial = known + quiet[:, None] < np.maximum(expected, rows)[:, None]
    partial |= _cut(edges, start, end, base)[:, None]
    if aggregate == "sum":
        result.iloc[:, :observed] = np.where(partial, np.nan, sums)
    else:
        result.iloc[:, :observed] = sums / np.where(known > 0, known + quiet[:, None], np.nan)
    result.index = labels[:-1]
    notes.append(f"Took the {aggregate} over periods of {grid}, each named by its start.")
    if quiet.any():
        notes.append(f"{quiet.sum():,.0f} step(s) of {base} have no row and count as zeros.")
    if (short := partial.any(axis=1) & (rows > 0)).any():
        outcome = (
            "are missing, since their sums would be too low" if aggregate == "sum" else "use what is known"
        )
        mend = " If the file leaves out zero counts, use --gaps zero." if gaps is None else ""
        notes.append(
            f"{short.sum():,} period(s) are known only in part (first {time_label(labels[short.argmax()])}) "
            f"and {outcome}.{mend}"
        )
    if gaps == "close":
        return result[rows > 0]
    report_gaps(result, rows == 0, gaps, observed, notes)
    return result


def _cut(
    edges: pd.DatetimeIndex, start: pd.Timestamp | None, end: pd.Timestamp | None, base: Grid | None
) -> np.ndarray:
    """Return a mask of the periods that lie partly outside the window from `start` to `end`."""
    inside = pd.DatetimeIndex(pd.Series(edges).clip(start, end + np.timedelta64(1, "us") if end else None))
    if base is None:
        return (inside[:-1] > edges[:-1]) | (inside[1:] < edges[1:])
    return np.diff(np.ceil(base.steps_to(inside))) < np.diff(np.ceil(base.steps_to(edges)))
