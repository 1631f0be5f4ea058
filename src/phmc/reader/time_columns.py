"""Find the columns that hold the time, and join them into one time for each row."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.coded_dates import coded_dates, split_years
from phmc.reader.dates import Clock, join_clocks, looks_like_date, month_number, read_dates, split_clock
from phmc.reader.numbers import looks_like_number, read_numbers
from phmc.reader.table import Table, listed, name_key, not_a_time

_NAMES = {
    "date": "date datetime timestamp ts epoch unixtime datum fecha yearmonth yyyymm yyyymmdd",
    "year": "year yr jahr année annee año ano anno jaar",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mnth monat mois mes mese maand",
    "week": "week wk isoweek woche kw semaine semana",
    "day": "day dayofmonth dayofyear doy yday tag jour día dia giorno dag",
    "hour": "hour hr hourofday stunde heure hora ora uur uhrzeit",
    "minute": "minute minuto",
    "second": "second",
    "time": "time zeit tiempo temps",
    "step": "t step timestep period index",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_QUARTERS = {"Q1": 1, "Q2": 2, "Q3": 3, "Q4": 4}
_CALENDAR = ("year", "quarter", "month", "week", "day")
_CLOCK_UNITS = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 59)}  # seconds in one, and the largest


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _may_be_time(name: str, cells: list[str]) -> bool:
    """A time in a strange spelling must be refused: passing it over would close up the gaps."""
    words = set(re.split(r"[\W_]+", name.lower()))
    numeric = _mostly(looks_like_number, cells)
    return (
        any(_ROLES.get(word) == "date" for word in words)
        or ("time" in words and _mostly(lambda cell: re.fullmatch(r"\d{8,}", cell), cells))
        or (not numeric and _mostly(lambda cell: re.search(r"\d\d?([-/.])\d\d?\1\d\d|\d:\d\d", cell), cells))
    )


def _role(table: Table, index: int) -> str | None:
    """What a column says about the time: by its cells if they show it, else by its name."""
    cells = table.sample(index)
    if _mostly(looks_like_date, cells):
        return "stamp"
    if _mostly(lambda cell: not split_clock(cell)[0], cells):
        return "clock"
    role = _ROLES.get(name_key(re.sub(r"[(\[].*", "", table.names[index])))
    if role is None and cells and _may_be_time(table.names[index], cells):
        return "unclear"
    is_weekday = role == "day" and not any(re.search(r"\d", cell) for cell in cells)
    return None if is_weekday or not cells else role


def _past_midnight(clocks: Iterable[Clock | None]) -> bool:
    return any(clock and clock.seconds for clock in clocks)


def _one(table: Table, candidates: list[int]) -> list[int]:
    """Of columns that play one part, the one that is no end time, is finest, or is named as a time."""
    tests: tuple[Callable[[int], object], ...] = (
        lambda index: (
            not re.search(r"\b(end|to|until|updated?|export)", table.names[index].lower().replace("_", " "))
        ),
        lambda index: len({split_clock(cell)[1] for cell in table.sample(index)}) > 1,
        lambda index: name_key(table.names[index]) in _ROLES,
    )
    for test in tests:
        candidates = [index for index in candidates if test(index)] or candidates
    if len(candidates) > 1:
        names = listed([table.names[index] for index in candidates])
        raise InputError(f"the time may be in any of {names}. Choose with --time, or use --time none.")
    return candidates


def find_time_columns(table: Table, observed: Collection[int]) -> list[int]:
    """The columns that evidently hold the time; none if the file has no sign of one."""
    roles = {index: _role(table, index) for index in range(len(table.names)) if index not in observed}

    def playing(*parts: str) -> list[int]:
        return _one(table, [index for index, role in roles.items() if role in parts])

    def time_of_day() -> list[int]:
        hour = playing("clock") or playing("hour") or playing("time")
        return hour + (playing("minute") + playing("second") if hour and roles[hour[0]] != "clock" else [])

    if date := playing("stamp") or playing("date"):
        cells = table.sample(date[0])
        is_epoch = any(re.fullmatch(r"\d{10,}|\d+[.,]\d+", cell) for cell in cells)
        has_clock = _past_midnight(split_clock(cell)[1] for cell in cells)
        return date if has_clock or is_epoch else date + time_of_day()
    if year := playing("year"):
        month, day = playing("month"), playing("day")
        if day and (month or not playing("week")):
            return year + month + day + time_of_day()
        return year + (playing("week") or month or playing("quarter"))
    if {"day", "hour"} <= set(roles.values()) and "month" not in roles.values():
        return playing("day") + playing("hour")
    return playing("time") or playing("step") or playing(*_CALENDAR, *_CLOCK_UNITS, "clock", "unclear")


def read_times(table: Table, columns: Sequence[int], order: str | None, decimal: str | None) -> pd.Index:
    """One time for each row: dates, or plain numbers where the file counts steps."""
    parts = {_role(table, index) or "other": index for index in columns}
    first = columns[0]
    if len(columns) == 1 and "stamp" not in parts and _mostly(looks_like_number, table.sample(first)):
        numbers = _numbers(table, first, decimal, -(2.0**53), 2.0**53, "a time")
        dates = (
            coded_dates(table, first, numbers, next(iter(parts)) != "other")
            if parts.keys() - {"step", "year"}
            else None
        )
        whole = np.all(numbers == np.round(numbers))
        return pd.Index(numbers.astype("int64") if whole else numbers) if dates is None else dates
    if len(columns) == 1 and (years := split_years(table.column(first))) is not None:
        return years
    if len(parts) < len(columns):
        raise _unjoinable(table, columns)
    if parts.keys() == {"day", "hour"}:  # days that are only counted: count hours
        day = _numbers(table, parts["day"], decimal, 0, 1e9, "a whole day", whole=True)
        hour = _numbers(table, parts["hour"], decimal, 0, 24, "a whole hour", whole=True)
        return pd.Index((24 * day + hour).astype("int64"))
    days, clocks = _days(table, parts, columns, order, decimal)
    if _past_midnight(clocks) and parts.keys() - {"minute", "second"}:
        raise _unjoinable(table, columns)
    if "clock" in parts:
        index = parts.pop("clock")
        clocks = [_clock(table, index, cell) for cell in table.column(index)]
    extra = np.zeros(len(days))
    for role, index in parts.items():
        unit = "hour" if role in ("time", "other") else role
        if unit in _CLOCK_UNITS:
            length, largest = _CLOCK_UNITS[unit]
            extra += length * _numbers(table, index, decimal, 0, largest, f"a whole {unit}", whole=True)
        else:
            raise _unjoinable(table, columns)
    return join_clocks(table, days, clocks) + extra.astype("int64").astype("timedelta64[s]")


def _unjoinable(table: Table, columns: Sequence[int]) -> InputError:
    return InputError(
        f"the columns {listed([table.names[index] for index in columns])} do not make a time. "
        "Give --time one column, a date and an hour, or columns named year, month, day, hour and minute; "
        "or use --time none."
    )


def _days(
    table: Table, parts: dict[str, int], columns: Sequence[int], order: str | None, decimal: str | None
) -> tuple[np.ndarray, list[Clock | None]]:
    """Each row's day. The columns that this uses are taken out of `parts`."""
    no_clocks: list[Clock | None] = [None] * len(table.rows)
    if "date" in parts and "stamp" not in parts and _mostly(looks_like_number, table.sample(parts["date"])):
        index = parts.pop("date")
        dates = coded_dates(table, index, _numbers(table, index, decimal, 0, 2.0**53, "a date"), True)
        if dates is None or dates.tz:
            raise _unjoinable(table, columns)
        return dates.to_numpy(), no_clocks
    if "stamp" in parts or "date" in parts or len(columns) == 1:
        role = "stamp" if "stamp" in parts else "date" if "date" in parts else next(iter(parts))
        return read_dates(table, parts.pop(role), order)
    if "year" not in parts:
        raise _unjoinable(table, columns)

    def take(role: str, largest: int, smallest: int = 1) -> np.ndarray:
        what = f"a {role} from {smallest} to {largest}"
        return _numbers(table, parts.pop(role), decimal, smallest, largest, what, whole=True).astype("int64")

    start = (take("year", 2999, 1000) - 1970).astype("datetime64[Y]")
    if "week" in parts:  # ISO weeks: the first holds 4 January, and each starts on a Monday
        monday = np.busday_offset(_later(start, 3, "D"), 0, "backward", weekmask="Mon")
        days = _later(monday, 7 * (take("week", 53) - 1), "D")
        _check_within(table, start, _later(days, 3, "D"), "an ISO week that its year lacks")
        return days, no_clocks
    if "month" in parts or "quarter" in parts:
        start = _later(start, take("month", 12) - 1 if "month" in parts else 3 * take("quarter", 4) - 3, "M")
    days = start.astype("datetime64[D]")
    if "day" in parts:
        days = _later(days, take("day", 366) - 1, "D")
        _check_within(table, start, days, "a day that its month or year lacks")
    return days, no_clocks


