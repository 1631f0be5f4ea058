"""Find a table's header, of one row or several, between the titles above it and the data below it."""

import re
from collections.abc import Sequence

import numpy as np

from phmc.reader.across import times_across
from phmc.reader.cells import Row
from phmc.reader.numbers import holds_number, is_missing
from phmc.reader.roles import is_year, mostly, named_role
from phmc.reader.spellings import looks_like_date
from phmc.reader.table import folded, name_key

_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°.|[kmc]?[gmlswv]|kwh|min|h|units?|counts?|usd|eur|gbp|[ymdhs:/. -]{5,}"
)


def is_value(cell: str) -> bool:
    return holds_number(cell) or looks_like_date(cell)


def is_data(row: Row) -> bool:
    return any(map(is_value, row.cells))


def filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def is_units(row: Row) -> bool:
    words = filled(row)
    unit_like = all(_UNIT.fullmatch(folded(cell)) for cell in words)
    return (
        unit_like and not is_data(row) and not re.search(r"\d", words[0]) and not all(map(is_missing, words))
    )


def name_keys(wanted: Sequence[str]) -> set[str]:
    return {name_key(part) for name in wanted for part in (name, *name.split("+"))} - {""}


def named_header(head: list[Row], wanted: Sequence[str]) -> Row | None:
    """Return the row that holds the most `wanted` names, or None if no row that could be a header has one.

    A title or a value may equal a name too, so ties go to the fuller row, then to one with data below it.
    """
    keys = name_keys(wanted)
    rows = [row for row in head if any(row.cells)]
    ranked, widest = [], 0
    for row, below in zip(rows, rows[1:] + rows[-1:], strict=True):
        hits, width = len(keys & {name_key(cell) for cell in row.cells}), len(filled(row))
        if hits and (not is_data(row) or (width > widest and not all(map(is_value, filled(row))))):
            ranked.append((hits, width, is_data(below), -row.number, row))
        widest = max(widest, width)
    return max(ranked)[-1] if ranked else None


def find_header(head: list[Row], wanted: Sequence[str]) -> Row | None:
    """Return the header row, or None if the table has no header.

    It is the row with the `wanted` names, or else a row of times, or else the fullest row of words in the
    block above the first run of data. Ties go to the topmost row, so that text among the first values is
    refused and not taken for a header.
    """
    if named := named_header(head, wanted):
        return named
    rows = [row for row in head if any(row.cells)]
    data = [is_data(row) or all(map(is_missing, row.cells)) for row in rows]
    first = max(range(len(rows)), key=lambda index: [*data[index : index + 4], False].index(False), default=0)
    for index, row in enumerate(rows[: first + 10]):
        if _names_times(row) and all(len(filled(above)) < len(filled(row)) - 1 for above in rows[:index]):
            return row
    top = max(first - 1, 0)
    while top and rows[top - 1].number == rows[top].number - 1:
        top -= 1
    words = [rows[index] for index in range(top, first) if not data[index]]
    if not words or (data[top] and len(rows[top].cells) == 1):
        return None
    return max(words, key=lambda row: len(filled(row)))


def _names_times(row: Row) -> bool:
    """Return whether the row's values are all times, as in the header of a wide table.

    Years must be evenly spaced, which tells them from counts of a similar size.
    """
    part, times = times_across(row.cells)
    if len(times) < 2 + (0 in times) or any(
        is_value(cell) for i, cell in enumerate(row.cells) if i not in times
    ):
        return False
    if part == "year":
        return len(steps := set(np.diff([int(year) for year in times.values()]))) == 1 and (
            len(times) > 2 or steps == {1}
        )
    return len(times) > 2


def headings(body: list[Row]) -> list[Row]:
    """Return the rows that continue a header, such as units or a ticker symbol above columns of values."""
    rows = [row for row in body if any(row.cells)]
    below = [row.cells for row in rows if is_data(row)][-20:]
    tests, dated = {}, False
    for index in range(max(map(len, below), default=0)):
        cells = [own[index] for own in below if index < len(own) and not is_missing(own[index])]
        if mostly(is_value, cells):
            tests[index] = is_value if mostly(looks_like_date, cells) else holds_number
            dated |= mostly(lambda cell: looks_like_date(cell) or is_year(cell), cells)
    for count, row in enumerate(rows):
        held = {index: row.cells[index] for index in tests if index < len(row.cells)}
        words = [cell for cell in held.values() if not is_missing(cell)]
        is_words = words and not re.search(r"\d", words[0]) and not any(tests[i](held[i]) for i in held)
        is_unit = is_units(row) and (len(row.cells) > 1 or row.cells[0][0] in "([")
        # A row that repeats one word may hold a code for missing values, and so be data.
        is_code = len(set(words)) == 1 and not (dated or named_role(words[0]))
        if not ((is_words and len(tests) > 1 and not is_code) or (is_unit and not count)):
            return rows[:count]
    return []
