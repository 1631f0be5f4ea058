"""Find the table in a file: its sheet, separator and header, and the rows around it that are not data."""

import re
from collections.abc import Collection, Sequence

from phmc.errors import InputError
from phmc.reader import cells
from phmc.reader.cells import HEAD_ROWS, Row
from phmc.reader.dates import looks_like_date
from phmc.reader.numbers import is_missing, looks_like_number
from phmc.reader.table import Table, folded, listed, name_key, quoted

_TOTAL = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|(ins)?gesamt"
    r"|average|mean|итого|合计|合計)\W?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°.|[kmc]?[gmlswv]|kwh|min|h|units?|counts?|usd|eur|gbp|[ymdhs:/. -]{5,}"
)


def table_in_text(
    text: str, separator: str | None, wanted: Sequence[str], skip: Collection[int], notes: list[str]
) -> Table:
    """The table in delimited text. The `wanted` names show which separator and row make its header."""
    text = cells.tidy(text)
    choices = [separator] if separator else cells.likely_separators(text)
    heads = {
        choice: [row for row in cells.head(text, choice) if row.number not in skip] for choice in choices
    }
    best = next((choice for choice in choices if _named_header(heads[choice], wanted)), choices[0])
    header = _header(heads[best], wanted)
    # Below a header of one cell a comma is part of a number, unless it ends a quoted cell.
    if not separator and header and len(header.cells) == 1 and f'"{best}' not in text:
        best = cells.NO_SEPARATOR
    rows_in_file = [row for row in cells.split(text, best) if row.number not in skip]
    return _table(rows_in_file, best, wanted, notes)


def table_in_workbook(
    data: bytes, sheet: str | None, wanted: Sequence[str], skip: Collection[int], notes: list[str]
) -> Table:
    """The table on the sheet that is named, or else on the one sheet that has the `wanted` columns."""
    sheets = {
        name: [row for row in rows if row.number not in skip] for name, rows in cells.sheets(data).items()
    }
    if sheet is not None:
        fitting = [name for name in sheets if folded(name) == folded(sheet)]
    else:
        fitting = [name for name, rows in sheets.items() if _named_header(rows[:HEAD_ROWS], wanted)]
        fitting = fitting or [
            name for name, rows in sheets.items() if sum(map(_is_data, rows[:HEAD_ROWS])) > 1
        ]
        fitting = fitting or list(sheets)[:1]
    if len(fitting) != 1:
        problem = "several sheets hold a table" if fitting else f"there is no sheet {quoted(sheet or '')}"
        raise InputError(f"{problem}. Choose with --sheet among {listed(fitting or list(sheets))}.")
    if len(sheets) > 1:
        notes.append(f"Read the sheet {quoted(fitting[0])}.")
    return _table(sheets[fitting[0]], "", wanted, notes)


def _is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def _is_data(row: Row) -> bool:
    return any(map(_is_value, row.cells))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_units(row: Row) -> bool:
    filled = _filled(row)
    unit_like = all(_UNIT.fullmatch(folded(cell)) for cell in filled)
    return (
        unit_like
        and not _is_data(row)
        and not re.search(r"\d", filled[0])
        and not all(map(is_missing, filled))
    )


def _named_header(head: list[Row], wanted: Sequence[str]) -> Row | None:
    """The row with most of the wanted names. A title or a value may equal one of them too."""
    keys = {name_key(part) for name in wanted for part in (name, *name.split("+"))} - {""}
    rows = [row for row in head if any(row.cells)]
    ranked, widest = [], 0
    for row, below in zip(rows, rows[1:] + rows[-1:], strict=True):
        hits, width = len(keys & {name_key(cell.lstrip("#")) for cell in row.cells}), len(_filled(row))
        if hits and (not _is_data(row) or (width > widest and not all(map(_is_value, _filled(row))))):
            ranked.append((hits, width, _is_data(below), -row.number, row))
        widest = max(widest, width)
    return max(ranked)[-1] if ranked else None


def _header(head: list[Row], wanted: Sequence[str]) -> Row | None:
    """The header by its names, or else the fullest row of words in the block above the first run of data.

    Among equals it is the highest, so that text among the first values is refused, not taken for a header.
    """
    if named := _named_header(head, wanted):
        return named
    rows = [row for row in head if any(row.cells)]
    data = [_is_data(row) or all(map(is_missing, row.cells)) for row in rows]
    first = max(range(len(rows)), key=lambda index: [*data[index : index + 4], False].index(False), default=0)
    top = max(first - 1, 0)
    while top and rows[top - 1].number == rows[top].number - 1:
        top -= 1
    words = [rows[index] for index in range(top, first) if not data[index]]
    if not words or (data[top] and len(rows[top].cells) == 1):
        return None
    return max(words, key=lambda row: len(_filled(row)))


