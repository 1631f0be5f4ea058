"""A table of text cells, with the means to find columns, filter rows and name a cell in a message."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phmc.errors import InputError
from phmc.reader.cells import plain

_MOST_ROWS_TO_SKIP = 20


class Doubt(str):
    """A note on something that may have been misread."""


class Conventions(NamedTuple):
    """What the user has said about how the cells are written."""

    date_order: str | None = None
    weeks: str | None = None
    decimal: str | None = None
    missing: Sequence[str] = ()
    strip: Sequence[str] = ()


def folded(text: str) -> str:
    """Normalise text for comparison, so that case, spacing and the encoding of accents do not matter."""
    return " ".join(unicodedata.normalize("NFKC", plain(text)).casefold().split())


def name_key(name: str) -> str:
    """Return a key that is equal for `Total trip count`, `total_trip_count` and R's `total.trip.count`."""
    return re.sub(r"[\s_.\-]", "", folded(name).lstrip("#"))


def quoted(text: str) -> str:
    """Quote a user's text for a message, shortened and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], limit: int = 20) -> str:
    """Quote and join up to `limit` of a user's texts for a message."""
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(map(quoted, texts[:limit])) + more


def typed(text: str) -> str | None:
    """Quote a user's text for a shell, as an option's value. Return None if it is too long or unprintable."""
    if len(text) > 200 or not text.isprintable():
        return None
    return f"'{text}'" if shlex.quote(text) == text else shlex.quote(text)


def skip_option(numbers: np.ndarray, wrong: np.ndarray) -> str | None:
    """Return the --skip-rows option for the `wrong` rows, or None if they are many or hold good values."""
    rows = np.unique(numbers[wrong])
    if len(rows) > min(_MOST_ROWS_TO_SKIP, (~wrong).sum()) or np.isin(numbers[~wrong], rows).any():
        return None
    return f"--skip-rows {' '.join(map(str, rows))}"


@dataclass
class Table:
    """The rows below a header, each with one cell for each column name."""

    names: list[str]
    cells: np.ndarray  # of str, by row and column
    numbers: np.ndarray  # each row's number in the file
    separator: str  # empty for a workbook
    notes: list[str]
    empty_rows: list[int] = field(default_factory=list)  # row numbers; they may be missing observations
    given: Conventions = field(default_factory=Conventions)

    def __len__(self) -> int:
        return len(self.numbers)

    def matches(self, name: str) -> list[int]:
        """Return the columns with this name, else those with a similar name, else `column3` by position."""
        exact = [index for index, own in enumerate(self.names) if own == plain(name)]
        alike = [index for index, own in enumerate(self.names) if name_key(own) == name_key(name)]
        return exact or alike or [i for i in range(len(self.names)) if name_key(name) == f"column{i + 1}"]

    def find(self, name: str, option: str) -> int:
        """Return the one column that `name` matches, or raise an error that quotes `option`."""
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            places = " or ".join(f"{option} column{index + 1}" for index in found)
            raise InputError(f"{len(found)} columns are named {quoted(name)}. Choose by position: {places}.")
        close = [own for own in self.names if name_key(name) in name_key(own)]
        close = close or difflib.get_close_matches(name, self.names, 1)
        hint = f" Did you mean {quoted(close[0])}?" if close else ""
        raise InputError(f"{option} {quoted(name)} is not among the columns: {listed(self.names)}.{hint}")

    def spelled(self, index: int) -> str:
        """Return the column's name if it is unique and usable in an option, and else one like `column3`."""
        name = self.names[index]
        fit = self.matches(name) == [index] and typed(name) and "=" not in name and name[0] != "-"
        return name if fit else f"column{index + 1}"

    def column(self, index: int) -> list[str]:
        """Return one column's cells."""
        return self.cells[:, index].tolist()

    def sample(self, index: int) -> list[str]:
        """Return some non-blank cells from all along a column, enough to tell what it holds."""
        column = self.cells[:, index]
        return [cell for cell in (*column[:100], *column[100 :: len(self) // 100 + 1]) if cell]

    def place(self, index: int, row: str | int | np.integer) -> str:
        """Describe a cell for a message. `row` is its position, or a text whose first occurrence is meant."""
        row = self.column(index).index(row) if isinstance(row, str) else row
        return (
            f"row {self.numbers[row]}, column {quoted(self.names[index])}: {quoted(self.cells[row, index])}"
        )

    def select(self, rows: np.ndarray) -> None:
        """Keep the rows that a mask or positions pick."""
        if rows.dtype != bool or not rows.all():
            self.cells, self.numbers = self.cells[rows], self.numbers[rows]

    def ways_out(self, wrong: np.ndarray) -> str:
        """Return the advice to give for rows whose time cannot be read."""
        if skip := skip_option(self.numbers, wrong):
            return f"Correct it, or leave out what cannot be read with {skip}."
        return "Correct the times, take each row as one step with --time none, or name other columns."

    def keep(self, name: str, value: str) -> None:
        """Keep the rows in which a column has a value."""
        index = self.find(name, "--where")
        cells = list(dict.fromkeys(self.column(index)))
        same = {cell for cell in cells if value_key(cell) == value_key(value)}
        if not same:
            raise InputError(
                f"--where: no row has {quoted(value)} in column {quoted(name)}. It holds {listed(cells, 10)}."
            )
        near = {cell: re.sub(r"\W", "", folded(cell)) for cell in cells if cell not in same}
        doubtful = [cell for cell, key in near.items() if key in ("", re.sub(r"\W", "", folded(value)))]
        rows = np.array([cell in same for cell in self.column(index)])
        self.notes.append(
            f"Kept the {rows.sum():,} of {len(self):,} rows where {quoted(name)} is {quoted(value)}."
            + (f" Rows with {listed(doubtful, 3)} there were left out: check them." if doubtful else "")
        )
        self.select(rows)


def value_key(cell: str) -> str:
    """Return a key under which 17 equals 17.0, as spreadsheets and pandas write it, and "St" equals "St."."""
    return re.sub(r"^(\d+)\.0+$", r"\1", folded(cell)).rstrip(".")


def not_a_time(table: Table, index: int, wrong: np.ndarray, what: str) -> InputError:
    """Return the error for the cells of a time column, marked by `wrong`, that cannot be read as `what`."""
    return InputError(f"{table.place(index, int(wrong.argmax()))} is not {what}. {table.ways_out(wrong)}")
