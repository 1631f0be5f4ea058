"""Choose one frequency from a time column that holds several, such as years followed by months."""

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
    """Keep the rows whose frequency is `period`, or the finest rows if the column has none of those.

    Return the period over which the kept rows must still be aggregated, or None if there is none. A column of
    several frequencies is refused if no `period` is given.
    """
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
            mends.insert(0, skip)  # --period day would also aggregate any hours within the days
        raise InputError(
            f"column {quoted(table.names[index])} holds {', '.join(blocks[:-1])} and {blocks[-1]}. "
            f"Choose with {' or '.join(mends)}."
        )
    same = [own for own in held if period_length(own) == period_length(period)]
    taken = (same or held)[-1]
    kept = np.isin(kinds, [taken, ""])  # a cell that is not a time is kept, to be refused later
    table.notes.append(
        f"Kept the {kept.sum():,} rows of {taken}s, and left out {(~kept).sum():,} of other periods."
    )
    table.select(kept)
    return None if same and taken != "day" else period
