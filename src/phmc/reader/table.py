"""A table of text cells: finding a column by name, filtering rows, and pointing at a cell in a message."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from phmc.errors import InputError
from phmc.reader.cells import Row, plain


def folded(text: str) -> str:
    """Text as people compare it: whatever its case, spacing and way of storing accents."""
    return " ".join(unicodedata.normalize("NFKC", plain(text)).casefold().split())


def name_key(name: str) -> str:
    """Makes `Total trip count`, `total_trip_count` and R's `total.trip.count` one name."""
    return re.sub(r"[\s_.\-]", "", folded(name))


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Sequence[str], limit: int = 20) -> str:
    """Some of a user's texts for a message."""
    more = f" and {len(texts) - limit:,} more" if len(texts) > limit else ""
    return ", ".join(map(quoted, texts[:limit])) + more


@dataclass
class Table:
    """Rows below a header, each with one cell for each name."""

    names: list[str]
    rows: list[Row]
    separator: str  # empty for a workbook
    notes: list[str]
    empty_rows: list[int] = field(default_factory=list)  # row numbers; they may be missing observations

    def matches(self, name: str) -> list[int]:
        """The columns with this name; failing that, with a like name; failing that, `column3` by position."""
        exact = [index for index, own in enumerate(self.names) if own == plain(name)]
        alike = [index for index, own in enumerate(self.names) if name_key(own) == name_key(name)]
        return exact or alike or [i for i in range(len(self.names)) if name_key(name) == f"column{i + 1}"]

    def find(self, name: str, option: str) -> int:
        """The one column that `option` names."""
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

    def column(self, index: int) -> list[str]:
        """One column's cells."""
        return [row.cells[index] for row in self.rows]

    def sample(self, index: int) -> list[str]:
        """Some filled cells from all along a column, enough to tell what it holds."""
        rows = self.rows[:100] + self.rows[100 :: len(self.rows) // 100 + 1]
        return [row.cells[index] for row in rows if row.cells[index]]

    def place(self, index: int, cell: str) -> str:
        """Where a column first holds `cell`, for a message."""
        number = next(row.number for row in self.rows if row.cells[index] == cell)
        return f"row {number}, column {quoted(self.names[index])}: {quoted(cell)}"

    def keep(self, name: str, value: str) -> None:
        """Keep the rows in which a column has a value."""
        index = self.find(name, "--where")
        cells = list(dict.fromkeys(self.column(index)))
        same = {cell for cell in cells if _value_key(cell) == _value_key(value)}
        if not same:
            raise InputError(
                f"--where: no row has {quoted(value)} in column {quoted(name)}. It holds {listed(cells, 10)}."
            )
        near = {cell: re.sub(r"\W", "", folded(cell)) for cell in cells if cell not in same}
        doubtful = [cell for cell, key in near.items() if key in ("", re.sub(r"\W", "", folded(value)))]
        rows = [row for row in self.rows if row.cells[index] in same]
        self.notes.append(
            f"Kept the {len(rows):,} of {len(self.rows):,} rows where {quoted(name)} is {quoted(value)}."
            + (f" Rows with {listed(doubtful, 3)} there were left out: check them." if doubtful else "")
        )
        self.rows = rows


def _value_key(cell: str) -> str:
    """Spreadsheets and pandas write the identifier 17 as 17.0, and people write both St and St."""
    return re.sub(r"^(\d+)\.0+$", r"\1", folded(cell)).rstrip(".")


def not_a_time(table: Table, index: int, cell: str, what: str) -> InputError:
    """The refusal of a cell in a time column, with every way out."""
    return InputError(
        f"{table.place(index, cell)} is not {what}. Correct it, leave the row out with --skip-rows, "
        "choose other columns with --time, or use --time none."
    )
