"""Recognise the formats of dates, and locate the year, the month and the day in the text."""

import re
import unicodedata
from typing import NamedTuple

from phmc.reader.clocks import split_clock
from phmc.reader.shapes import Span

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
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)(s|r|rs|[a-z]*day)?\b|(?<=\d)(st|nd|rd|th|t$)|\b(of|de|at)\b"
)
_PERIODS = {"q": "quarter", "m": "month", "w": "week", "wk": "week", "week": "week"}
ORDERS = ("dmy", "mdy", "ymd")

Field = Span | int  # where the digits are, or the number itself


class Spelling(NamedTuple):
    """The format of a date: its year, month and day under each order in which it can be read.

    An unambiguous date has the same entry under all three orders. `period` is the span of time that the date
    names, such as "day" or "quarter". The number of a quarter or a week takes the month's place.
    """

    orders: dict[str, tuple[Span, Field, Field]]
    period: str = "day"


def month_number(word: str) -> int | None:
    """Return the number of the month that a name, or its first three or more letters, stands for."""
    return _MONTHS.get(
        unicodedata.normalize("NFD", word.lower()).encode("ascii", "ignore").decode().rstrip(".")
    )


def looks_like_date(cell: str) -> bool:
    """Return whether a cell is a date in a known format. A bare number does not count as one."""
    text, clock = split_clock(cell)
    return spelling_of(text, clock is not None) is not None


def spelling_of(text: str, timed: bool) -> Spelling | None:
    """Return the format of the date in lower-case text, or None if it is not a date.

    Eight bare digits count as a date only if `timed`, which says that a time of day follows them.
    """
    text = _FILLER.sub(lambda word: " " * len(word[0]), text) if len(text) < 80 else ""
    if timed and re.fullmatch(r"[12][0-9]{7}[-_: ]*", text):
        return Spelling(dict.fromkeys(ORDERS, ((0, 4), (4, 6), (6, 8))))
    if re.fullmatch(r"[+-]?\d*[.,]?\d*(e[+-]?\d+)?|[+-]?\d{1,3}([., ]\d{3})+([.,]\d+)?", text.strip(" ,_")):
        return None
    tokens = list(
        re.finditer(r"(?P<Y>[12][0-9]{3}(?![0-9]))|(?P<n>[0-9]{1,2}(?![0-9]))|[0-9]+|[^\W\d_年月日]+", text)
    )
    form = "".join(token.lastgroup or "w" for token in tokens)
    numbers = [token.span() for token in tokens if token.lastgroup]
    word = tokens[form.index("w")][0] if "w" in form else ""
    if form in ("nnY", "nnn"):
        first, second, third = numbers
        year_first = {"ymd": (first, second, third)} if form == "nnn" else {}
        return Spelling({"dmy": (third, second, first), "mdy": (third, first, second), **year_first})
    month = month_number(word)
    if month and form == "nwn":
        day_first = (numbers[1], month, numbers[0])
        return Spelling({"dmy": day_first, "mdy": day_first, "ymd": (numbers[0], month, numbers[1])})
    year = numbers.pop(form.replace("w", "").index("Y")) if "Y" in form else None
    if month and (form == "wnn" or (form == "wn" and "-" in text)):  # Jan-24 is Excel's way for a month
        year = numbers.pop()
    if year is None:
        return None
    fields: list[Field] = [*numbers]
    if month and form in ("nwY", "wnY", "Ywn", "wY", "Yw", "wnn", "wn"):
        fields.insert(0, month)
    elif not (form in ("Ynn", "Yn", "nY") or (form in ("Ywn", "wnY") and word in _PERIODS)):
        return None
    period = _PERIODS.get(word, "day" if fields[1:] else "month")
    return Spelling(dict.fromkeys(ORDERS, (year, fields[0], [*fields, 1][1])), period)
