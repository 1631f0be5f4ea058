"""Find the columns that hold the time, and the role of each: a date, a year, an hour and so on."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

from phmc.errors import InputError
from phmc.reader.clocks import is_clock, split_clock
from phmc.reader.numbers import looks_like_number
from phmc.reader.spellings import looks_like_date
from phmc.reader.table import Table, listed, name_key, typed

_NAMES = {
    "date": "date datetime timestamp ts epoch unixtime datum fecha yearmonth yyyymm yyyymmdd",
    "year": "year yr yyyy mmwryear epiyear isoyear jahr année annee año ano anno jaar",
    "quarter": "quarter qtr quartal trimestre",
    "month": "month mon mnth monat mois mes mese maand",
    "week": "week wk isoweek epiweek mmwrweek yearweek weekno weeknumber woche kw semaine semana",
    "day": "day dayofmonth dayofyear doy yday tag jour día dia giorno dag",
    "hour": "hour hr hourofday stunde heure hora ora uur uhrzeit",
    "minute": "minute minuto",
    "second": "second",
    "time": "time zeit tiempo temps",
    "step": "t step timestep period index",
}
_SHORT_NAMES = {  # these have other meanings too, so they count only next to other time columns
    "year": "y yy",
    "quarter": "q",
    "month": "m mm mo",
    "week": "w ww",
    "day": "d dd dy",
    "hour": "h hh",
    "minute": "m mm mi min mn",
    "second": "s ss sec",
}
_LARGEST = {"quarter": 4, "month": 12, "week": 53, "day": 366, "hour": 24, "minute": 59, "second": 59}
_NEXT = dict(pairwise(["year", "month", "day", "hour", "minute", "second"])) | {
    "stamp": "hour",
    "date": "hour",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
QUARTERS = {"Q1": 1, "Q2": 2, "Q3": 3, "Q4": 4}
CALENDAR = ("year", "quarter", "month", "week", "day")
CLOCK_UNITS = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 59)}  # length in seconds, largest value


def mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"1[0-9]{3}|2[01][0-9]{2}", cell))


def named_role(name: str) -> str | None:
    return _ROLES.get(name_key(re.sub(r"[(\[].*", "", name)))


def _short_parts(table: Table, index: int) -> list[str]:
    return [part for part, names in _SHORT_NAMES.items() if name_key(table.names[index]) in names.split()]


def _may_be_time(name: str, cells: list[str]) -> bool:
    """Return whether a column looks like a time in an unknown format.

    Such a column must be refused: if it were ignored, the gaps in the series would silently close up.
    """
    words = set(re.split(r"[\W_]+", name.lower()))
    numeric = mostly(looks_like_number, cells)
    return (
        any(_ROLES.get(word) == "date" for word in words)
        or ("time" in words and mostly(lambda cell: re.fullmatch(r"\d{8,}", cell), cells))
        or (not numeric and mostly(lambda cell: re.search(r"\d\d?([-/.])\d\d?\1\d\d|\d:\d\d", cell), cells))
    )


def role_of(table: Table, index: int) -> str | None:
    """Return the part of the time that a column holds, judged by its cells or else by its name; or None.

    The role "stamp" means dates written as text, "clock" times of day, and "unclear" an unknown format.
    """
    cells = table.sample(index)
    dates = sum(map(looks_like_date, cells))
    if dates and 2 * (dates + sum(map(is_year, cells))) > len(cells):  # blocks of years may come first
        return "stamp"
    if mostly(is_clock, cells):
        return "clock"
    role = (
        "year"
        if name_key(table.names[index]) == "yy" and mostly(is_year, cells)
        else named_role(table.names[index])
    )
    if role is None and cells and _may_be_time(table.names[index], cells):
        return "unclear"
    is_weekday = role == "day" and not any(re.search(r"\d", cell) for cell in cells)
    return None if is_weekday or not cells else role


def _one(table: Table, candidates: list[int]) -> list[int]:
    """Choose one of several columns with the same role, and refuse if the choice stays open.

    Prefer a column that is not an end time, then one whose time of day varies, then one named as a time.
    """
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
        first = typed(table.spelled(candidates[0]))
        raise InputError(f"the time may be in any of {names}. Choose with --time {first} or another.")
    return candidates


def find_time_columns(table: Table, observed: Collection[int]) -> list[int]:
    """Return the columns that evidently hold the time, or an empty list if there is no sign of one."""
    roles = {index: role_of(table, index) for index in range(len(table.names)) if index not in observed}
    for index in roles:  # a short name gets its role from the column before it, as in year, m, d
        before, cells = roles.get(index - 1) or "", table.sample(index)
        following = ["month", "quarter", "week"] if before == "year" else [_NEXT.get(before)]
        for part in set(following) & set(_short_parts(table, index)) - set(roles.values()):
            counts = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,3}", cell)]
            if part and 2 * len(counts) > len(cells) and max(counts) <= _LARGEST[part]:
                roles[index] = part

    def playing(*parts: str) -> list[int]:
        return _one(table, [index for index, role in roles.items() if role in parts])

    def time_of_day() -> list[int]:
        hour = playing("clock") or playing("hour") or playing("time")
        return hour + (playing("minute") + playing("second") if hour and roles[hour[0]] != "clock" else [])

    if date := playing("stamp") or playing("date"):
        cells = table.sample(date[0])
        is_epoch = any(re.fullmatch(r"\d{10,}|\d+[.,]\d+", cell) for cell in cells)
        has_clock = any(split_clock(cell)[1] for cell in cells)
        return date if has_clock or is_epoch else date + time_of_day()
    if year := playing("year"):
        month, day = playing("month"), playing("day")
        if day and (month or not playing("week")):
            return year + month + day + time_of_day()
        return year + (playing("week") or month or playing("quarter"))
    if {"day", "hour"} <= set(roles.values()) and "month" not in roles.values():
        return playing("day") + playing("hour")
    return playing("time") or playing("step") or playing(*CALENDAR, *CLOCK_UNITS, "clock", "unclear")


def parts_of(table: Table, columns: Sequence[int]) -> list[str]:
    """Return the role of each time column.

    One that shows none takes the next in year, month, day and so on.
    """
    parts: list[str] = []
    for index in columns:
        cells, last = table.sample(index), parts[-1] if parts else ""
        part = role_of(table, index)
        if len(columns) > 1 and part in (None, "time"):
            short = [own for own in _short_parts(table, index) if own not in parts]
            if not parts and mostly(is_year, cells):
                part = "year"
            elif last == "year" and not short and len(columns) == 2 and set(cells) == set("1234"):
                part = "quarter"
            else:
                part = _NEXT[last] if _NEXT.get(last) in short else next(iter(short), _NEXT.get(last))
        parts.append(part or "other")
    return parts
