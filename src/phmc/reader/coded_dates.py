"""Recognise times that look like something else: dates written as numbers, and years such as 2009/10."""

import re
from itertools import takewhile

import numpy as np
import pandas as pd

from phmc.reader.table import Table, not_a_time, quoted
from phmc.reader.weeks import week_starts

# A month written as 2024.01 or 01.2024. A spreadsheet saves October, 2024.10, as 2024.1.
_DOTTED_MONTH = re.compile(r"([12][0-9]{3})\.(0[1-9]|1[012]?)|(0?[1-9]|1[012])\.([12][0-9]{3})")


def split_years(cells: list[str]) -> pd.Index | None:
    """Return the starting years if the cells are fiscal or school years such as 2009/10, and else None."""
    years = []
    for cell in cells:
        match = re.fullmatch(r"([12][0-9]{3})[/-]((?:[12][0-9])?[0-9]{2})", cell)
        if not match or not str(int(match[1]) + 1).endswith(match[2]):
            return None
        years.append(int(match[1]))
    return pd.Index(years) if len(set(years)) > 1 else None


def coded_dates(table: Table, index: int, numbers: np.ndarray, role: str) -> pd.DatetimeIndex | None:
    """Return the dates that a column of numbers stands for, or None if they are plain numbers.

    The known forms are 20240131, week 202405, month 2024.01, Unix time and a spreadsheet's count of days.
    Weeks, dotted months and counts of days could as well be plain numbers, so they are accepted only if the
    column's `role` marks it as a time.
    """
    named = role != "other"
    found = list(takewhile(bool, map(_DOTTED_MONTH.fullmatch, table.column(index))))
    if named and len(found) == len(table):
        texts = [f"{m[1]}-{m[2]:0<2}" if m[1] else f"{m[4]}-{m[3]:0>2}" for m in found if m]
        return pd.DatetimeIndex(np.array(texts, "datetime64[us]"))
    low, high, name = numbers.min(), numbers.max(), quoted(table.names[index])
    years, weeks = np.divmod(numbers, 100)
    is_week = 1700 <= years.min() <= years.max() < 2200 and np.isin(weeks, range(1, 54)).all()
    if is_week and named and (role == "week" or (role != "month" and len(set(weeks[weeks > 12])) > 1)):
        days = week_starts(table, years.astype("int64"), weeks.astype("int64"))
        return pd.DatetimeIndex(days.astype("datetime64[us]"))
    for digits, spelling in {
        6: "%Y%m",
        8: "%Y%m%d",
        10: "%Y%m%d%H",
        12: "%Y%m%d%H%M",
        14: "%Y%m%d%H%M%S",
    }.items():
        if 1700 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2200 and not (numbers % 1).any():
            dates = pd.to_datetime(numbers.astype("int64").astype(str), format=spelling, errors="coerce")
            if not dates.hasnans and (digits != 10 or low > 1.9e9):  # smaller ones are Unix times
                return dates.as_unit("us")
            if digits == 8 or (digits == 6 and role in ("date", "month")):
                raise not_a_time(table, index, dates.isna(), "a date")
    for per_second in (1, 1000):
        if 3e8 <= low / per_second <= high / per_second < 4e9:
            table.notes.append(f"Column {name} was read as Unix time.")
            return pd.DatetimeIndex(
                np.round(numbers * (1e6 / per_second)).astype("int64").astype("datetime64[us]"), tz="UTC"
            )
    if 10_000 <= low <= high < 80_000 and named:
        table.notes.append(f"Column {name} was read as spreadsheet dates: days since 30 December 1899.")
        seconds = numbers * 86_400
        # Few decimals are saved, so times near whole minutes are rounded to them.
        grain = 60 if np.abs(seconds - 60 * np.round(seconds / 60)).max() < 5 else 1
        elapsed = (grain * np.round(seconds / grain)).astype("int64").astype("timedelta64[s]")
        return pd.DatetimeIndex(np.datetime64("1899-12-30", "us") + elapsed)
    return None
