"""Parse a column of text cells as dates and times.

The order of day, month and year is decided for the whole column at once. General date parsers decide cell by
cell, and so read 01/09 as January and 13/09 as September in the same file.
"""

import re

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.clocks import Clocks, clock_values, find_clock
from phmc.reader.shapes import by_shape
from phmc.reader.spellings import ORDERS, spelling_of
from phmc.reader.table import Table, not_a_time
from phmc.reader.weeks import week_starts


def read_dates(table: Table, index: int, weekly: bool) -> tuple[np.ndarray, Clocks]:
    """Return a column's days and the times of day written with them. If `weekly`, 2024-05 means week 5."""
    fields = {order: np.zeros((3, len(table)), "int64") for order in ORDERS}  # years, months and days
    clocks, dotted = Clocks.midnight(len(table)), True
    known, short, weeks = np.zeros((3, len(table)), bool)
    for shape, rows, digits in by_shape(table.column(index)):
        text, clock = find_clock(shape)
        if (spelling := spelling_of(text, clock is not None)) is None:
            continue
        if clock:
            clocks.seconds[rows], clocks.offsets[rows] = clock_values(clock, digits)
        for order, parts in spelling.orders.items():
            year, month, day = (part if isinstance(part, int) else digits(part) for part in parts)
            month = 3 * month - 2 if spelling.period == "quarter" else month
            fields[order][:, rows] = np.broadcast_arrays(year, month, day)
        (start, end), month, _ = spelling.orders["dmy"]
        known[rows], short[rows] = True, end - start < 4
        weeks[rows] = spelling.period == "week" or (
            weekly and spelling.period == "month" and not isinstance(month, int)
        )
        dotted &= bool(re.match(r"11?\. ?11?\.", shape))
    years = fields["dmy"][0]
    if (wrong := ~known | np.isnan(clocks.seconds) | ~(short | (years >= 1000) & (years < 3000))).any():
        raise not_a_time(table, index, wrong, "a date like 2024-01-31 or 2024-01-31 08:00")
    if weeks.all():
        return week_starts(table, *fields["ymd"][:2]), clocks
    if weeks.any():
        raise not_a_time(table, index, weeks, "a date like the others")
    tried = {order: _days(parts, short) for order, parts in fields.items()}
    days = _settle_order(table, index, tried, dotted)
    if short.any():
        first, last = np.array([days.min(), days.max()], "datetime64[Y]")
        table.notes.append(f"Two-digit years were read as {first} to {last}.")
    return days, clocks


def _full_years(short: set[int]) -> dict[int, int]:
    """Map two-digit years to full years, so that they span the shortest time and end before 2050."""
    years = sorted(short)
    gaps = {year: (later - year - 1) % 100 for year, later in zip(years, years[1:] + years[:1], strict=True)}
    last = max(gaps, key=lambda year: (gaps[year], year), default=0)
    end = last + (2000 if last < 50 else 1900)
    return {year: end - (last - year) % 100 for year in years}


def _days(fields: np.ndarray, short: np.ndarray) -> np.ndarray:
    """Return the dates with these years, months and days, with NaT for a date that does not exist."""
    year, month, day = fields
    full = _full_years(set(np.unique(year[short]).tolist()))
    year = np.where(short, np.array([full.get(own, 0) for own in range(100)])[year % 100], year)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
    return np.where(exists, days, np.datetime64("NaT", "D"))


def _outweighs(rival: np.ndarray, year_first: np.ndarray) -> bool:
    """Return whether the dates `rival` are so much more plausible that `year_first` can be ruled out.

    They are if they run in order and span less time: 14/03/24 and 15/03/24 are then consecutive days, not the
    years 2014 and 2015. The exception is when all the year-first dates fall at the start or end of a month,
    as yearly and monthly data do.
    """
    steps, day = np.diff(pd.unique(rival.astype("int64"))), pd.DatetimeIndex(year_first).day
    in_order = (steps > 0).all() or (steps < 0).all()
    return bool(in_order and np.ptp(rival) < np.ptp(year_first) and not ((day == 1) | (day >= 28)).all())


def _settle_order(table: Table, index: int, tried: dict[str, np.ndarray], dotted: bool) -> np.ndarray:
    given = table.given.date_order
    valid = {order: days for order, days in tried.items() if not np.isnat(days).any()}
    if given in valid:
        return valid[given]
    if given or not valid:
        wrong = min(
            (np.isnat(tried[order]) for order in ([given] if given else ORDERS)), key=_rarest_and_latest
        )
        mend = f"Use --date-order {next(iter(valid))}." if valid else table.ways_out(wrong)
        raise InputError(
            f"{table.place(index, int(wrong.argmax()))} is a date that does not exist, or its order is not "
            f"that of the other rows{' or the one given' * bool(given)}. {mend}"
        )
    if "dmy" in valid and dotted:
        valid.pop("mdy", None)  # no country writes month.day.year
    if "ymd" in valid and any(_outweighs(days, valid["ymd"]) for days in valid.values()):
        del valid["ymd"]
    (first, days), *others = valid.items()
    for second, rival in others:
        for row in np.flatnonzero(days != rival)[:1]:
            raise InputError(
                f"{table.place(index, row)} may be {days[row]} or {rival[row]}, and no row settles it. "
                f"Add --date-order {first} or --date-order {second}."
            )
    return days


def _rarest_and_latest(wrong: np.ndarray) -> tuple[int, int]:
    return int(wrong.sum()), -int(wrong.argmax())
