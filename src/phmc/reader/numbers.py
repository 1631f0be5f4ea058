"""Parse text cells as numbers, with either decimal mark and the usual thousands separators."""

import re
from collections.abc import Iterable
from itertools import filterfalse

import numpy as np

from phmc.errors import InputError
from phmc.reader.table import Doubt, Table, quoted

_MISSING = {
    *("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing"),
    *("?", ":", "\u2014", "\u2026"),
    *(sign * count for sign in "-." for count in range(1, 8)),
}
_SYMBOLS = "$€£¥%"
_SYMBOL = re.compile(rf" ?[{_SYMBOLS}] ?")
_SYMBOL_AT_AN_END = re.compile(rf"^([+-]?){_SYMBOL.pattern}|{_SYMBOL.pattern}$")
# A flag is a footnote sign or a statistical office's status letter after a number. Other letters, such as k
# and m, may be a multiplier and are not taken for flags.
_FLAG = re.compile(
    r"( ?([*#†‡]|[(\[]([ceprux]|(note )?\d\d?(?=\]))[)\]])"
    r"|(?<=\d) ?[epr]|(?<=[\d:]) [bcdepru]{1,3}){1,9}( # .*)?$| # .*$",
    re.IGNORECASE,
)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIMPLE = re.compile(r"-?[0-9]+[.,]?[0-9]*")  # a quick test that most cells pass
_PLAIN = {  # what turns a number into the form that float() reads
    mark: str.maketrans(mark, ".", f"{group} '\u2019") for mark, group in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or one of the usual words for a missing value."""
    return cell.lower() in _MISSING


def looks_like_number(cell: str) -> bool:
    """Return whether a cell is a number under either decimal mark."""
    return not non_numbers([cell])


def split_flag(cell: str) -> tuple[str, str]:
    """Split a cell into its value and the flags that follow it, such as a footnote sign."""
    flag = _FLAG.search(cell) if len(cell) < 200 else None
    return (cell[: flag.start()], flag[0].strip()) if flag else (cell, "")


def holds_number(cell: str) -> bool:
    """Return whether a cell is a number, with or without flags."""
    return looks_like_number(split_flag(cell)[0])


def non_numbers(cells: Iterable[str]) -> list[str]:
    """Return the distinct cells that are not numbers under either decimal mark."""
    others = filterfalse(_SIMPLE.fullmatch, dict.fromkeys(cells))
    return [cell for cell in others if not any(own.fullmatch(_bare(cell)) for own in _NUMBER.values())]


def _bare(cell: str) -> str:
    """Return the cell without a currency or per cent sign at either end."""
    return _SYMBOL_AT_AN_END.sub(r"\1", cell, count=1) if _SYMBOL.search(cell) else cell


def _evidence(cells: list[str]) -> dict[str, int]:
    """Return, for each decimal mark, the position of the first cell that can be read only with that mark."""
    found, text = {}, "\0".join(cells)
    for mark, group in (".,", ",."):
        if mark in text or re.search(rf"[{group}]\d+[{group}]", text):
            for cell in filterfalse(_NUMBER[group].fullmatch, filter(_NUMBER[mark].fullmatch, cells)):
                found[mark] = cells.index(cell)
                break
    return found


def _decimal_mark(table: Table, index: int, column: list[str]) -> str:
    """Infer the decimal mark from the column, or from the other columns if it has only cells like 1,234."""
    own = _evidence(column)
    if len(own) == 2:
        raise InputError(
            f"{table.place(index, own[','])} has a decimal comma, but {table.place(index, own['.'])} has "
            "a decimal point. Write them all in one way."
        )
    doubtful = [] if own else [cell for cell in column if "." in cell or "," in cell]
    if not doubtful:
        return next(iter(own), ".")
    # Numbers in a workbook's other cells are stored as numbers, and say nothing about how text was typed.
    others = _evidence([_bare(cell) for other in range(len(table.names)) for cell in table.sample(other)])
    likely, place = set(others) if table.separator else set(), table.place(index, column.index(doubtful[0]))
    points_only = not any("," in cell for cell in doubtful)
    all_marked = len(doubtful) == len(column) - column.count("")
    if table.separator == "," and (points_only or not all_marked):
        likely.add(".")
    elif table.separator not in (";", "") and points_only and all_marked:
        likely = likely or {"."}
    if len(likely) == 1:
        mark = likely.pop()
        if mark not in doubtful[0]:
            other = "," if mark == "." else "."
            table.notes.append(Doubt(f"In {place} was read as thousands. If not, use --decimal {other}"))
        return mark
    mend = "Give the file's decimal mark with --decimal . or --decimal ,"
    if len(others) == 2:
        mend = (
            "Other columns show both marks: write all in one way, or give --decimal if those you read agree."
        )
    raise InputError(f"{place} may hold a decimal mark or a thousands separator. {mend}")


def read_numbers(table: Table, index: int, column: list[str] | None = None) -> np.ndarray:
    """Return a column as floats, with NaN for a blank. Every cell must be a number or blank.

    If `column` is given, its cells are read in place of the table's.
    """
    written = table.column(index) if column is None else column
    has_symbols = any(map("".join(written).__contains__, _SYMBOLS))
    cells = list(map(_bare, written)) if has_symbols else written
    mark = table.given.decimal or _decimal_mark(table, index, cells)
    if table.given.decimal:
        for cell in filterfalse(_NUMBER[mark].fullmatch, filter(None, cells)):
            raise InputError(
                f"{table.place(index, cells.index(cell))} is not a number with the decimal mark {mark!r}. "
                "Correct it, or drop --decimal."
            )
    plain = "\0".join(cells).translate(_PLAIN[mark]).split("\0")
    values = np.array([float(cell) if cell else np.nan for cell in plain])
    if has_symbols:
        _check_symbols(table, index, {written[row]: row for row in np.flatnonzero(np.abs(values) > 0)[::-1]})
    return values


def _check_symbols(table: Table, index: int, rows: dict[str, np.integer]) -> None:
    """Refuse a column that mixes units, such as 5% and 0.05, or $5 and €5."""
    symbols = {"".join(_SYMBOL.findall(cell)).strip(): row for cell, row in rows.items()}
    if len(symbols) > 1:
        first, second, *_ = sorted(symbols.values())
        raise InputError(
            f"{table.place(index, first)} and {table.place(index, second)} are in different units. "
            "Write them all in one way."
        )
    for symbol in filter(None, symbols):
        table.notes.append(f"Column {quoted(table.names[index])} was read without its {symbol} signs.")
