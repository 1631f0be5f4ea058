"""Read a column of values as publishers write them, with flags, brackets and codes for a missing value."""

import re
from contextlib import suppress

import numpy as np

from phmc.errors import InputError
from phmc.reader.numbers import is_missing, looks_like_number, non_numbers, read_numbers, split_flag
from phmc.reader.table import Doubt, Table, listed, typed

_LARGEST = 1e300  # so that sums stay finite
_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_NEGATIVE = re.compile(r"([^\d(+-]?) ?\(([^+-]+)\)|([^+-]+)-")  # (12) or 12-, as accountants write -12
_AFFIXED = re.compile(r"([^\d.,+-]*)([+-]?[\d.,]*\d)(\D*)")
_SCALE = re.compile(r"[kmbt]|bn|mn|mio|mrd|thousands?|[mb]illions?|[^\W\d_a-z]+|[-+()]", re.IGNORECASE)
_CODE = re.compile(
    r"-?(([789])\2+(\.\2+|\.25)?|9\.9{2,}|3276[78]|65535|214748364[78]|.*e\+[2-9]\d)|-[19]|-9\.9"
)


def read_values(table: Table, index: int) -> np.ndarray:
    """Return a column as floats, with NaN for missing values."""
    column, codes = table.column(index), {code.strip().lower() for code in table.given.missing}
    if codes:
        column = ["" if cell.lower() in codes else cell for cell in column]
    texts = non_numbers(column)
    meant = dict.fromkeys(filter(is_missing, texts), "")
    if all(cell in meant or cell.lower() in _TRUTH for cell in column):
        meant |= {cell: _TRUTH[cell.lower()] for cell in texts if cell not in meant}
    meant |= _unmarked(table, index, [cell for cell in texts if cell not in meant], codes)
    values = read_numbers(table, index, [meant.get(cell, cell) for cell in column] if meant else column)
    for code in codes:
        with suppress(ValueError):
            values[values == float(code)] = np.nan
    for row in np.flatnonzero(np.abs(values) >= _LARGEST)[:1]:
        raise InputError(
            f"{table.place(index, row)} is too large. Correct it, or, if it stands for a missing value, add "
            f"--missing={typed(column[row]) or 'CODE'}."
        )
    _doubt_codes(table, index, values)
    return values


def _unmarked(table: Table, index: int, texts: list[str], codes: set[str]) -> dict[str, str]:
    """Map each of `texts` to the number or blank that is left without its flags, units and brackets."""
    meant, negatives = {}, []
    marks: dict[str, str] = {}  # the first cell with each mark
    has_minus = bool(texts) and any(re.match(r"-\D?\d", cell) for cell in table.column(index))
    for cell in texts:
        bare = cell
        for text in filter(cell.__contains__, table.given.strip):
            bare = bare.replace(text, " ").strip()
            marks.setdefault(text, cell)
        bare, flag = split_flag(bare)
        if flag:
            marks.setdefault(flag, cell)
        if not has_minus and (negative := _NEGATIVE.fullmatch(bare)):
            bare = "-" + "".join(negative.groups("")).strip()
            negatives.append(cell)
        if is_missing(bare) or bare.lower() in codes:
            meant[cell] = ""
        elif looks_like_number(bare):
            meant[cell] = bare
    if wrong := [cell for cell in texts if cell not in meant]:
        raise _not_numbers(table, index, wrong)
    if marks:
        first = table.place(index, next(iter(marks.values())))
        table.notes.append(
            f"Values were read without their marks ({listed(list(marks), 5)}), first in {first}."
        )
    if negatives:
        mend = "If brackets only mark a value, use --strip '(' --strip ')'." if "(" in negatives[0] else ""
        table.notes.append(
            Doubt(f"In {table.place(index, negatives[0])} was read as negative. {mend}".strip())
        )
    return meant


def _not_numbers(table: Table, index: int, cells: list[str]) -> InputError:
    """Return one error for all the cells that are not numbers.

    It suggests --missing only for cells that hold no number, so that no value is thrown away.
    """
    problem = f"{table.place(index, cells[0])} is not a number"
    problem += f", nor is {listed(cells[1:], 5)}." if cells[1:] else "."
    affixed = [match for cell in cells if (match := _AFFIXED.fullmatch(cell)) and looks_like_number(match[2])]
    affixes = dict.fromkeys(text.strip() for match in affixed for text in (match[1], match[3]))
    words = [cell for cell in cells if not re.search(r"\d", cell) or cell[0] == "#"]
    harmless = [text for text in affixes if text and text not in table.given.strip]
    if words:
        option, texts, meaning = "--missing", words, "stands for a missing value"
    elif not any(map(_SCALE.fullmatch, harmless)):
        option, texts, meaning = "--strip", harmless, "only carries a mark or a unit"
    else:
        texts = []
    if 0 < len(texts) <= 10 and all(map(typed, texts)):
        options = " ".join(f"{option}={typed(text)}" for text in texts)
        return InputError(f"{problem} Correct it, or, if it {meaning}, add {options}.")
    return InputError(f"{problem} Write plain numbers there, or choose another column.")


def _doubt_codes(table: Table, index: int, values: np.ndarray) -> None:
    """Add a note on values that look like a missing-value code, such as -999, and lie apart from the rest."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ends = {*range(len(distinct))[:4], *range(len(distinct))[-4:]}
    spelled = {place: repr(float(distinct[place])).removesuffix(".0") for place in sorted(ends)}
    spelled = {place: text for place, text in spelled.items() if _CODE.fullmatch(text)}
    rest = np.delete(distinct, list(spelled))
    for place, text in spelled.items() if len(rest) else ():
        value, is_long = distinct[place], len(re.findall(r"\d", text)) > 2
        distance = max(rest[0] - value, value - rest[-1])
        far = distance > max(rest[-1] - rest[0], abs(value) / 2) and (is_long or len(rest) > 4)
        only_negative = value < 0 <= rest[0] and (value <= -99 or len(rest) > 4)
        if far or only_negative or (distance > 0 and is_long and counts[place] > 1):
            table.notes.append(
                Doubt(
                    f"In {table.place(index, int((values == value).argmax()))} looks like a code for a "
                    f"missing value, but was read as a number in {counts[place]:,} row(s). If it is a code, "
                    f"add --missing{'=' if 'e' in text else ' '}{text}."
                )
            )
