"""Place rows on an evenly spaced grid of times, so that a gap in the file stays a gap in the series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from phmc import checks
from phmc.errors import InputError
from phmc.reader.table import skip_option
from phmc.reader.timeline import Window, time_label, time_of_day

_DAY = 86_400_000_000
_UNITS = {"week": 7 * _DAY, "day": _DAY, "hour": _DAY // 24, "minute": 60_000_000, "second": 1_000_000}


class Grid(NamedTuple):
    """The times `origin + k * step`, where the step is in months, microseconds or the file's own numbers."""

    origin: Any
    step: Any
    unit: str
    month_end: bool = False

    def steps_to(self, times: pd.Index) -> np.ndarray:
        """Return how many steps each time lies after the origin, with a fraction if it is off the grid."""
        if self.unit == "number":
            return (times.to_numpy() - self.origin) / self.step
        if self.unit == "microsecond":
            return (times - self.origin).as_unit("us").asi8 / self.step
        months = (_months(times) - _months(self.origin)).to_numpy()
        same_month = self._replace(step=1).times(months)
        return (months + 0.5 * np.sign((times - same_month).asi8)) / self.step

    def times(self, steps: np.ndarray) -> pd.Index:
        """Return the times that lie these whole numbers of steps after the origin."""
        if self.unit == "number":
            return pd.Index(np.round(self.origin + steps * self.step, 9))
        if self.unit == "microsecond":
            return self.origin + pd.TimedeltaIndex((steps * self.step).astype("timedelta64[us]"))
        wall = self.origin.tz_localize(None)
        months = np.datetime64(wall, "M") + (steps * self.step + self.month_end).astype("timedelta64[M]")
        day = months.astype("datetime64[D]") + np.timedelta64(-1 if self.month_end else wall.day - 1, "D")
        times = pd.DatetimeIndex(day.astype("datetime64[us]")) + (wall - wall.normalize())
        return on_the_clock(times, self.origin.tz)

    def __str__(self) -> str:
        if self.unit == "number":
            return f"{self.step:g}"
        count, unit = self.step, self.unit
        if unit == "microsecond":
            unit = next((name for name, length in _UNITS.items() if count % length == 0), unit)
            count //= _UNITS.get(unit, 1)
        return f"{count} {unit}{'s' * (count > 1)}"


def on_the_clock(wall: Any, zone: Any) -> Any:
    """Convert a local time, or an index of them, to the first instant when clocks in `zone` reached it."""
    summer = np.ones(len(wall), bool) if isinstance(wall, pd.Index) else True
    return wall.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")


def _months(times: Any) -> Any:
    return 12 * times.year + times.month


def find_grid(times: pd.Index, sparse: bool) -> Grid | None:
    """Return the grid on which the sorted times lie, or None if they are not evenly spaced.

    The step is the commonest gap. A smaller step that divides all the gaps is accepted only if many rows need
    it or the file is known to be `sparse`, since one stray row must not halve the step and make half the
    series missing.
    """
    dated = isinstance(times, pd.DatetimeIndex)
    if len(times) == 1:
        return None if dated else Grid(times[0], 1, "number")
    if times.dtype.kind == "f":  # times such as 1970.083 are rounded, so only nearly evenly spaced
        gaps = np.diff(times)
        step = float(times[-1] - times[0]) / np.round(gaps / np.quantile(gaps, 0.25, method="lower")).sum()
        grid = Grid(times[0], step, "number")
        steps = grid.steps_to(times)
        return grid if np.abs(steps - np.round(steps)).max() < 0.1 and np.diff(steps).min() > 0.5 else None
    ticks = times.asi8 if dated else times.to_numpy()
    unit = "microsecond" if dated else "number"
    month_end = False
    if dated and time_of_day(times).nunique() == 1:
        month_end = bool(times.is_month_end.all())
        if month_end or (times.day.nunique() == 1 and times[0].day <= 28):
            ticks, unit = _months(times).to_numpy(), "month"
    gaps = np.diff(ticks)
    if gaps.min() <= 0:
        return None
    sizes, counts = np.unique(gaps, return_counts=True)
    step, divisor = int(sizes[counts.argmax()]), int(np.gcd.reduce(gaps))
    if divisor < step:
        strays = np.mean(gaps % step != 0)
        filled = len(times) * divisor / (ticks[-1] - ticks[0])
        is_round = divisor in (1, *_UNITS.values(), sizes[0])
        if not (is_round and (sparse or (strays > 0.2 and filled > 0.1))):
            return None
    return Grid(times[0], divisor, unit, month_end)


def check_length(steps: float) -> None:
    """Refuse a grid of too many steps before memory is allocated for it."""
    count, mend = int(min(1e18, steps)), "look for a mistyped time, or use --start, --end or --period"
    checks.within_limit("the number of steps that the times span", count, checks.MAX_STEPS, 64 * count, mend)


