"""Handle rows that have the same time: merge them as asked, or refuse them and suggest a remedy."""

import re
from collections.abc import Collection
from itertools import filterfalse

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader.numbers import is_missing, looks_like_number
from phmc.reader.table import Table, typed, value_key
from phmc.reader.timeline import time_label

_IDENTIFIER = re.compile(r"id\b|name|street|site|station", re.IGNORECASE)
_ZONES = (  # one zone for each of the common rules of daylight saving time
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def blank_twins(times: pd.Index, blank: np.ndarray, table: Table, used: Collection[int]) -> np.ndarray:
    """Return a mask of the `blank` rows that repeat another row's time and add nothing to that row."""
    twins = np.zeros(len(times), bool)
    shared = np.flatnonzero(times.duplicated(keep=False))
    shared = shared[np.argsort(blank[shared], kind="stable")]
    fullest = pd.Series(shared).groupby(times[shared]).transform("first").to_numpy()
    others = [index for index in range(len(table.names)) if index not in used]
    for row, kept in zip(shared[blank[shared]], fullest[blank[shared]], strict=True):
        pairs = zip(table.cells[row, others], table.cells[kept, others], strict=True)
        twins[row] = row != kept and all(is_missing(own) or own == other for own, other in pairs)
    if twins.any():
        table.notes.append(
            f"Left out {twins.sum():,} blank row(s) that repeat a time, first row {table.numbers[twins][0]}."
        )
    return twins


def merged(frame: pd.DataFrame, how: str, observed: int, notes: list[str]) -> pd.DataFrame:
    """Merge the rows of each time into one.

    The first `observed` columns are observations, the rest covariates.
    """
    notes.append(f"{frame.index.duplicated().sum():,} row(s) repeat a time; took the {how} for each time.")
    blank = frame.iloc[:, :observed].isna()
    if how == "first":  # the first row that holds an observation
        ranked = frame.iloc[np.argsort(blank.all(axis=1).to_numpy(), kind="stable")]
        return ranked[~ranked.index.duplicated()].reindex(frame.index.unique())
    groups = frame.groupby(level=0, sort=False)
    result = groups.mean()
    if how == "sum":
        partial = blank.groupby(level=0, sort=False).any()
        if lost := (partial & result.iloc[:, :observed].notna()).any(axis=1).sum():
            notes.append(f"{lost:,} sum(s) have a blank part, and are missing.")
        result.iloc[:, :observed] = groups.sum().iloc[:, :observed].mask(partial)
    return result


def repeated_time(times: pd.Index, table: Table, used: Collection[int]) -> InputError:
    """Return the error for a repeated time, with the remedies that fit these rows.

    The columns in `used` are already part of the series, so they are not suggested for --where.
    """
    repeated = times[times.duplicated()]
    one, other = np.flatnonzero(times == repeated[0])[:2]
    mends = []
    if key := _key(times, table, used):
        mends.append(f"keep one series with --where {key}")
    if isinstance(repeated, pd.DatetimeIndex) and repeated.tz is None and repeated.is_unique:
        for zone in _ZONES:
            if repeated.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna().all():
                mends.append(f"give --timezone {zone}, or your own zone, since the clocks went back then")
                break
    mends += ["merge them with --duplicates sum, mean or first", "or name the time's columns with --time"]
    return InputError(
        f"rows {table.numbers[one]} and {table.numbers[other]} have the same time, "
        f"{time_label(repeated[0])}. You can {'; '.join(mends)}."
    )


def _key(times: pd.Index, table: Table, used: Collection[int]) -> str | None:
    """Return COLUMN=VALUE for a column that identifies the series to which a row belongs, or None.

    A column of measurements also differs between rows of the same time, so identifiers are preferred.
    """
    keys, most, common = [], times.value_counts().max(), times.duplicated().mean() > 0.1
    for index in set(range(len(table.names))) - set(used):
        cells, is_named = table.cells[:, index], bool(_IDENTIFIER.search(table.names[index]))
        distinct = list(dict.fromkeys(cells))
        value = next(filterfalse(is_missing, cells[times.duplicated(keep=False)]), None)
        if value is None or not (option := typed(f"{table.spelled(index)}={value}")):
            continue
        is_measure = looks_like_number(value) and not is_named
        if not is_named and (not common or (is_measure and len(distinct) > min(most, len(cells) - 1))):
            continue
        labels = pd.Series(cells).map(
            {cell: value_key(cell) for cell in distinct if is_named or not is_missing(cell)}
        )
        if labels.groupby(times).nunique().max() > 1:
            keys.append(
                (times[cells == value].has_duplicates, is_measure, not is_named, len(distinct), index, option)
            )
    return min(keys)[-1] if keys else None
