"""A time column that holds several frequencies, as when years, quarters and months follow each other."""

import numpy as np

from phmc.errors import InputError
from phmc.reader.clocks import find_clock
from phmc.reader.periods import period_length
from phmc.reader.shapes import shapes_of
from phmc.reader.spellings import spelling_of
from phmc.reader.table import Table, quoted, skip_option

_PERIODS = ("year", "quarter", "month", "week", "day")


def _period(shape: str) -> str | None:
    text, clock = find_clock(shape)
    spelling = spelling_of(text, clock is not None)
    return spelling.period if spelling else "year" if shape == "1111" else None


def keep_block(table: Table, index: int, period: str | None) -> str | None:
    """Keep the rows of that period, or else the finest. Returns the period that is still to be gathered."""
    shapes = shapes_of(table.column(index))
    periods = {shape: _period(shape) for shape in set(shapes)}
    held = [own for own in _PERIODS if own in periods.values()]
    if len(held) < 2:
        return period
    kinds = np.array([periods[shape] or "" for shape in shapes])
    if period is None:
        blocks = [f"{own}s (from row {table.numbers[(kinds == own).argmax()]})" for own in held]
        commonest = sorted(held[::-1], key=lambda own: -(kinds == own).sum())
        mends = [f"--period {own}" for own in commonest]
        if commonest[0] == "day" and (skip := skip_option(table.numbers, np.isin(kinds, held[:-1]))):
            mends.insert(0, skip)  # the days may have hours, which a period would gather
        raise InputError(
            f"column {quoted(table.names[index])} holds {', '.join(blocks[:-1])} and {blocks[-1]}. "
            f"Choose with {' or '.join(mends)}."
        )
    same = [own for own in held if period_length(own) == period_length(period)]
    taken = (same or held)[-1]
    kept = np.isin(kinds, [taken, ""])  # what is no time at all is refused later, not passed over
    table.notes.append(
        f"Kept the {kept.sum():,} rows of {taken}s, and left out {(~kept).sum():,} of other periods."
    )
    table.select(kept)
    return None if same and taken != "day" else period
