"""Which of a table's columns make the series, and each row's time and values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.cells import Row
from phmc.reader.numbers import is_missing, looks_like_number, read_numbers
from phmc.reader.table import Table, listed, quoted
from phmc.reader.time_columns import find_time_columns, read_times


class Columns(NamedTuple):
    """Positions in the table. Each observed series is the sum of one or more columns."""

    observed: list[list[int]]
    time: list[int]
    covariates: list[int]


def choose_columns(
    table: Table, names: Sequence[str], time_names: Sequence[str], covariate_names: Sequence[str]
) -> Columns:
    """The columns that are named, and those that are evident where no name is given."""
    observed = [  # a plus sign in a column's own name comes first
        [table.find(part, "--column") for part in ([name] if table.matches(name) else name.split("+"))]
        for name in names
    ]
    covariates = [table.find(name, "--covariate") for name in covariate_names]
    if time_names:
        time = [table.find(name, "--time") for name in time_names if name != "none"]
    elif time := find_time_columns(table, _flat(observed)):
        table.notes.append(f"The time is in {listed([table.names[index] for index in time])}.")
    else:
        table.notes.append("No time column was found, so each row is one step. To name one, use --time.")
    return Columns(observed or [[_only_numbers(table, time + covariates)]], time, covariates)


def _flat(observed: list[list[int]]) -> list[int]:
    return [index for term in observed for index in term]


def _only_numbers(table: Table, taken: list[int]) -> int:
    free = [index for index in range(len(table.names)) if index not in taken]
    numeric = [index for index in free if any(map(looks_like_number, table.sample(index)))]
    if len(numeric) != 1:
        names = [table.names[index] for index in numeric] or table.names
        raise InputError(f"choose the observations with --column, among {listed(names)}.")
    return numeric[0]


def row_times(
    table: Table, columns: Columns, order: str | None, decimal: str | None, gaps: str | None
) -> pd.Index:
    """Each row's time; or 1, 2, 3... if no column holds it."""
    observed = _flat(columns.observed)
    if not columns.time:
        _settle_empty_rows(table, observed, gaps)
        return pd.Index(np.arange(1, len(table.rows) + 1))
    used = columns.time + observed
    table.rows = [row for row in table.rows if not all(is_missing(row.cells[index]) for index in used)]
    if not table.rows:
        raise InputError("no row has a time or an observation. Check --time and --column.")
    return read_times(table, columns.time, order, decimal)


def _settle_empty_rows(table: Table, observed: list[int], gaps: str | None) -> None:
    """Without times, an empty row may be a missing step or mere spacing, and a first dash a missing unit."""
    first, *rest = table.rows
    doubtful = table.empty_rows
    if set(first.cells) == {"-"} and all("-" not in row.cells for row in rest):
        table.rows, doubtful = rest or table.rows, [first.number, *doubtful]
    if doubtful and gaps is None:
        raise InputError(
            f"row {doubtful[0]} holds no value, and no time column shows whether it is a step. Add "
            "--gaps missing if it is a missing observation, or --gaps close if it is only spacing."
        )
    if gaps != "close":
        cells = ["0" if gaps == "zero" and index in observed else "" for index in range(len(table.names))]
        table.rows = sorted(table.rows + [Row(number, cells) for number in doubtful])


def row_values(table: Table, columns: Columns, decimal: str | None, missing: Sequence[str]) -> np.ndarray:
    """A row for each of the table's: the observations, then the covariates. A sum with a blank is missing."""
    y = [
        np.sum([read_numbers(table, index, decimal, missing) for index in term], 0)
        for term in columns.observed
    ]
    covariates = [read_numbers(table, index, decimal, missing) for index in columns.covariates]
    blank = np.isnan(y)
    if (unknown := blank.any(axis=0)).any():
        first = table.rows[unknown.argmax()].number
        table.notes.append(f"{unknown.sum():,} row(s) have a blank or missing value, first row {first}.")
    for index, values in zip(columns.covariates, covariates, strict=True):
        if (lacking := np.isnan(values) & ~blank.all(axis=0)).any():
            raise InputError(
                f"row {table.rows[lacking.argmax()].number} has an observation but no value for the "
                f"covariate {quoted(table.names[index])}. Fill it in, or blank the observation too."
            )
    return np.column_stack([*y, *covariates])