def on_grid(
    frame: pd.DataFrame, rows: np.ndarray, window: Window, gaps: str | None, observed: int, notes: list[str]
) -> pd.DataFrame:
    """Return the frame with a row for every time step. `rows` are the file's row numbers, for messages."""
    times = frame.index
    if gaps == "close":
        notes.append("Each row is one step, whatever time lies between them (--gaps close).")
        return frame
    grid = find_grid(times, sparse=gaps is not None)
    if grid is None and len(times) == 1:
        return frame
    if grid is None:
        raise _uneven(times, rows, gaps)
    steps = np.round(grid.steps_to(times))
    first, last = 0.0, steps[-1]
    if gaps == "zero":  # zero counts at either end of the window have no rows either
        start, end = (
            times[side : side + 1 or None] if bound is None else instant(bound, times)
            for side, bound in zip((0, -1), window, strict=True)
        )
        first, last = min(first, np.ceil(grid.steps_to(start)[0])), max(last, np.floor(grid.steps_to(end)[0]))
    check_length(last - first + 1)
    if gaps is None and last > 100 * len(times):
        jump = np.diff(steps).argmax()
        raise InputError(
            f"over 99% of the steps of {grid} have no row; the longest gap is between rows {rows[jump]} and "
            f"{rows[jump + 1]}. Look for a mistyped time, or confirm with --gaps missing or --gaps zero."
        )
    every = np.arange(int(first), int(last) + 1)
    full = frame.set_axis(steps.astype("int64")).reindex(every)
    absent = ~np.isin(every, steps)
    labels = pd.Series(grid.times(every))
    labels[~absent] = times
    full.index = pd.Index(labels)
    notes.append(f"The step is {grid}.")
    report_gaps(full, absent, gaps, observed, notes)
    return full


def instant(bound: Any, times: pd.Index) -> pd.Index:
    """Return one end of the window as an index that can be compared with `times`."""
    if isinstance(times, pd.DatetimeIndex):  # pandas 2 defaults to nanoseconds, which overflow in 2262
        return on_the_clock(pd.DatetimeIndex(np.array([bound.to_datetime64()], "datetime64[us]")), times.tz)
    return pd.Index([bound])


def report_gaps(
    full: pd.DataFrame, absent: np.ndarray, gaps: str | None, observed: int, notes: list[str]
) -> None:
    """Add a note on the steps that have no row, and set their observations to 0 if `gaps` is "zero"."""
    if not absent.any():
        return
    times = full.index[absent]
    shown = ", ".join(time_label(time) for time in times[:3]) + (", ..." if len(times) > 3 else "")
    note = f"Gaps: {len(times):,} of {len(full):,} steps have no row ({shown}) and are "
    if gaps == "zero":
        full.iloc[absent, :observed] = 0.0
        notes.append(note + "zeros.")
    elif (
        isinstance(times, pd.DatetimeIndex)
        and (times.day_of_week > 4).any()
        and (full.index[~absent].day_of_week < 5).all()
    ):
        notes.append(note + "missing. No row falls on a weekend: for business days, use --gaps close.")
    else:
        notes.append(note + "missing. If the file leaves out zero counts, use --gaps zero.")


def _off_step(times: pd.Index) -> np.ndarray:
    """Return a mask of the times that are off the grid of the majority, by the usual gap or day of month."""
    gaps = pd.Series(times[1:] - times[:-1])
    places = [np.round(((times - times[0]) / gaps.mode()[0]).to_numpy(), 6) % 1]
    if isinstance(times, pd.DatetimeIndex):
        clock = time_of_day(times).total_seconds().to_numpy() / 86_400
        places += [times.day.to_numpy() + clock, (times.day - times.days_in_month).to_numpy() + clock]
    return min((np.abs(own - pd.Series(own).mode()[0]) > 1e-9 for own in places), key=np.sum)


def _uneven(times: pd.Index, rows: np.ndarray, gaps: str | None) -> InputError:
    """Return the error for unevenly spaced times, which suggests only remedies that fit these times."""
    off, mends = _off_step(times), []
    grid = find_grid(times[~off], sparse=gaps is not None) if 0 < 4 * off.sum() <= len(times) else None
    if grid and (skip := skip_option(rows, off)):
        mends.append(f"leave out what is off the step with {skip}")
    fine = find_grid(times, sparse=True)
    if fine and fine.steps_to(times)[-1] < min(100 * len(times), checks.MAX_STEPS - 1):
        mends.append(f"add --gaps missing or --gaps zero for steps of {fine}")
    mends.append("take each row as one step with --gaps close")
    if isinstance(times, pd.DatetimeIndex):
        mends.append("gather the rows with --period (such as hour or month)")
    odd = int(off.argmax())
    return InputError(
        f"the times are not evenly spaced: row {rows[odd]} ({time_label(times[odd])}) is off the "
        f"{f'step of {grid}' if grid else 'usual step'}. Correct it; or {'; or '.join(mends)}."
    )
