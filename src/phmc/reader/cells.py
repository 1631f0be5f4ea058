"""Split delimited text or a workbook into rows of text cells, numbered as the user's editor numbers them."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from phmc.errors import InputError
from phmc.reader.decoding import check_size

NO_SEPARATOR = "\x1f"  # splits nothing, since control characters are taken out first
_SEPARATORS = "\t;|, "  # a tie goes to the earlier one: commas and spaces also occur inside values
HEAD_ROWS = 300
_HEAD_CHARACTERS = 1_000_000
_INVISIBLE = dict.fromkeys([*range(9), 11, 12, *range(14, 32), 0x200B, 0x200E, 0x200F, 0xFEFF])
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = _INVISIBLE | _FULL_WIDTH | {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x2009: " "}
_HAS_INVISIBLE, _HAS_TYPOGRAPHY = (
    re.compile(f"[{''.join(map(chr, codes))}]") for codes in (_INVISIBLE, _PLAIN)
)
_REMARK = re.compile(r"(#+|%+|//)( |$)")


class Row(NamedTuple):
    """A row's number in the file and its cells, stripped of spaces. An empty line has no cells."""

    number: int
    cells: list[str]


def plain(cell: str) -> str:
    """Return the cell without invisible characters, and with typographic dashes and spaces in ASCII."""
    return (cell if cell.isascii() else cell.translate(_PLAIN)).strip()


def tidy(text: str) -> str:
    """Return the text with Unix line ends and without control characters."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.translate(_INVISIBLE) if text.isascii() else _HAS_INVISIBLE.sub("", text)
    text = re.sub(r"\n +(?=\n|$)", "\n", "\n" + text)
    # A lone quote in a comment would swallow the rows below it.
    return re.sub(
        r"\n# .*", lambda line: line[0].replace('"', "") if line[0].count('"') % 2 else line[0], text
    )[1:]


def is_remark(row: Row) -> bool:
    """Return whether the row starts with a comment mark (#, % or //) that stands apart from any text."""
    return bool(row.cells and _REMARK.match(row.cells[0]))


def likely_separators(text: str) -> list[str]:
    """Return the possible separators, best first, by how many rows each splits into equally many cells."""
    if hint := re.match(r'"?sep=([^\n"])"?\n', text):
        return [hint[1]]
    agreeing = {}
    for separator in _SEPARATORS:
        widths = Counter(len(row.cells) for row in head(text, separator) if not is_remark(row))
        agreeing[separator] = max((rows for width, rows in widths.items() if width > 1), default=0)
    if max(agreeing[separator] for separator in _SEPARATORS[:-1]) > agreeing[" "] / 2:
        agreeing[" "] = 0
    return sorted(_SEPARATORS, key=lambda separator: -agreeing[separator])


def head(text: str, separator: str) -> list[Row]:
    """Return the first rows, stopping silently at one that cannot be split.

    Such a row is reported later, once the separator has been chosen.
    """
    rows, counted = [], 0
    with suppress(InputError):
        for row in split(text[:_HEAD_CHARACTERS], separator):
            rows.append(row)
            if (counted := counted + (not is_remark(row))) == HEAD_ROWS:
                break
    return rows


def split(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows of delimited text."""
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    clean = str.strip if text.isascii() or not _HAS_TYPOGRAPHY.search(text) else plain
    untidy = {'"', "\t", f" {separator}", " \n"} - {separator}
    number = 0
    try:
        if text.isascii() and not any(part in text for part in untidy) and not text.endswith(" "):
            yield from map(partial(tuple.__new__, Row), enumerate(reader, 1))  # twice as quick as the loop
        number = 1
        for cells in reader:
            if reader.line_num > number or (cells and cells[-1].endswith("\n")):
                _check_quotes(cells, separator, number)
            yield Row(number, [*map(clean, cells)])
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"row {number or reader.line_num} cannot be split into cells ({error}). Check its quotes."
        ) from None


def _check_quotes(cells: list[str], separator: str, number: int) -> None:
    """Refuse a cell in which a stray quote has taken in the rows below, which would otherwise be lost."""
    for cell in cells:
        swallowed = cell.rstrip("\n").split("\n")[1:]
        like_rows = [line.count(separator) >= len(cells) - 1 and re.search(r"\d", line) for line in swallowed]
        if any(like_rows):
            raise InputError(f'row {number} opens a quote (") that runs over the rows below. Close it.')


def sheets(data: bytes) -> dict[str, list[Row]]:
    """Return the rows of each visible sheet of an xlsx workbook, by the sheet's name."""
    import openpyxl  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # they concern styles and extensions, never values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            found, size = {}, 0
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # some programs record a sheet's size wrongly
                rows = []
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    rows.append(Row(number, [_as_text(value) for value in values] or [""]))
                    size += len(values) + 1
                    if number % 1000 == 0:  # empty cells take memory, though no room in the file
                        check_size(size, number)
                found[sheet.title] = rows
            return found
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile, zlib and the XML parser through
        raise InputError(
            f"it is not a readable xlsx workbook ({type(error).__name__}). Save it again as xlsx or CSV."
        ) from None


def _as_text(value: object) -> str:
    if isinstance(value, datetime.datetime):  # stored as a fraction of a day, so round to the second
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):  # a fourth decimal keeps 1.234 from looking like a thousands group
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    return "" if value is None else plain(str(value))
