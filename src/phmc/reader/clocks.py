"""Parse times of day and their offsets from UTC."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.shapes import Digits, by_shape
from phmc.reader.table import Table, not_a_time

_FRACTION = r"(?:[.,](?P<fraction>\d{1,9})\d*)?"
_ZONE = r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$"
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_,]))(?P<hour>\d\d?)(?=[:h]| ?[ap]\.?m|$(?<=\dt\d\d)|$(?<=\d{4}-\d\d-\d\d \d\d))"
    rf"(?:[:h](?P<minute>\d\d)?(?::(?P<second>\d\d){_FRACTION})?)? ?(?:(?P<half>[ap])\.?m\.?|uhr)?{_ZONE}",
    re.ASCII,
)
# Digits after a full date are a time of day, whatever separates them. The exceptions are a range of hours,
# such as " 08-09", and an offset from UTC, such as "-05:00".
_AFTER_DATE = re.compile(
    r"(?:\d{4}\D\d\d?\D\d\d?|\d\d?\D(?:\d\d?|[a-z]{3})\D\d{4}|\d{8}(?!\.))(?! \d\d-\d\d$|-\d\d:\d\d$)"
    rf"[-_.: t](?P<hour>\d\d)(?:[-_.:]?(?P<minute>\d\d)(?:[-_.:]?(?P<second>\d\d){_FRACTION})?)?{_ZONE}",
    re.ASCII,
)
_DAY = 86_400


class Clocks(NamedTuple):
    """Each row's seconds since midnight, and its offset from UTC in seconds or NaN if none is written."""

    seconds: np.ndarray
    offsets: np.ndarray

    @classmethod
    def midnight(cls, rows: int) -> "Clocks":
        return cls(np.zeros(rows), np.full(rows, np.nan))


def find_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """Split lower-case text into what precedes a final time of day, and the match of that time or None."""
    match = _CLOCK.search(text) or _AFTER_DATE.match(text) if len(text) < 80 else None
    return (text[: match.start("hour")] if match else text), match


def clock_values(match: re.Match[str], digits: Digits) -> tuple[Any, Any]:
    """Return the seconds since midnight (NaN for an impossible time) and the offset from UTC in seconds."""
    hour, minute, second, fraction, hours, minutes = (
        digits(match.span(name)) for name in ("hour", "minute", "second", "fraction", "hours", "minutes")
    )
    if half := match.groupdict().get("half"):
        hour = np.where(hour <= 12, hour % 12 + 12 * (half == "p"), hour)
    seconds = 3600 * hour + 60 * minute + second + fraction / 10 ** len(match["fraction"] or "")
    offset = (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1)
    shown = (minute < 60) & (second < 60) & (seconds <= _DAY)
    return np.where(shown, seconds, np.nan), offset if match["sign"] or match["zone"] else np.nan


def split_clock(cell: str) -> tuple[str, float | None]:
    """Split a cell into what precedes a final time of day, and that time in seconds or None."""
    text = cell.lower()
    rest, match = find_clock(text)
    seconds = clock_values(match, lambda span: int(text[slice(*span)] or 0))[0] if match else np.nan
    return (text, None) if np.isnan(seconds) else (rest, float(seconds))


def is_clock(cell: str) -> bool:
    """Return whether a cell is a time of day and nothing else."""
    return bool(cell) and not split_clock(cell)[0]


def read_clocks(table: Table, index: int) -> Clocks:
    """Parse a column of times of day, and refuse a cell that is not one."""
    clocks = Clocks(*np.full((2, len(table)), np.nan))
    for shape, rows, digits in by_shape(table.column(index)):
        rest, match = find_clock(shape)
        if match and not rest:
            clocks.seconds[rows], clocks.offsets[rows] = clock_values(match, digits)
    if (wrong := np.isnan(clocks.seconds)).any():
        raise not_a_time(table, index, wrong, "a time of day")
    return clocks


def join_clocks(table: Table, days: np.ndarray, clocks: Clocks) -> pd.DatetimeIndex:
    """Combine days and times of day into an index, in UTC if offsets are written and else in local time."""
    seconds, offsets = clocks
    times = pd.DatetimeIndex(days + np.round(seconds * 1e6).astype("timedelta64[us]"))
    unmarked = np.isnan(offsets)
    is_range = np.ptp(seconds) > 0 and np.ptp((seconds + offsets) % _DAY) == 0  # 08:00-09:00 has no offset
    is_daily = np.ptp(seconds) == 0 and (seconds[0] == 0 or np.ptp(offsets) > 0)
    if unmarked.all() or is_range or is_daily:
        return times
    if unmarked.any():
        raise InputError(
            f"row {table.numbers[unmarked.argmax()]} has no offset from UTC, but row "
            f"{table.numbers[unmarked.argmin()]} has one. Write all the times in one way."
        )
    return (times - offsets.astype("int64").astype("timedelta64[s]")).tz_localize("UTC")
