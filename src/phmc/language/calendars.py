"""The calendar that rising times follow: it shows their holes, and gives the times that come next."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_DAY, _WEEK = np.timedelta64(1, "D"), np.timedelta64(7, "D")
_MONDAY = np.datetime64("1970-01-05")


class Calendar(NamedTuple):
    """Each time's step, and the times `at` any steps. `holidays` steps in a row may be absent by custom."""

    steps: np.ndarray
    at: Callable[[np.ndarray], Any]
    holidays: int = 0


def find_calendar(times: pd.Index) -> Calendar:
    """Of the calendars that hold all the times, the first with the fewest holes. It gives times in UTC."""
    calendars = _dated(times) if isinstance(times, pd.DatetimeIndex) else [_even(times.to_numpy())]
    return min(calendars, key=lambda calendar: np.count_nonzero(np.diff(calendar.steps) != 1))


def _dated(times: pd.DatetimeIndex) -> Iterator[Calendar]:
    """Days and longer steps follow the wall clock, and shorter ones go on evenly when it changes."""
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
    """At the usual spacing. A time that is off it counts as a hole, unless it is only rounded."""
    gaps = np.diff(values)
    spacing = np.sort(gaps)[(len(gaps) - 1) // 2] if len(gaps) else _DAY if values.dtype.kind == "M" else 1
    counts = gaps / spacing
    if values.dtype.kind == "f" and len(gaps) and np.abs(counts - np.round(counts)).max() < 0.25:
        counts = np.round(counts)  # 1970.083, 1970.167
        spacing = (values[-1] - values[0]) / counts.sum()
    steps = np.append(0, np.cumsum(counts))
    return Calendar(steps, lambda later: values[-1] + spacing * np.round(later - steps[-1]).astype("int64"))


def _days_of_months(days: np.ndarray) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """Rules that give each month its days, in a column for each, and that these days may follow."""

    def first(months: np.ndarray) -> np.ndarray:
        return months.astype("datetime64[D]")[:, None]

    def last(months: np.ndarray) -> np.ndarray:
        return first(months + np.timedelta64(1, "M")) - _DAY

    into = days - days.astype("datetime64[M]")
    yield last
    yield lambda months: np.minimum(first(months) + into.max(), last(months))
    if len(days) > 3:  # fewer may fit by chance
        yield lambda months: np.busday_offset(last(months), 0, "backward")
        yield lambda months: np.busday_offset(first(months), 0, "forward")
        yield lambda months: np.minimum(first(months) + np.array([into.min(), into.max()]), last(months))
    if len(set(np.diff(days))) > 1 and len(days) > 3:  # the third Friday, say, and not every four weeks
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
    """The same moments in every week, such as business days or opening hours."""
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
