"""Read a time series from a CSV, TSV or xlsx file as people save them."""

import gc
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from phmc.errors import InputError
from phmc.reader import timeline
from phmc.reader.blocks import keep_block
from phmc.reader.choices import CHOICES
from phmc.reader.columns import Columns, along_rows, choose_columns, row_values, settle_empty_rows
from phmc.reader.decoding import decode, read_bytes
from phmc.reader.duplicates import blank_twins, merged, repeated_time
from phmc.reader.grid import on_grid
from phmc.reader.layout import table_in_text, table_in_workbook
from phmc.reader.periods import in_periods
from phmc.reader.table import Conventions, Doubt, Table, listed, quoted
from phmc.reader.time_columns import read_times


@dataclass(frozen=True)
class Reading:
    """The series that `read_series` found in a file, with notes on how the file was read.

    `y` is indexed by time, with NaN where an observation is missing; it is a DataFrame if several columns
    were asked for. `covariates` has the same index. `notes` describe each decision that the reader took, and
    `doubts` repeats those that may mean a misreading.
    """

    y: pd.Series | pd.DataFrame
    covariates: pd.DataFrame
    notes: tuple[str, ...]
    doubts: tuple[str, ...] = ()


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
    strip: Sequence[str] = (),
    date_order: str | None = None,
    weeks: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: Collection[int] = (),
) -> Reading:
    """Read a time series from a CSV, TSV or xlsx file.

    If the file is ambiguous, the reader does not guess: it raises an error that names the option to give.
    Messages spell options as the command line does: `--date-order` is `date_order` here.

    Args:
        column: The column of observations. "a+b" adds columns up, and several names make a vector series.
            It may be left out if only one column can be meant.
        time: The column or columns with the time, if they are not evident; "none" for the order of the rows.
        covariates: Columns to read beside the series, or a mapping from a model's names to columns.
        where: Keep the rows in which these columns have these values.
        start, end: The first and last times to keep, as ISO times or as numbers.
        period: Aggregate rows over periods such as "15min", "hour", "day", "week" or "month". In a file with
            blocks of several frequencies, it chooses the block.
        aggregate: "sum" or "mean" over a period. A sum over a period that is partly missing is missing.
        gaps: Steps with no row are "missing" (the default) or "zero"; "close" makes each row one step.
        duplicates: Merge rows with the same time by their "sum" or "mean", or keep the "first".
        missing: The file's own codes for a missing value, such as -999.
        strip: Marks or units to take off the values, such as "kg".
        date_order: "dmy", "mdy" or "ymd", for dates whose order is ambiguous.
        weeks: "iso" or "us" (epidemiological), for week numbers that fit both systems.
        timezone: The zone whose clock changes the times follow, such as "Europe/London".
        decimal, separator, encoding, sheet: How the file was saved, where that is not evident.
        skip_rows: Rows to leave out, by the numbers that messages and editors give them.
    """
    _check_choices(
        aggregate=aggregate,
        gaps=gaps,
        duplicates=duplicates,
        date_order=date_order,
        decimal=decimal,
        weeks=weeks,
    )
    names, time_names = _texts(column), _texts(time)
    filters = {str(name): str(value) for name, value in (where or {}).items()}
    sources = (
        dict(covariates) if isinstance(covariates, Mapping) else {name: name for name in _texts(covariates)}
    )
    zone = timeline.find_zone(timezone) if timezone else None
    notes: list[str] = []
    try:
        wanted = [*names, *filters, *sources.values(), *(name for name in time_names if name != "none")]
        data = read_bytes(Path(path))
        with _collector_paused():
            if data.startswith(b"PK\x03\x04"):
                table = table_in_workbook(data, sheet, wanted, set(skip_rows), notes)
            else:
                words = [*(part for name in wanted for part in name.split("+")), *filters.values()]
                text = decode(data, encoding, words, notes)
                table = table_in_text(text, _separator(separator), wanted, set(skip_rows), notes)
        table.given = Conventions(date_order, weeks, decimal, _texts(missing), [*filter(None, _texts(strip))])
        for name, value in filters.items():
            table.keep(name, value)
        table, observations = along_rows(table, names, time_names)
        columns = choose_columns(table, observations, time_names, list(sources.values()))
        observed = len(columns.observed)

        settle_empty_rows(table, columns, gaps)
        if columns.time:
            period = keep_block(table, columns.time[0], period)
        times = read_times(table, columns.time) if columns.time else pd.Index(np.arange(1, len(table) + 1))
        window = timeline.parse_window(start, end, isinstance(times, pd.DatetimeIndex))
        if zone and isinstance(times, pd.DatetimeIndex) and times.tz:
            times = times.tz_convert(zone)
        times = _keep(table, times, timeline.in_window(times, window))
        values = row_values(table, columns)
        if zone and isinstance(times, pd.DatetimeIndex) and not times.tz:
            times = timeline.localise(times, zone, np.nan_to_num(values[:, :observed]).any(axis=1), table)
            values, times = values[times.notna()], _keep(table, times, times.notna())
        if np.isnan(values[:, :observed]).all():
            raise InputError("every observation is blank or missing. Choose another column, or other rows.")

        frame, rows = _in_order(pd.DataFrame(values, times), table, columns, duplicates)
        if period:
            frame = in_periods(frame, period, aggregate, window, gaps, observed, notes)
        elif columns.time:
            frame = on_grid(frame, rows, window, gaps, observed, notes)
        labels = ["+".join(table.names[index] for index in term) for term in columns.observed]
        reading = _reading(frame.rename_axis("time"), labels, list(sources), notes)
        if gaps == "close":
            reading.y.attrs["gaps"] = gaps  # so that a fit does not warn of the gaps
        return reading
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector: rows form no cycles, and scanning them takes longer than making them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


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
    table.select(kept)
    return times[kept]