def _later(times: np.ndarray, count: np.ndarray | int, unit: str) -> np.ndarray:
    return times.astype(f"datetime64[{unit}]") + np.asarray(count).astype(f"timedelta64[{unit}]")


def _check_within(table: Table, periods: np.ndarray, days: np.ndarray, what: str) -> None:
    """30 February must not pass for 2 March."""
    if (late := days.astype(periods.dtype) != periods).any():
        row = table.rows[late.argmax()].number
        raise InputError(f"row {row} has {what}. Correct it, or use --time none.")


def _clock(table: Table, index: int, cell: str) -> Clock:
    rest, clock = split_clock(cell)
    if rest or clock is None:
        raise not_a_time(table, index, cell, "a time of day")
    return clock


def _numbers(
    table: Table, index: int, decimal: str | None, low: float, high: float, what: str, whole: bool = False
) -> np.ndarray:
    cells = table.column(index)
    distinct = dict.fromkeys(cells)
    named = {cell: month_number(cell) or _QUARTERS.get(cell.upper()) for cell in distinct}
    if all(named.values()):
        values = np.array([named[cell] for cell in cells], float)
    elif (text := next((cell for cell in distinct if not looks_like_number(cell)), None)) is not None:
        raise not_a_time(table, index, text, what)
    else:
        values = read_numbers(table, index, decimal)
    wrong = (values < low) | (values > high) | (whole & (values != np.round(values)))
    if wrong.any():
        raise not_a_time(table, index, cells[wrong.argmax()], what)
    return values
