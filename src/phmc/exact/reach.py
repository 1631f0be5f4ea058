"""Where a scalar state can be, given the data: found by ruling cells out, from far wider than it needs to be.

On coarse cells the model is replaced by a more forgiving one, in which a cell counts for its best point and
can always reach its neighbours. Cells that even this model rules out are dropped, and the rest are halved. So
the search never sets out from one mode, as a search that widens a narrow grid would.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Density = Callable[[Any, Array], Array]  # at a step or a column of them, of a row of points
Kernel = Callable[[int, Array, Array], Array]  # at a step, of each target (columns) given each source (rows)
_WIDEST, _PASSES = 1e5, 100
_INSIDE = np.linspace(0, 1, 9)
_DEPTH = 35.0  # in log-density, of a cell that holds nothing
_FLOOR = -1e200


def _moves(kernel: Kernel, t: int, cells: Array) -> Array:
    """The log-density of going from cell to cell, less its best; 0 across all that a cell's ends span."""
    count, order = len(cells), np.arange(len(cells))
    points = np.column_stack([cells[:, 0], cells.mean(axis=1), cells[:, 1]]).ravel()
    logs = np.maximum(kernel(t, points, points), _FLOOR).reshape(3 * count, count, 3).max(axis=2)
    logs = (logs - logs.max(axis=1, keepdims=True)).reshape(count, 3, count)
    aims = logs.argmax(axis=2)
    spanned = (aims.min(axis=1, keepdims=True) <= order) & (order <= aims.max(axis=1, keepdims=True))
    return np.where(spanned, 0, logs.max(axis=1))


def _tops(rows: Array) -> NDArray[np.bool_]:
    padded = np.pad(rows, ((0, 0), (1, 1)), constant_values=-np.inf)
    return (rows >= padded[:, :-2]) & (rows >= padded[:, 2:])


def _scale(initial: Density, kernel: Kernel, steps: int) -> float:
    """The size of the first state, or of a step from it, to within a factor of two."""
    sizes = 2.0 ** np.arange(-130, 130)
    points: Array = np.concatenate([sizes, -sizes])
    first = points[np.argmax(initial(0, points) + np.log(np.abs(points)))]
    second = points[
        np.argmax(kernel(min(1, steps - 1), np.array([first]), points)[0] + np.log(np.abs(points)))
    ]
    return float(max(abs(first), abs(second)))


def _best_paths(
    initial: Density, kernel: Kernel, seen: Density, steps: int, steady: bool, cells: Array
) -> Array:
    """By step and cell: the log-density of the best path through it, less that of the best of all."""
    points = (cells[:, :1] + np.diff(cells) * _INSIDE).ravel()

    def by_cell(logs: Array) -> Array:
        logs = np.maximum(logs, _FLOOR).reshape(-1, len(cells), len(_INSIDE))
        best, rise = logs.max(axis=2), np.abs(np.diff(logs)).max(axis=2)
        # A narrow peak may hide between two points.
        return np.minimum(best + _tops(best) * (best > _FLOOR) * rise - best.max(axis=1, keepdims=True), 0)

    own = by_cell(seen(np.arange(steps)[:, None], points))
    moves = (
        [_moves(kernel, 1, cells)] * (steps - 1)
        if steady and steps > 1
        else [_moves(kernel, t, cells) for t in range(1, steps)]
    )
    before, after = np.zeros((2, *own.shape))
    before[0] = own[0] + by_cell(initial(0, points))
    for t in range(1, steps):
        before[t] = own[t] + (before[t - 1][:, None] + moves[t - 1]).max(axis=0)
        after[-t - 1] = (moves[-t] + own[-t] + after[-t]).max(axis=1)
    return before + after - (before + after).max(axis=1, keepdims=True)


def reach(
    initial: Density, kernel: Kernel, seen: Density, steps: int, steady: bool, most: int, widest: float
) -> Array:
    """At `most` cells that may hold mass, as rows of two ends. A `steady` kernel never changes."""
    widest = min(widest, _WIDEST * _scale(initial, kernel, steps))
    edges = np.linspace(-widest, 1.03 * widest, 17)
    cells = np.column_stack([edges[:-1], edges[1:]])
    for _ in range(_PASSES):
        logs = _best_paths(initial, kernel, seen, steps, steady, cells)
        # A hill of its own is given more room, since the coarse model misjudges each step a little.
        hills = _tops(logs) & (logs > -_DEPTH - steps)
        kept = np.convolve(((logs > -_DEPTH) | hills).any(axis=0), np.ones(5))[2:-2] > 0
        cells, parts = cells[kept], 4 if kept.sum() < 12 else 2
        if len(cells) * parts > most or np.diff(cells).min() < 1e-14 * np.abs(cells).max():
            break
        edges = cells[:, :1] + np.diff(cells) * np.linspace(0, 1, parts + 1)
        cells = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
    return cells
