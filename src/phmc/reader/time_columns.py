"""Join the columns that hold the time into one time for each row."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.clocks import Clocks, join_clocks, read_clocks
from phmc.reader.coded_dates import coded_dates, split_years
from phmc.reader.dates import read_dates
from phmc.reader.numbers import looks_like_number, non_numbers, read_numbers
from phmc.reader.roles import CLOCK_UNITS, QUARTERS, mostly, named_role, parts_of
from phmc.reader.spellings import month_number
from phmc.reader.table import Table, listed, not_a_time
from phmc.reader.weeks import week_starts

# The jumps from 202353, 202352 and 202312 to 202401, which show that numbers are weeks or months, not steps.
_NEW_YEAR = (48, 49, 89)


def read_times(table: Table, columns: Sequence[int]) -> pd.Index:
    """Return the time of each row: a date, or a plain number if the file counts steps."""
    parts = dict(zip(parts_of(table, columns), columns, strict=True))
    first, role = columns[0], next(iter(parts))
    if len(columns) == 1 and role != "stamp" and mostly(looks_like_number, table.sample(first)):
        numbers = _numbers(table, first, -(2.0**53), 2.0**53, "a time")
        if (
            role == "step"
            and numbers.min() > 170_000
            and np.diff(np.unique(numbers)).max(initial=0) in _NEW_YEAR
        ):
            role = "time"
        dates = None if role in ("step", "year") else coded_dates(table, first, numbers, role)
        whole = np.all(numbers == np.round(numbers))
        return pd.Index(numbers.astype("int64") if whole else numbers) if dates is None else dates
    if len(columns) == 1 and (years := split_years(table.column(first))) is not None:
        return years
    if len(parts) < len(columns):
        raise _unjoinable(table, columns)
    if (
        len(columns) > 1
        and "year" in parts
        and any(named_role(table.names[index]) is None for index in columns)
    ):
        table.notes.append(f"The time's columns were taken as the {', '.join(parts)}.")
    if parts.keys() == {"day", "hour"}:  # the days are numbered, not dated, so count the time in hours
        day = _numbers(table, parts["day"], 0, 1e9, "a whole day", whole=True)
        hour = _numbers(table, parts["hour"], 0, 24, "a whole hour", whole=True)
        return pd.Index((24 * day + hour).astype("int64"))
    days, clocks = _days(table, parts, columns)
    if clocks.seconds.any() and parts.keys() - {"minute", "second"}:
        raise _unjoinable(table, columns)
    if "clock" in parts:
        clocks = read_clocks(table, parts.pop("clock"))
    extra = np.zeros(len(days))
    for role, index in parts.items():
        unit = "hour" if role in ("time", "other") else role
        if unit in CLOCK_UNITS:
            length, largest = CLOCK_UNITS[unit]
            extra += length * _numbers(table, index, 0, largest, f"a whole {unit}", whole=True)
        else:
            raise _unjoinable(table, columns)
    return join_clocks(table, days, clocks) + extra.astype("int64").astype("timedelta64[s]")


def _unjoinable(table: Table, columns: Sequence[int]) -> InputError:
    return InputError(
        f"the columns {listed([table.names[index] for index in columns])} do not make a time. "
        "Take each row as one step with --time none; or name one column, a date and an hour, or the year, "
        "month, day, hour and minute in that order."
    )


def _days(table: Table, parts: dict[str, int], columns: Sequence[int]) -> tuple[np.ndarray, Clocks]:
    """Return each row's day and any time of day written with it, and remove the columns used from `parts`."""
    no_clocks = Clocks.midnight(len(table))
    if "date" in parts and "stamp" not in parts and mostly(looks_like_number, table.sample(parts["date"])):
        index = parts.pop("date")
        dates = coded_dates(table, index, _numbers(table, index, 0, 2.0**53, "a date"), "date")
        if dates is None or dates.tz:
            raise _unjoinable(table, columns)
        return dates.to_numpy(), no_clocks
    if "stamp" in parts or "date" in parts or len(columns) == 1:
        role = "stamp" if "stamp" in parts else "date" if "date" in parts else next(iter(parts))
        index = parts.pop(role)
        return read_dates(table, index, weekly=named_role(table.names[index]) == "week")
    if "year" not in parts:
        raise _unjoinable(table, columns)

    def take(role: str, largest: int, smallest: int = 1) -> np.ndarray:
        what = f"a {role} from {smallest} to {largest}"
        return _numbers(table, parts.pop(role), smallest, largest, what, whole=True).astype("int64")

    years = take("year", 2999, 1000)
    if "week" in parts:
        return week_starts(table, years, take("week", 53)), no_clocks
    start = (years - 1970).astype("datetime64[Y]")
    if "month" in parts or "quarter" in parts:
        start = _later(start, take("month", 12) - 1 if "month" in parts else 3 * take("quarter", 4) - 3, "M")
    days = start.astype("datetime64[D]")
    if "day" in parts:
        days = _later(days, take("day", 366) - 1, "D")
        if (late := days.astype(start.dtype) != start).any():  # 30 February must not pass for 2 March
            row = table.numbers[late.argmax()]
            raise InputError(f"row {row} has a day that its month or year lacks. {table.ways_out(late)}")
    return days, no_clocks


def _later(times: np.ndarray, count: np.ndarray | int, unit: str) -> np.ndarray:
    return times.astype(f"datetime64[{unit}]") + np.asarray(count).astype(f"timedelta64[{unit}]")


def _numbers(table: Table, index: int, low: float, high: float, what: str, whole: bool = False) -> np.ndarray:
    cells = table.column(index)
    words = {cell: month_number(cell) or QUARTERS.get(cell.upper()) for cell in non_numbers(cells)}
    if words:
        values = np.array([words.get(cell) or np.nan for cell in cells])
        wrong = np.isnan(values) if any(words.values()) else np.array([cell in words for cell in cells])
        if wrong.any():
            raise not_a_time(table, index, wrong, what)
    else:
        values = read_numbers(table, index)
    if (wrong := (values < low) | (values > high) | (whole & (values != np.round(values)))).any():
        raise not_a_time(table, index, wrong, what)
    return values
