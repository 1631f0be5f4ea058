"""From text cells to dates and times.

The spelling is settled for the whole column at once. General date parsers decide cell by cell, and so
read 01/09 as January and 13/09 as September in the same file.
"""

import datetime
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.table import Table, not_a_time

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Dutch and Portuguese
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_,]))(?P<hour>\d\d?)(?=[:h]| ?[ap]\.?m|$(?<=\dt\d\d)|$(?<=\d{4}-\d\d-\d\d \d\d))"
    r"(?:[:h](?P<minute>\d\d)?(?::(?P<second>\d\d(?:[.,]\d+)?))?)? ?(?:(?P<half>[ap])\.?m\.?|uhr)? ?"
    r"(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[+-]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?$",
    re.ASCII,
)
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|[a-z]*day)?\b|(?<=\d)(st|nd|rd|th|t$)|\b(of|de|at)\b"
)
_DAY = 86_400


class Clock(NamedTuple):
    """Seconds since midnight, and the offset from UTC in seconds if one is written."""

    seconds: float
    offset: int | None


class _Date(NamedTuple):
    """The ways to read a date, as (year, month, day) by order. One that needs no order has all three."""

    readings: dict[str, tuple[int, int, int]]
    short_year: bool = False


def month_number(word: str) -> int | None:
    """The month that a name, or its first three or more letters, stands for."""
    return _MONTHS.get(
        unicodedata.normalize("NFD", word.lower()).encode("ascii", "ignore").decode().rstrip(".")
    )


