"""Remove comment lines, without removing data or a header that begins with a comment mark."""

import re
from collections import Counter
from collections.abc import Callable

from phmc.reader.cells import HEAD_ROWS, Row, is_remark
from phmc.reader.headers import filled, is_data, is_units, is_value

_MARK = re.compile(r"(#+|%+(?= |$)|//) *")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|##+)", re.IGNORECASE)


def without_comments(
    rows: list[Row], separator: str, is_named: Callable[[Row], object]
) -> tuple[list[Row], list[int]]:
    """Return the rows that are not comments, and the row numbers of those that are.

    `is_named(row)` says whether a row holds a column name that the user asked for.
    """
    marked = [row for row in rows if row.cells and row.cells[0][:1] in "#%/" and _MARK.match(row.cells[0])]
    if not marked:
        return rows, []
    numbers = {row.number for row in marked}
    head = [row for row in rows[: HEAD_ROWS + len(marked)] if row.number not in numbers and any(row.cells)]
    data = [row for row in head if is_data(row)]
    widths = Counter(len(row.cells) for row in data or head or marked)
    width, start = widths.most_common(1)[0][0], data[0].number if data else 0
    full = [
        row for row in marked if len(row.cells) >= width and (separator != " " or len(row.cells) == width)
    ]
    filled_in = [row for row in full if is_data(Row(0, row.cells[1:]))]
    if not data or (2 * len(filled_in) > len(rows) and not all(map(is_remark, full))):
        values = filled_in + [row for row in full if _is_cell(row, start, width)]  # names such as #17
    else:
        values = [row for row in full if _is_cell(row, start, width)]
    titles = [
        len(filled(row))
        for row in head
        if row.number < start and len(row.cells) == width and not is_units(row)
    ]
    headers: dict[int, Row] = {}
    leading = (row for row in marked if not _SPREADSHEET_ERROR.fullmatch(row.cells[0]))
    for row in (_unmarked(row, separator) for row in leading if row.number < start or not data):
        fits = len(row.cells) == width and any(row.cells)
        has_header = max(titles, default=0) >= len(filled(row))
        if (is_named(row) and (fits or separator != " ")) or (fits and not has_header and not is_data(row)):
            adjoins = row.number - 1 in headers or any(map(is_named, headers.values()))
            headers = (headers if adjoins else {}) | {row.number: row}
    comments = numbers - {row.number for row in values} - headers.keys()
    return [headers.get(row.number, row) for row in rows if row.number not in comments], sorted(comments)


def _is_cell(row: Row, start: int, width: int) -> bool:
    """Return whether the row's comment mark is part of a value, as in #N/A or #1 Bridge."""
    first = row.cells[0]
    if _SPREADSHEET_ERROR.fullmatch(first):
        return row.number > start or bool(first.strip("#"))
    return not is_remark(row) and not is_value(first.lstrip("#/")) and (width == 1 or is_data(row))


def _unmarked(row: Row, separator: str) -> Row:
    if row.cells[0][0] == "%" and separator != " ":  # a name such as "% full"
        return row
    first = _MARK.sub("", row.cells[0], count=1)
    return Row(row.number, [first, *row.cells[1:]] if first or separator != " " else row.cells[1:])
