"""From text cells to numbers, with either decimal mark and the usual ways to group thousands."""

import math
import re
from collections.abc import Collection, Iterable

import numpy as np

from phmc.errors import InputError
from phmc.reader.table import Table, quoted

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "<na>",
    "nan",
    "null",
    "none",
    "missing",
    "-",
    "--",
    ".",
    "..",
    "?",
}
_LARGEST = 1e300  # so that sums stay finite
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_SYMBOL = re.compile(r" ?[$€£¥%] ?")
_SYMBOL_AT_AN_END = re.compile(rf"^([+-]?){_SYMBOL.pattern}|{_SYMBOL.pattern}$")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or one of the usual words for a missing value."""
    return cell.lower() in _MISSING


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_marks(cell))


def _bare(cell: str) -> str:
    """The cell without a currency or per cent sign at either end."""
    return _SYMBOL_AT_AN_END.sub(r"\1", cell, count=1) if _SYMBOL.search(cell) else cell


def _marks(cell: str) -> str:
    """The decimal marks under which the cell is a number."""
    bare = _bare(cell)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare))


def _evidence(cells: Iterable[str]) -> dict[str, str]:
    """For each decimal mark, the first cell that can only be read with it."""
    found: dict[str, str] = {}
    for cell in cells:
        if len(marks := _marks(cell)) == 1:
            found.setdefault(marks, cell)
    return found


def _decimal_mark(table: Table, index: int, cells: list[str]) -> str:
    """The mark that the column shows, or else the rest of the table. 1,234 alone shows neither."""
    marked = [cell for cell in cells if "." in cell or "," in cell]
    own = _evidence(marked)
    if len(own) == 2:
        raise InputError(
            f"{table.place(index, own[','])} has a decimal comma, but {table.place(index, own['.'])} has "
            "a decimal point. Write them all in one way."
        )
    doubtful = [cell for cell in marked if looks_like_number(cell)]
    if own or not doubtful:
        return next(iter(own), ".")
    # Numbers in a workbook's other cells are stored as numbers, and say nothing about how text was typed.
    others = _evidence(cell for other in range(len(table.names)) for cell in table.sample(other))
    likely = set(others) if table.separator else set()
    points_only, all_marked = not any("," in cell for cell in doubtful), len(marked) == len(cells)
    if table.separator == "," and (points_only or not all_marked):
        likely.add(".")
    elif table.separator not in (";", "") and points_only and all_marked:
        likely = likely or {"."}
    if len(likely) == 1:
        mark = likely.pop()
        if mark not in doubtful[0]:
            table.notes.append(
                f"In {table.place(index, doubtful[0])} was read as thousands. If not, use --decimal."
            )
        return mark
    raise InputError(
        f"{table.place(index, doubtful[0])} may hold a decimal mark or a thousands separator. "
        "Give the file's decimal mark: --decimal . or --decimal ,"
    )


def read_numbers(table: Table, index: int, decimal: str | None, missing: Collection[str] = ()) -> np.ndarray:
    """A column as floats, with NaN for missing values. `missing` adds the file's own codes for them."""
    column = table.column(index)
    codes = {code.strip().lower() for code in missing}
    cells = [cell for cell in dict.fromkeys(column) if not is_missing(cell) and cell.lower() not in codes]
    if all(cell.lower() in _TRUTH for cell in cells):
        values = {cell: _TRUTH[cell.lower()] for cell in cells}
    else:
        mark = decimal or _decimal_mark(table, index, cells)
        values = {cell: _value(cell, mark) for cell in cells}
        for cell, value in values.items():
            if not abs(value) < _LARGEST:
                raise InputError(
                    f"{table.place(index, cell)} is not a number. Correct it, or, if it stands for a "
                    f"missing value, add --missing={quoted(cell)}."
                )
        _check_symbols(table, index, values)
        numeric_codes = {_value(code, ".") for code in codes}
        values = {cell: value for cell, value in values.items() if value not in numeric_codes}
    return np.array([values.get(cell, math.nan) for cell in column])


def _value(cell: str, mark: str) -> float:
    bare = _bare(cell)
    if not _NUMBER[mark].fullmatch(bare):
        return math.nan
    return float(re.sub(rf"[^\d{mark}eE+-]", "", bare).replace(mark, "."))


def _check_symbols(table: Table, index: int, values: dict[str, float]) -> None:
    """5% beside 0.05, or $5 beside €5, are not on one scale."""
    symbols = {"".join(_SYMBOL.findall(cell)).strip(): cell for cell, value in values.items() if value}
    if len(symbols) > 1:
        first, second, *_ = symbols.values()
        raise InputError(
            f"{table.place(index, first)} and {table.place(index, second)} are in different units. "
            "Write them all in one way."
        )
    for symbol in filter(None, symbols):
        table.notes.append(f"Column {quoted(table.names[index])} was read without its {symbol} signs.")
