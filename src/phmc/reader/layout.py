"""Find the table in a file: its sheet, separator and header, and the rows around it that are not data."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from phmc.errors import InputError
from phmc.reader import cells
from phmc.reader.cells import HEAD_ROWS, Row
from phmc.reader.comments import without_comments
from phmc.reader.headers import filled, find_header, headings, is_data, name_keys, named_header
from phmc.reader.numbers import holds_number, is_missing
from phmc.reader.roles import named_role
from phmc.reader.spellings import looks_like_date
from phmc.reader.table import Doubt, Table, folded, listed, name_key, quoted, skip_option

_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|(ins)?gesamt"
    r"|average|mean|итого|合计|合計)\W?"
)
_REMARK = re.compile(r"[#*]|\(?[^\W\d]{4}(?<!null|none)")


def table_in_text(
    text: str, separator: str | None, wanted: Sequence[str], skip: Collection[int], notes: list[str]
) -> Table:
    """Return the table in delimited text. The `wanted` column names help to find its separator and header."""
    text = cells.tidy(text)
    choices = [separator] if separator else cells.likely_separators(text)
    heads = {choice: _in_use(cells.head(text, choice), choice, wanted, skip, []) for choice in choices}
    best = next((choice for choice in choices if named_header(heads[choice], wanted)), choices[0])
    header = find_header(heads[best], wanted)
    # Below a header of one cell a comma is part of a number, unless it ends a quoted cell.
    if not separator and header and len(header.cells) == 1 and f'"{best}' not in text:
        best = cells.NO_SEPARATOR
    return _table(_in_use(list(cells.split(text, best)), best, wanted, skip, notes), best, wanted, notes)


def table_in_workbook(
    data: bytes, sheet: str | None, wanted: Sequence[str], skip: Collection[int], notes: list[str]
) -> Table:
    """Return the table on the named sheet, or else on the only sheet that has the `wanted` columns."""
    left_out: dict[str, list[str]] = {}
    sheets = {
        name: _in_use(rows, "", wanted, skip, left_out.setdefault(name, []))
        for name, rows in cells.sheets(data).items()
    }
    if sheet is not None:
        fitting = [name for name in sheets if folded(name) == folded(sheet)]
    else:
        fitting = [name for name, rows in sheets.items() if named_header(rows[:HEAD_ROWS], wanted)]
        fitting = fitting or [
            name for name, rows in sheets.items() if sum(map(is_data, rows[:HEAD_ROWS])) > 1
        ]
        fitting = fitting or list(sheets)[:1]
    if len(fitting) != 1:
        problem = "several sheets hold a table" if fitting else f"there is no sheet {quoted(sheet or '')}"
        raise InputError(f"{problem}. Choose with --sheet among {listed(fitting or list(sheets))}.")
    if len(sheets) > 1:
        notes.append(f"Read the sheet {quoted(fitting[0])}.")
    notes += left_out[fitting[0]]
    return _table(sheets[fitting[0]], "", wanted, notes)


def _in_use(
    rows: list[Row], separator: str, wanted: Sequence[str], skip: Collection[int], notes: list[str]
) -> list[Row]:
    """Return the rows that are neither skipped nor comments."""
    kept, keys = [row for row in rows if row.number not in skip] if skip else rows, name_keys(wanted)
    if len(kept) < len(rows):
        notes.append(f"Left out {len(rows) - len(kept):,} row(s) as asked.")
    kept, comments = without_comments(kept, separator, lambda row: keys & set(map(name_key, row.cells)))
    if comments:
        notes.append(f"Left out {len(comments):,} comment(s), first row {comments[0]}.")
    return kept


def _table(rows: list[Row], separator: str, wanted: Sequence[str], notes: list[str]) -> Table:
    if not any(any(row.cells) for row in rows):
        raise InputError("it is empty. Export it again.")
    header = find_header(rows[:HEAD_ROWS], wanted)
    if header is None:
        notes.append("There is no header, so the columns are named column1, column2 and so on.")
        header = Row(0, [""] * max(len(row.cells) for row in rows))
    elif titles := [row.number for row in rows[:HEAD_ROWS] if row.number < header.number and any(row.cells)]:
        notes.append(f"The header is row {header.number}; left out {len(titles)} row(s) above it.")
    body = [row for row in rows if row.number > header.number]
    width = len(header.cells)
    if not separator:  # a workbook pads its rows to any width
        width = max(index + 1 for row in [header, *body] for index, cell in enumerate(row.cells) if cell)
    names = header.cells[:width] + [""] * (width - len(header.cells))
    above, keys = headings(body[:HEAD_ROWS]) if header.number else [], name_keys(wanted)
    for row in above:  # any row of a header may name a column, and pandas names the time in the last
        for index, cell in enumerate(row.cells[:width]):
            is_alias = name_key(cell) in keys or (named_role(cell) and filled(row) == [cell])
            if is_alias and name_key(cell) not in map(name_key, names) and name_key(names[index]) not in keys:
                names[index] = cell
    names = [name or f"column{index + 1}" for index, name in enumerate(names)]
    margins = above + _footers(body, above, wide=len(filled(header)) > 1)
    for row in margins:
        notes.append(f"Left out row {row.number} ({quoted(filled(row)[0])}): it is not an observation.")
    numbers = {row.number for row in margins}
    body = [row for row in body if row.number not in numbers] if numbers else body
    return _even_rows(names, body, header, separator, notes)


def _footers(body: list[Row], above: list[Row], wide: bool) -> list[Row]:
    """Return the rows of totals and footnotes below the data."""
    footers, first = [], above[-1].number if above else 0
    for last, before in pairwise(row for row in reversed(body) if any(row.cells)):
        words = filled(last)
        if before.number <= first:
            break
        labels = [(index, cell) for index, cell in enumerate(last.cells) if _TOTAL.fullmatch(folded(cell))]
        is_total = not any(map(looks_like_date, words)) and any(
            all(row.cells[index : index + 1] != [cell] for row in body if row.number < last.number)
            for index, cell in labels
        )
        is_footnote = wide and words == last.cells[:1] and not is_data(last) and not words[0][0].isdigit()
        if not ((is_total and wide) or (is_footnote and not is_missing(words[0])) or words == ["```"]):
            break
        footers.append(last)
    return footers


def _even_rows(names: list[str], body: list[Row], header: Row, separator: str, notes: list[str]) -> Table:
    """Build the table, with every row padded or cut to the header's width, and record the empty rows."""
    width, grid, empty, short, long = len(names), [], [], [], []
    numbers, again = [], header.cells
    for number, own in body:
        if not any(own) and not (own == [""] and width == 1 and separator):  # "" is pandas' missing value
            empty += [number] * bool(own or width == 1)
            continue
        if own == again:
            notes.append(f"Left out row {number}: the header again.")
            continue
        if len(own) != width:
            if any(own[width:]) or (len(own) > width and not header.cells[-1] and separator):
                long.append(Row(number, own))
            elif len(own) < width and separator:
                short.append(number)
            own = own[:width] + [""] * (width - len(own))
        grid += own
        numbers.append(number)
    if not numbers:
        raise InputError(f"there are no rows below the header ({listed(names)}). Export it again.")
    table = Table(names, np.array(grid, object).reshape(-1, width), np.array(numbers), separator, notes)
    table.empty_rows = [number for number in empty if number < numbers[-1]]
    if long:
        _check_remarks(table, long)
    if short:  # if spaces separate the cells, the blank one may be anywhere in the row
        notes.append(
            (Doubt if separator == " " else str)(
                f"{len(short):,} row(s) have fewer cells than the header, first row {short[0]}; "
                "their last cells were taken as blank."
            )
        )
    return table


def _check_remarks(table: Table, long: list[Row]) -> None:
    """Refuse rows with too many cells, unless the extra cells are words after a last column of numbers.

    Such words are a remark and are left out. Anything else there means that the cells have shifted.
    """
    width, is_long = len(table.names), np.isin(table.numbers, [row.number for row in long])
    last = [cell for cell in table.cells[~is_long, -1][:HEAD_ROWS] if not is_missing(cell)]
    numeric = 2 * sum(map(holds_number, last)) > len(last)
    moved = [row for row in long if not (numeric and _REMARK.match(" ".join(row.cells[width:])))]
    if moved:
        skip = skip_option(table.numbers, np.isin(table.numbers, [row.number for row in moved]))
        raise InputError(
            f"row {moved[0].number} has {len(moved[0].cells)} cells, but the header has {width}. Put quotes "
            f"around values that hold the separator, or {f'use {skip}' if skip else 'give --separator'}."
        )
    remark = quoted(" ".join(long[0].cells[width:]))
    table.notes.append(f"Left out a remark after {len(long):,} row(s), first row {long[0].number}: {remark}.")
