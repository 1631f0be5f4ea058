"""Read times from the index of a pandas or xarray series, and warn if they do not match its rows' order."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from phmc.language.calendars import find_calendar

_AS_THEY_STAND = "or call .to_numpy() to keep the rows as they stand"


def _index(values: Any) -> pd.Index | None:
    """Return the row labels of a pandas or xarray object, or None for any other object.

    If only one level of a MultiIndex varies, that level is returned.
    """
    if isinstance(values, pd.Series | pd.DataFrame):
        index = values.index
    elif hasattr(values, "get_index") and values.ndim:
        index = values.get_index(values.dims[0])
    else:
        return None
    if isinstance(index, pd.MultiIndex):
        levels = [level for k in range(index.nlevels) if (level := index.get_level_values(k)).nunique() > 1]
        return levels[0] if len(levels) == 1 else index
    return index


def time_index(values: Any) -> pd.Index | None:
    """Return the index as dates or numbers, converting text and periods, or None if it holds neither."""
    index = _index(values)
    return None if index is None or isinstance(index, pd.MultiIndex) else _as_times(index)


def _as_times(index: pd.Index) -> pd.Index | None:
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(index.tolist(), name=index.name)
    if isinstance(index, pd.PeriodIndex):
        with suppress(pd.errors.OutOfBoundsDatetime):
            return index.to_timestamp()
        index = index.asfreq("D", "start").astype(str)
    if isinstance(index, pd.DatetimeIndex):
        return index
    if index.hasnans or index.empty:
        return None
    if index.dtype.kind in "iufm":
        return pd.Index(index.to_numpy(), name=index.name)
    if index.inferred_type not in ("date", "datetime", "string", "integer"):
        return None
    texts = index.astype(str)
    with suppress(ValueError):
        return pd.Index(pd.to_numeric(texts.to_numpy(object)), name=index.name)
    return _parsed(texts)


def _parsed(texts: pd.Index) -> pd.DatetimeIndex | None:
    """Parse text as dates, or return None if no format fits it all or if the day and month are ambiguous."""
    if texts.str.fullmatch(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?").all():
        with suppress(ValueError):  # pandas 2 parses only the years 1678 to 2261
            return pd.DatetimeIndex(texts.to_numpy(object).astype("datetime64[us]"))
    if texts.str.fullmatch(r"\d{4}-?Q[1-4]").all():
        return _parsed(texts.str[:4] + texts.str[-1].map({"1": "-01", "2": "-04", "3": "-07", "4": "-10"}))
    readings = []
    with warnings.catch_warnings(action="ignore"):  # pandas warns when the format contradicts `dayfirst`
        orders = (False,) if texts[0][:4].isdigit() else (False, True)
        spellings = {guess_datetime_format(texts[0], dayfirst=first) for first in orders}
    for spelling in filter(None, spellings):
        with suppress(ValueError):
            readings.append(pd.to_datetime(texts, format=spelling, utc="%z" in spelling))
    return readings[0] if readings and readings[0].equals(readings[-1]) else None


def are_row_labels(times: pd.Index) -> bool:
    """Return whether the index looks like row numbers left by sorting or joining tables, and not like times.

    That is so for unnamed integers, unless they could all be years.
    """
    return times.dtype.kind in "iu" and not times.name and not 1000 <= times.min() <= times.max() < 3000


def index_doubt(values: Any, argument: str) -> str | None:
    """Return a warning's text if the index suggests that the rows are not consecutive steps, or else None."""
    index, times = _index(values), time_index(values)
    if index is None or len(index) < 2:
        return None
    start = f"Each row of {argument} is taken as the next step, but its index"
    if times is None:
        levels = [index.get_level_values(k) for k in range(index.nlevels)]
        if any(level[:100].astype(str).str.contains(r"\d{4}|\d[-/.:]\d").any() for level in levels):
            return f"{start} cannot be read as times; give it dates, {_AS_THEY_STAND}."
        return None
    if not (times.is_monotonic_increasing and times.is_unique):
        if are_row_labels(times):
            return None
        if times.has_duplicates:
            repeated = index[times.duplicated()][0]
            return (
                f"{start} repeats {repeated}, and cannot label the steps; merge those rows, {_AS_THEY_STAND}."
            )
        row = int(np.argmax(times[1:] < times[:-1]))
        return f"{start} goes back from {index[row]} to {index[row + 1]}; sort it by time, {_AS_THEY_STAND}."
    if getattr(values, "attrs", {}).get("gaps") == "close":  # read_series was asked to close the gaps
        return None
    calendar = find_calendar(times)
    jumps = np.diff(calendar.steps)
    if jumps[row := int(jumps.argmax())] < 1.5 + calendar.holidays:
        return None
    return (
        f"{start} jumps {jumps[row]:.0f} steps from {index[row]} to {index[row + 1]}; give each absent "
        f"step a row of NaN, as .asfreq() or .reindex() does, {_AS_THEY_STAND}."
    )


def pairing_doubt(y: Any, covariate: Any, argument: str) -> str | None:
    """Return a warning's text if the indexes suggest that a covariate is misaligned with y, or else None."""
    ours, theirs = (
        None if own is None or are_row_labels(own) else own for own in map(time_index, (y, covariate))
    )
    if theirs is None:
        return None
    if ours is None or ours.dtype.kind != theirs.dtype.kind:
        return None if theirs.is_monotonic_increasing else index_doubt(covariate, argument)
    for row in np.flatnonzero(ours.to_numpy() != theirs.to_numpy())[:1] if not ours.equals(theirs) else ():
        return (
            f"Rows are paired by position, but {argument} has {theirs[row]} at step {row} and y has "
            f"{ours[row]}; call .reindex(y.index), {_AS_THEY_STAND}."
        )
    return None
