"""Choose the columns that hold the observations, the time and the covariates, and read their values."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from phmc.errors import InputError
from phmc.reader.across import as_rows
from phmc.reader.numbers import holds_number, is_missing
from phmc.reader.roles import find_time_columns
from phmc.reader.table import Doubt, Table, listed, quoted, typed
from phmc.reader.values import read_values


class Columns(NamedTuple):
    """The positions of the chosen columns. Each observed series is the sum of one or more columns."""

    observed: list[list[int]]
    time: list[int]
    covariates: list[int]

    @property
    def used(self) -> list[int]:
        return [*_flat(self.observed), *self.time, *self.covariates]


def along_rows(table: Table, names: Sequence[str], time_names: Sequence[str]) -> tuple[Table, Sequence[str]]:
    """Return the table with time running down its rows, and the names of its observation columns.

    A wide table is reshaped if its column names supply a part of the time and --column names none of them.
    """
    if "none" in time_names or (long := as_rows(table)) is None:
        return table, names
    part, value, completes = len(long.names) - 2, len(long.names) - 1, False
    with suppress(InputError):
        named = [index for name in time_names for index in long.matches(name)]
        completes = part in (named if time_names else find_time_columns(long, [value]))
    if not completes:
        return table, names
    if any(table.matches(name) or table.matches(name.split("+")[0]) for name in names):
        if not time_names and not find_time_columns(table, []):
            table.notes.append(Doubt(f"{long.notes[0]} To read along a row, drop --column."))
        return table, names
    for name in (name for name in names if value not in long.matches(name)):
        keys = [index for index in range(part) if name in long.column(index)]
        mend = f"choose the row with --where {typed(f'{long.spelled(keys[0])}={name}')}" if keys else ""
        raise InputError(
            f"there is no column {quoted(name)}. {long.notes[0]} So drop --column{mend and ' and '}{mend}."
        )
    table.notes += long.notes
    long.notes = table.notes
    return long, [f"column{value + 1}"]


def choose_columns(
    table: Table, names: Sequence[str], time_names: Sequence[str], covariate_names: Sequence[str]
) -> Columns:
    """Find the columns that the user named, and infer the time and the observations if they were not."""
    observed = [  # "a+b" is a sum only if no column has that name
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
    numeric = [index for index in free if any(map(holds_number, table.sample(index)))]
    if len(numeric) != 1:
        if not numeric:
            raise InputError(f"no column besides the time holds plain numbers, of {listed(table.names)}.")
        raise InputError(
            f"choose the observations with --column, among {listed([*map(table.spelled, numeric)])}."
        )
    return numeric[0]


def settle_empty_rows(table: Table, columns: Columns, gaps: str | None) -> None:
    """Drop the empty rows, or keep them as time steps, as the time column or `gaps` decides.

    With a time column, a row that has neither a time nor an observation is dropped. Without one, an empty row
    may be a missing observation or only spacing, and a first row of dashes may be a missing observation or a
    row of units. Both are refused unless `gaps` says which is meant.
    """
    observed, doubtful = _flat(columns.observed), table.empty_rows
    if columns.time:
        empty = np.ones(len(table), bool)
        for index in observed + columns.time:
            empty[empty] = np.fromiter(map(is_missing, table.cells[empty, index].tolist()), bool)
        table.select(~empty)
        if not len(table):
            raise InputError("no row has a time or an observation. Name other columns.")
        return
    if len(table) > 1 and set(table.cells[0]) == {"-"} and not (table.cells[1:] == "-").any():
        doubtful = [int(table.numbers[0]), *doubtful]
        table.select(np.arange(1, len(table)))
    if doubtful and gaps is None:
        raise InputError(
            f"row {doubtful[0]} holds no value, and no time column shows whether it is a step. Add "
            "--gaps missing if it is a missing observation, or --gaps close if it is only spacing."
        )
    if doubtful and gaps != "close":
        cells = np.full((len(doubtful), len(table.names)), "", object)
        cells[:, observed] = "0" if gaps == "zero" else ""
        table.cells, table.numbers = np.vstack([table.cells, cells]), np.append(table.numbers, doubtful)
        table.select(np.argsort(table.numbers))


def row_values(table: Table, columns: Columns) -> np.ndarray:
    """Return an array with a row for each table row: the observations first, then the covariates.

    A sum of columns is missing if any of its terms is.
    """
    y = [np.sum([read_values(table, index) for index in term], 0) for term in columns.observed]
    covariates = [read_values(table, index) for index in columns.covariates]
    blank = np.isnan(y)
    if (unknown := blank.any(axis=0)).any():
        first = table.numbers[unknown.argmax()]
        table.notes.append(f"{unknown.sum():,} row(s) have a blank or missing value, first row {first}.")
    for index, values in zip(columns.covariates, covariates, strict=True):
        if (lacking := np.isnan(values) & ~blank.all(axis=0)).any():
            raise InputError(
                f"row {table.numbers[lacking.argmax()]} has an observation but no value for the "
                f"covariate {quoted(table.names[index])}. Fill it in, or blank the observation too."
            )
    return np.column_stack([*y, *covariates])
