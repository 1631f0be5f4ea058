"""Infer the calendar that increasing times follow, in order to find absent steps and to extend the times."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_DAY, _WEEK = np.timedelta64(1, "D"), np.timedelta64(7, "D")
_MONDAY = np.datetime64("1970-01-05")


class Calendar(NamedTuple):
    """A regular sequence of times, such as hours, business days or the ends of months.

    `steps` holds the step number of each given time, and `at` returns the times of any step numbers. Up to
    `holidays` consecutive steps may be absent without counting as a gap in the data.
    """

    steps: np.ndarray
    at: Callable[[np.ndarray], Any]
    holidays: int = 0


def find_calendar(times: pd.Index) -> Calendar:
    """Return the calendar that holds all the times with the fewest gaps. Its `at` gives times in UTC.

    If several calendars tie, the first candidate is taken.
    """
    calendars = _dated(times) if isinstance(times, pd.DatetimeIndex) else [_even(times.to_numpy())]
    return min(calendars, key=lambda calendar: np.count_nonzero(np.diff(calendar.steps) != 1))


def _dated(times: pd.DatetimeIndex) -> Iterator[Calendar]:
    """Yield the candidate calendars for dates, in order of preference.

    Steps of a day or more follow the local clock. Shorter ones stay evenly spaced when the clocks change.
    """
    wall = times.tz_localize(None).to_numpy()
    instants = wall if times.tz is None else times.tz_convert(None).to_numpy()

    def on_the_clock(calendar: Calendar) -> Calendar:
        def at(steps: np.ndarray) -> np.ndarray:
            local, summer = pd.DatetimeIndex(calendar.at(steps).astype(wall.dtype)), np.ones(len(steps), bool)
            zoned = local.tz_localize(times.tz, ambiguous=summer, nonexistent="shift_forward")
            return (zoned if times.tz is None else zoned.tz_convert(None)).to_numpy()

        return calendar._replace(at=at)

    if len(wall) == 1 or np.diff(wall).min() >= _DAY:
        yield from map(on_the_clock, [*_monthly(wall), _even(wall)])
    yield _even(instants)
    if len(wall) > 1 and np.diff(wall).min() > np.timedelta64(0, "s"):
        yield from map(on_the_clock, [_even(wall), *_weekly(wall)])


def _even(values: np.ndarray) -> Calendar:
    """Return the calendar whose steps are evenly spaced at the median gap.

    A time that lies between two steps counts as a gap, unless it is a number that has only been rounded.
    """
    gaps = np.diff(values)
    spacing = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else _DAY if values.dtype.kind == "M" else 1
    counts = gaps / spacing
    if values.dtype.kind == "f" and len(gaps) and np.abs(counts - np.round(counts)).max() < 0.25:
        counts = np.round(counts)  # as for months written 1970.083, 1970.167
        spacing = (values[-1] - values[0]) / counts.sum()
    steps = np.append(0, np.cumsum(counts))
    return Calendar(steps, lambda later: values[-1] + spacing * np.round(later - steps[-1]).astype("int64"))


def _days_of_months(days: np.ndarray) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """Yield the monthly rules that these days may follow, such as the last day of each month.

    A rule maps months to their days, with a row for each month and a column for each of its days.
    """

    def first(months: np.ndarray) -> np.ndarray:
        return months.astype("datetime64[D]")[:, None]

    def last(months: np.ndarray) -> np.ndarray:
        return first(months + np.timedelta64(1, "M")) - _DAY

    into = days - days.astype("datetime64[M]")
    yield last
    yield lambda months: np.minimum(first(months) + into.max(), last(months))
    if len(days) > 3:  # fewer days could fit these rules by chance
        yield lambda months: np.busday_offset(last(months), 0, "backward")
        yield lambda months: np.busday_offset(first(months), 0, "forward")
        yield lambda months: np.minimum(first(months) + np.array([into.min(), into.max()]), last(months))
    if len(set(np.diff(days))) > 1 and len(days) > 3:  # such as each third Friday, but not every 28 days
        weekday = (np.arange(7) == (days[0] - _MONDAY) // _DAY % 7).tolist()
        yield lambda months: np.busday_offset(first(months), into[0] // _WEEK, "forward", weekday)
        yield lambda months: np.busday_offset(last(months), 0, "backward", weekday)


def _monthly(wall: np.ndarray) -> list[Calendar]:
    days, months = wall.astype("datetime64[D]"), wall.astype("datetime64[M]")
    if len(wall) == 1 or len(set(wall - days)) > 1:
        return []
    for rule in _days_of_months(days):
        if (found := rule(months) == days[:, None]).any(axis=1).all():
            break
    else:
        return []
    width = found.shape[1]
    even = _even(months.astype("int64") * width + found.argmax(axis=1))

    def at(steps: np.ndarray) -> np.ndarray:
        month, column = np.divmod(even.at(steps), width)
        return rule(month.astype("datetime64[M]"))[np.arange(len(steps)), column] + (wall[0] - days[0])

    return [Calendar(even.steps, at)]


def _weekly(wall: np.ndarray) -> list[Calendar]:
    """Return the calendar that repeats the same times every week, such as business days, if one fits."""
    weeks, into = np.divmod(wall - _MONDAY, _WEEK)
    slots = np.unique(into)
    workdays = into[0] % _DAY + _DAY * np.arange(5)
    is_business = len(wall) > 2 and np.isin(slots, workdays).all() and np.median(np.diff(wall) / _DAY) <= 2
    slots = workdays if is_business and len(wall) < 2 * len(slots) else slots
    steps = weeks * len(slots) + np.searchsorted(slots, into)
    if not is_business and (len(wall) < 2 * len(slots) or np.mean(np.diff(steps) == 1) < 0.8):
        return []

    def at(later: np.ndarray) -> np.ndarray:
        return _MONDAY + later // len(slots) * _WEEK + slots[later % len(slots)]

    return [Calendar(steps, at, holidays=4 if is_business else 0)]
