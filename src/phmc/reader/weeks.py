"""Convert a year and a week number to the week's first day.

Week 1 holds 4 January in both numberings, but ISO weeks start on Monday and US epidemiological (MMWR) weeks
on Sunday. So they give a 53rd week to different years, and the wrong one invents a gap or refuses a week.
"""

import re

import numpy as np

from phmc.errors import InputError
from phmc.reader.table import Doubt, Table

_NUMBERINGS = {
    "iso": ("Mon", "ISO weeks, from Monday"),
    "us": ("Sun", "US epidemiological weeks, from Sunday"),
}


def _starts(years: np.ndarray, weeks: np.ndarray, numbering: str) -> np.ndarray:
    """Return each week's first day under this numbering, with NaT for a week that its year lacks."""
    year = (years - 1970).astype("datetime64[Y]")
    three_days = np.timedelta64(3, "D")
    first = np.busday_offset(year + three_days, 0, "backward", weekmask=_NUMBERINGS[numbering][0])
    days = first + (7 * (weeks - 1)).astype("timedelta64[D]")
    return np.where((days + three_days).astype(year.dtype) == year, days, np.datetime64("NaT", "D"))


def week_starts(table: Table, years: np.ndarray, weeks: np.ndarray) -> np.ndarray:
    """Return each week's first day, under the numbering that the user gave.

    If none was given, use the numbering in which all the weeks exist and which leaves fewer gaps.
    """
    given, named_us = table.given.weeks, re.search("mmwr", " ".join(table.names), re.IGNORECASE)
    tried = {own: _starts(years, weeks, own) for own in (["us", "iso"] if named_us else ["iso", "us"])}
    spans = {own: np.ptp(days) for own, days in tried.items() if not np.isnat(days).any()}
    if not spans or (given and given not in spans):
        lacking = np.isnat(tried[given or "iso"])
        mend = f"Use --weeks {next(iter(spans))}." if spans else table.ways_out(lacking)
        raise InputError(
            f"row {table.numbers[lacking.argmax()]} has {'a US' if given == 'us' else 'an ISO'} week that "
            f"its year lacks{'' if spans else ', and neither ISO nor US weeks fit all the rows'}. {mend}"
        )
    taken = given or min(spans, key=spans.__getitem__)
    note, other = f"The weeks were taken as {_NUMBERINGS[taken][1]}", "us" if taken == "iso" else "iso"
    if given or other not in spans:
        table.notes.append(f"{note}.")
    elif spans[other] == spans[taken]:
        table.notes.append(f"{note}. If they are {_NUMBERINGS[other][1]}, use --weeks {other}.")
    else:
        kind = Doubt if taken == "us" and not named_us else str
        table.notes.append(
            kind(f"{note}, which leave fewer gaps. If a week 53 is absent, use --weeks {other}.")
        )
    return tried[taken]
