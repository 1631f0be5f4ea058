"""Read a time series from a CSV, TSV or xlsx file as people save them."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader import timeline
from phmc.reader.choices import CHOICES
from phmc.reader.columns import choose_columns, row_times, row_values
from phmc.reader.decoding import decode, read_bytes
from phmc.reader.grid import on_grid
from phmc.reader.layout import table_in_text, table_in_workbook
from phmc.reader.periods import in_periods
from phmc.reader.table import Table, listed, quoted


@dataclass(frozen=True)
class Reading:
    """A file as it was understood.

    `y` is indexed by time, with NaN where an observation is missing; it is a DataFrame if several columns
    were asked for. `covariates` has the same index. `notes` tell each decision that the reader took.
    """

    y: pd.Series | pd.DataFrame
    covariates: pd.DataFrame
    notes: tuple[str, ...]


def read_series(
    path: str | os.PathLike[str],
    column: str | Sequence[str] | None = None,
    *,
    time: str | Sequence[str] | None = None,
    covariates: Sequence[str] | Mapping[str, str] = (),
    where: Mapping[str, object] | None = None,
    start: object = None,
    end: object = None,
    period: str | None = None,
    aggregate: str = "sum",
    gaps: str | None = None,
    duplicates: str | None = None,
    missing: Sequence[str | float] = (),
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: Collection[int] = (),
) -> Reading:
    """Read a series. What the file leaves open is refused with the option that settles it, never guessed.

    Messages spell options as the command line does: `--date-order` is `date_order` here.

    Args:
        column: The observations. "a+b" adds columns up, and several names make a vector series.
            It may be left out if only one column can be meant.
        time: The column or columns with the time, if they are not evident; "none" for the order of the rows.
        covariates: Columns to read beside the series, or a mapping from a model's names to columns.
        where: Keep the rows in which these columns have these values.
        start, end: The window, both ends included, as ISO times or as numbers.
        period: Gather rows into periods such as "15min", "hour", "day", "week" or "month".
        aggregate: "sum" or "mean" over a period. A sum over a period that is partly missing is missing.
        gaps: Steps with no row are "missing" (the default) or "zero"; "close" makes each row one step.
        duplicates: Merge rows with one time by their "sum" or "mean", or keep the "first".
        missing: The file's own codes for a missing value, such as -999.
        date_order: "dmy", "mdy" or "ymd", for dates that do not show it.
        timezone: The zone whose clock changes the times follow, such as "Europe/London".
        decimal, separator, encoding, sheet: How the file was saved, where that is not evident.
        skip_rows: Rows to leave out, by the numbers that messages and editors give them.
    """
    _check_choices(
        aggregate=aggregate, gaps=gaps, duplicates=duplicates, date_order=date_order, decimal=decimal
    )
    names, time_names, codes = _texts(column), _texts(time), _texts(missing)
    filters = {str(name): str(value) for name, value in (where or {}).items()}
    sources = (
        dict(covariates) if isinstance(covariates, Mapping) else {name: name for name in _texts(covariates)}
    )
    zone = timeline.find_zone(timezone) if timezone else None
    notes: list[str] = []
    try:
        wanted = [*names, *filters, *sources.values(), *(name for name in time_names if name != "none")]
        data = read_bytes(Path(path))
        if data.startswith(b"PK\x03\x04"):
            table = table_in_workbook(data, sheet, wanted, set(skip_rows), notes)
        else:
            words = [*(part for name in wanted for part in name.split("+")), *filters.values()]
            text = decode(data, encoding, words, notes)
            table = table_in_text(text, _separator(separator), wanted, set(skip_rows), notes)
        for name, value in filters.items():
            table.keep(name, value)
        columns = choose_columns(table, names, time_names, list(sources.values()))
        observed = len(columns.observed)

        times = row_times(table, columns, date_order, decimal, gaps)
        window = timeline.parse_window(start, end, isinstance(times, pd.DatetimeIndex))
        if zone and isinstance(times, pd.DatetimeIndex) and times.tz:
            times = times.tz_convert(zone)
        times = _keep(table, times, timeline.in_window(times, window))
        values = row_values(table, columns, decimal, codes)
        if zone and isinstance(times, pd.DatetimeIndex) and not times.tz:
            times = timeline.localise(times, zone, np.nan_to_num(values[:, :observed]).any(axis=1), table)
            values, times = values[times.notna()], _keep(table, times, times.notna())
        if np.isnan(values[:, :observed]).all():
            raise InputError("every observation is blank or missing. Check --column and --where.")

        frame = timeline.in_order(pd.DataFrame(values, times), duplicates, table, observed)
        if period:
            frame = in_periods(frame, period, aggregate, window, gaps, observed, notes)
        elif columns.time:
            rows = pd.Series([row.number for row in table.rows], times)[~times.duplicated()].sort_index()
            frame = on_grid(frame, rows.to_numpy(), window, gaps, observed, notes)
        labels = ["+".join(table.names[index] for index in term) for term in columns.observed]
        return _reading(frame.rename_axis("time"), labels, list(sources), notes)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _check_choices(**options: str | None) -> None:
    for name, value in options.items():
        if value is not None and value not in CHOICES[name]:
            raise InputError(f"{name}={value!r} is not known. Use one of {listed(CHOICES[name])}.")


def _texts(value: object) -> list[str]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value]
    return [] if value is None else [str(value)]


def _separator(given: str | None) -> str | None:
    separator = {"tab": "\t", r"\t": "\t", "space": " "}.get(given or "", given)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n\0'):
        raise InputError(f"--separator {quoted(separator)} must be one character, 'tab' or 'space'.")
    return separator


def _keep(table: Table, times: pd.Index, kept: np.ndarray) -> pd.Index:
    table.rows = [row for row, keep in zip(table.rows, kept, strict=True) if keep]
    return times[kept]


def _reading(frame: pd.DataFrame, labels: list[str], covariates: list[str], notes: list[str]) -> Reading:
    y = frame.iloc[:, : len(labels)].set_axis(labels, axis=1)
    known = frame.iloc[:, len(labels) :].set_axis(covariates, axis=1)
    if y.isna().all(axis=None):
        raise InputError(f"no observation is left. {' '.join(notes[-2:])}")
    if unknown := known.isna().any(axis=1).sum():
        notes.append(f"{unknown:,} step(s) have no covariates; the last known values were carried over.")
    first, last = timeline.time_labels(y.index[[0, -1]])
    notes.append(f"Read {len(y):,} steps, from {first} to {last}; {y.isna().any(axis=1).sum():,} missing.")
    return Reading(y.iloc[:, 0] if len(labels) == 1 else y, known.ffill().bfill(), tuple(notes))
