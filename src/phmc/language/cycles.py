"""Find the daily, weekly and yearly cycles that a series is long enough to show."""

from typing import Any

import pandas as pd

from phmc.language.calendars import find_calendar

_DAY, _YEAR = pd.Timedelta(days=1), 365.25


def calendar_cycles(times: pd.Index) -> dict[str, Any]:
    """Return the period, in steps, of each cycle that the times span at least twice.

    For rows less than a day apart, one week is enough for the weekly cycle, since it already shows a weekend.
    """
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 3:
        return {}
    days, steps = times.to_series().diff().median() / _DAY, find_calendar(times).steps
    steps = steps - steps[0]
    cycles: dict[str, Any] = {}
    if days < 1:
        cycles, span = (
            {"day": round(1 / days, 6), "week": round(7 / days, 6)},
            (times[-1] - times[0]) / _DAY / days,
        )
    else:
        span, per_day = steps[-1], steps[-1] / ((times[-1] - times[0]) / _DAY)
        # Count the steps in a year, for steps that are days or business days, months, or any other length.
        yearly = _YEAR * round(7 * per_day) / 7 if days < 2 else _YEAR / days
        yearly = (
            12 / round(days / 30.44) if days > 29 and abs(days / round(days / 30.44) - 30.44) < 1 else yearly
        )
        cycles = {"week": round(7 * per_day)} if days < 2 else {}
        cycles["year"] = round(yearly, 2)
    return {
        name: period
        for name, period in cycles.items()
        if period >= 2 and span + 1 >= period * (2 - (name == "week" and days < 1))
    }