def split_clock(cell: str) -> tuple[str, Clock | None]:
    """The cell without the time of day that ends it, and that time."""
    text = cell.lower()
    match = _CLOCK.search(text) if len(text) < 80 else None
    if not match:
        return text, None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 60 or seconds > _DAY:
        return text, None
    offset = 0 if match["zone"] else None
    if match["sign"]:
        offset = int(match["sign"] + "1") * (3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0))
    return text[: match.start()], Clock(seconds, offset)


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date in some spelling. Bare numbers are not."""
    return _date(split_clock(cell)[0]) is not None


def _date(text: str) -> _Date | None:
    text = _FILLER.sub(" ", text).strip(" ,_") if len(text) < 80 else ""
    if re.fullmatch(r"[+-]?\d*[.,]?\d*(e[+-]?\d+)?|[+-]?\d{1,3}([., ]\d{3})+([.,]\d+)?", text):
        return None
    tokens = re.findall(r"[0-9]+|[^\W\d_年月日]+", text)
    shape = "".join(
        "Y" if re.fullmatch(r"[12]\d{3}", t) else "n" if re.fullmatch(r"\d\d?", t) else "w" for t in tokens
    )
    numbers = [int(token) for token, kind in zip(tokens, shape, strict=True) if kind != "w"]
    word = tokens[shape.index("w")] if "w" in shape else ""
    if shape in ("nnY", "nnn"):
        first, second, third = numbers
        readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
        return _Date(readings | ({"ymd": (first, second, third)} if shape == "nnn" else {}), shape == "nnn")
    month = month_number(word)
    if month and shape == "nwn":
        day_first = (numbers[1], month, numbers[0])
        return _Date({"dmy": day_first, "mdy": day_first, "ymd": (numbers[0], month, numbers[1])}, True)
    year = numbers.pop(shape.replace("w", "").index("Y")) if "Y" in shape else None
    if month and (shape == "wnn" or (shape == "wn" and "-" in text)):  # Jan-24 is Excel's way for a month
        year = numbers.pop()
    if year is None:
        return None
    if shape in ("Ynn", "Yn", "nY") or (word == "m" and shape == "Ywn"):
        date = (year, numbers[0], numbers[1] if shape == "Ynn" else 1)
    elif month and shape in ("nwY", "wnY", "Ywn", "wY", "Yw", "wnn", "wn"):
        date = (year, month, numbers[0] if numbers else 1)
    elif word == "q" and shape in ("Ywn", "wnY"):
        date = (year, 3 * numbers[0] - 2, 1)
    elif word == "w" and shape == "Ywn" and 1 <= numbers[0] <= datetime.date(year, 12, 28).isocalendar().week:
        date = datetime.date.fromisocalendar(year, numbers[0], 1).timetuple()[:3]
    else:
        return None
    return _Date(dict.fromkeys(("dmy", "mdy", "ymd"), date), "Y" not in shape)


def _full_years(short: set[int]) -> dict[int, int]:
    """Two-digit years as the shortest run of years that ends before 2050."""
    years = sorted(short)
    gaps = {year: (later - year - 1) % 100 for year, later in zip(years, years[1:] + years[:1], strict=True)}
    last = max(gaps, key=lambda year: (gaps[year], year), default=0)
    end = last + (2000 if last < 50 else 1900)
    return {year: end - (last - year) % 100 for year in years}


def _in_order(dates: dict[str, _Date], order: str) -> dict[str, datetime.date]:
    """The cells as dates in one order, up to the first that cannot be."""
    years = _full_years({date.readings[order][0] for date in dates.values() if date.short_year})
    days = {}
    for cell, date in dates.items():
        try:
            year, month, day = date.readings[order]
            days[cell] = datetime.date(years.get(year, year), month, day)
        except (KeyError, ValueError):
            break
    return days


def _outweighs(rival: dict[str, datetime.date], year_first: dict[str, datetime.date]) -> bool:
    """Whether to rule out 14/03/24, 15/03/24 as years 14 and 15: the rival runs in order over a shorter time.

    Yearly and monthly rows do fall on a month's first or last day, so there the doubt stays.
    """
    days, others = list(rival.values()), year_first.values()
    in_order = sorted(days) in (days, days[::-1])
    shorter = max(days) - min(days) < max(others) - min(others)
    return in_order and shorter and not all(date.day == 1 or date.day >= 28 for date in others)


def _settle_order(
    table: Table, index: int, dates: dict[str, _Date], order: str | None
) -> dict[str, datetime.date]:
    tried = {own: _in_order(dates, own) for own in ([order] if order else ["dmy", "mdy", "ymd"])}
    valid = {own: days for own, days in tried.items() if len(days) == len(dates)}
    if not valid:
        fitting = max(map(len, tried.values()))
        raise InputError(
            f"{table.place(index, list(dates)[fitting])} is a date that does not exist, or its order is "
            "not that of the rows above or of --date-order. Correct it, or leave it out with --skip-rows."
        )
    if "dmy" in valid and all(re.match(r"\d\d?\. ?\d\d?\.", cell) for cell in dates):
        valid.pop("mdy", None)  # no country writes month.day.year
    if "ymd" in valid and any(_outweighs(days, valid["ymd"]) for days in valid.values()):
        del valid["ymd"]
    (first, days), *others = valid.items()
    for second, rival in others:
        if cell := next((cell for cell in dates if days[cell] != rival[cell]), None):
            raise InputError(
                f"{table.place(index, cell)} may be {days[cell]} or {rival[cell]}, and no row settles it. "
                f"Add --date-order {first} or --date-order {second}."
            )
    if any(date.short_year for date in dates.values()):
        table.notes.append(
            f"Two-digit years were read as {min(days.values()).year} to {max(days.values()).year}."
        )
    return days


def read_dates(table: Table, index: int, order: str | None) -> tuple[np.ndarray, list[Clock | None]]:
    """A column's days, and the times of day that are written with them."""
    column = table.column(index)
    parts = {cell: split_clock(cell) for cell in column}
    spelled = {text: _date(text) for text in {text for text, _ in parts.values()}}
    dates = {}
    for cell, (text, _) in parts.items():
        if (date := spelled[text]) is None:
            raise not_a_time(table, index, cell, "a date like 2024-01-31 or 2024-01-31 08:00")
        dates[cell] = date
    days = _settle_order(table, index, dates, order)
    return np.array([days[cell] for cell in column], "datetime64[D]"), [parts[cell][1] for cell in column]


def join_clocks(table: Table, days: np.ndarray, clocks: list[Clock | None]) -> pd.DatetimeIndex:
    """Days and times of day as one index: in UTC if offsets are written, else by the wall clock."""
    seconds = np.array([clock.seconds if clock else 0.0 for clock in clocks])
    offsets = np.array([clock.offset if clock else None for clock in clocks], float)
    times = pd.DatetimeIndex(days + np.round(seconds * 1e6).astype("timedelta64[us]"))
    unmarked = np.isnan(offsets)
    is_range = np.ptp(seconds) > 0 and np.ptp((seconds + offsets) % _DAY) == 0  # 08:00-09:00 has no offset
    is_daily = np.ptp(seconds) == 0 and (seconds[0] == 0 or np.ptp(offsets) > 0)
    if unmarked.all() or is_range or is_daily:
        return times
    if unmarked.any():
        raise InputError(
            f"row {table.rows[unmarked.argmax()].number} has no offset from UTC, but row "
            f"{table.rows[unmarked.argmin()].number} has one. Write all the times in one way."
        )
    return (times - offsets.astype("int64").astype("timedelta64[s]")).tz_localize("UTC")