def _in_order(
    frame: pd.DataFrame, table: Table, columns: Columns, duplicates: str | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the rows sorted by time, with one row for each time, and their row numbers in the file."""
    observed = len(columns.observed)
    if duplicates is None and frame.index.has_duplicates:
        blank = frame.iloc[:, :observed].isna().all(axis=1).to_numpy()
        # Sums of columns are left out here, since a missing sum may still have a known term.
        whole = [term[0] for term in columns.observed if len(term) == 1]
        kept = ~blank_twins(frame.index, blank, table, columns.time + whole)
        table.select(kept)
        if (frame := frame[kept]).index.has_duplicates:
            raise repeated_time(frame.index, table, columns.used)
    rows = table.numbers[~frame.index.duplicated()]
    if duplicates and frame.index.has_duplicates:
        frame = merged(frame, duplicates, observed, table.notes)
    if not frame.index.is_monotonic_increasing:
        table.notes.append("The rows were not in the order of time, and were sorted.")
    order = frame.index.argsort()
    return frame.iloc[order], rows[order]


def _reading(frame: pd.DataFrame, labels: list[str], covariates: list[str], notes: list[str]) -> Reading:
    y = frame.iloc[:, : len(labels)].set_axis(labels, axis=1)
    known = frame.iloc[:, len(labels) :].set_axis(covariates, axis=1)
    if y.isna().all(axis=None):
        raise InputError(f"no observation is left. {' '.join(notes[-2:])}")
    if unknown := known.isna().any(axis=1).sum():
        notes.append(f"{unknown:,} step(s) have no covariates; the last known values were carried over.")
    first, last = timeline.time_labels(y.index[[0, -1]])
    notes.append(f"Read {len(y):,} steps, from {first} to {last}; {y.isna().any(axis=1).sum():,} missing.")
    doubts = tuple(str(note) for note in notes if isinstance(note, Doubt))
    series = y.iloc[:, 0] if len(labels) == 1 else y
    return Reading(series, known.ffill().bfill(), tuple(map(str, notes)), doubts)
