"""Reshape a wide table, which has one column for each time, into a long one with a row for each time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phmc.reader.clocks import is_clock
from phmc.reader.numbers import split_flag
from phmc.reader.roles import QUARTERS, is_year
from phmc.reader.spellings import looks_like_date, month_number
from phmc.reader.table import Table, quoted

# A year as a column's name, with what programs add to it: X2020, 2020.0 or 2020 [YR2020].
_YEAR = re.compile(r"(?:x|y|yr|f)?([0-9]{4})(?:\.0| \[yr[0-9]{4}\])?", re.IGNORECASE)


def times_across(names: Sequence[str]) -> tuple[str, dict[int, str]]:
    """Return the part of the time that the column names give, such as "month", and their times by position.

    If the names are not times, the result is ("", {}).
    """
    texts = [match[1] if (match := _YEAR.fullmatch(split_flag(name)[0])) else name for name in names]
    counts = [int(text) for text in texts if re.fullmatch(r"[0-9]{1,2}", text)]
    tests = {
        "date": lambda text: looks_like_date(text) or is_year(text),
        "month": lambda text: month_number(text) or (counts == [*range(1, 13)] and text.isdigit()),
        "quarter": lambda text: text.upper() in QUARTERS,
        "time": lambda text: is_clock(text.partition("-")[0].strip()),
        "hour": lambda text: counts in ([*range(24)], [*range(1, 25)]) and text.isdigit(),
    }
    for part, test in tests.items():
        times = {index: text for index, text in enumerate(texts) if test(text)}
        if len(set(times.values())) == len(times) > 1:
            if part == "time":  # 08:00-09:00 is named by its start
                times = {index: text.partition("-")[0].strip() for index, text in times.items()}
            return "year" if all(map(is_year, times.values())) else part, times
    return "", {}


def as_rows(table: Table) -> Table | None:
    """Return the table in long form, or None if its column names are not times.

    The long table has the other columns first, then one for the time and one named `value`.
    """
    part, times = times_across(table.names)
    if not times:
        return None
    others = [index for index in range(len(table.names)) if index not in times]
    cells = np.empty((len(table), len(times), len(others) + 2), object)
    cells[..., :-2] = table.cells[:, None, others]
    cells[..., -2], cells[..., -1] = list(times.values()), table.cells[:, list(times)]
    first, *_, last = (quoted(table.names[index]) for index in times)
    return replace(
        table,
        names=[*(table.names[index] for index in others), part, "value"],
        cells=cells.reshape(-1, len(others) + 2),
        numbers=np.repeat(table.numbers, len(times)),
        notes=[f"Time runs across the columns, from {first} to {last}."],
    )