def _table(rows: list[Row], separator: str, wanted: Sequence[str], notes: list[str]) -> Table:
    if not any(any(row.cells) for row in rows):
        raise InputError("it is empty. Export it again.")
    header = _header(rows[:HEAD_ROWS], wanted)
    if header is None:
        notes.append("There is no header, so the columns are named column1, column2 and so on.")
        header = Row(0, [""] * max(len(row.cells) for row in rows))
    elif above := [row.number for row in rows[:HEAD_ROWS] if row.number < header.number and any(row.cells)]:
        notes.append(f"The header is row {header.number}; left out {len(above)} row(s) above it.")
    body = [row for row in rows if row.number > header.number]
    width = len(header.cells)
    if not separator:  # a workbook pads its rows to any width
        width = max(index + 1 for row in [header, *body] for index, cell in enumerate(row.cells) if cell)
    names = [name.lstrip("# ") if index == 0 else name for index, name in enumerate(header.cells[:width])]
    names += [""] * (width - len(names))
    table = Table([name or f"column{index + 1}" for index, name in enumerate(names)], [], separator, notes)
    _fill(table, _without_margins(body, header, notes), header)
    if not table.rows:
        raise InputError(f"there are no rows below the header ({listed(table.names)}). Export it again.")
    return table


def _without_margins(body: list[Row], header: Row, notes: list[str]) -> list[Row]:
    """Leave out a row of units above the data, and totals and footnotes below."""
    filled = [row for row in body if any(row.cells)]
    wide = len(_filled(header)) > 1
    margins = (
        filled[:1] if filled and _is_units(filled[0]) and (wide or filled[0].cells[0][:1] in "([") else []
    )
    while len(filled) > 1:
        last, words = filled[-1], _filled(filled[-1])
        labels = [(index, cell) for index, cell in enumerate(last.cells) if _TOTAL.fullmatch(folded(cell))]
        is_total = not any(map(looks_like_date, words)) and any(
            all(row.cells[index : index + 1] != [cell] for row in filled[:-1]) for index, cell in labels
        )
        is_footnote = wide and words == last.cells[:1] and not _is_data(last) and not words[0][0].isdigit()
        if not ((is_total and wide) or (is_footnote and not is_missing(words[0])) or words == ["```"]):
            break
        margins.append(filled.pop())
    for row in margins:
        notes.append(f"Left out row {row.number} ({quoted(_filled(row)[0])}): it is not an observation.")
    numbers = {row.number for row in margins}
    return [row for row in body if row.number not in numbers]


def _fill(table: Table, body: list[Row], header: Row) -> None:
    """Give the table its rows, all of one width, and keep the numbers of the empty rows between them."""
    width, short, in_workbook = len(table.names), [], not table.separator
    for row in body:
        if row.cells == [""] and width == 1 and not in_workbook:  # "" is how pandas writes a missing value
            table.rows.append(row)
        elif not any(row.cells):
            if row.cells or width == 1:
                table.empty_rows.append(row.number)
        elif row.cells == header.cells or _is_comment(row, width):
            table.notes.append(f"Left out row {row.number}: a comment, or the header again.")
        elif any(row.cells[width:]) or (len(row.cells) > width and not header.cells[-1] and not in_workbook):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but the header has {width}. Put quotes around "
                f"values that hold the separator, give --separator, or use --skip-rows {row.number}."
            )
        else:
            if len(row.cells) < width and not in_workbook:
                short.append(row.number)
            table.rows.append(Row(row.number, row.cells[:width] + [""] * (width - len(row.cells))))
    if short:
        table.notes.append(
            f"{len(short):,} row(s) have fewer cells than the header, first row {short[0]}; "
            "their last cells were taken as blank."
        )
    table.empty_rows = [
        number for number in table.empty_rows if table.rows and number < table.rows[-1].number
    ]


def _is_comment(row: Row, width: int) -> bool:
    mark = "# " if len(row.cells) >= width else "#"
    return row.cells[0].startswith(mark) and len(_filled(row)) < max(width, 2)
