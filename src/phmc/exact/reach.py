"""Find the intervals in which a scalar state can lie given the data, so that a grid can cover them.

The search divides a very wide range into cells, and replaces the model by a more permissive one, in which a
cell has the density of its best point and can always reach its neighbours. The max-product recursion
(Viterbi, 1967), run forwards and backwards, gives the best path through each cell. Cells that even this model
rules out are dropped, and the others are subdivided. A search that widened a narrow grid would start from one
mode and could miss the others; this one starts from none.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# A Density takes a step, or a column of steps, and a row of points, and returns their log-densities.
Density = Callable[[Any, Array], Array]
# A Kernel takes a step, previous states (rows) and next states (columns), and returns log-densities.
Kernel = Callable[[int, Array, Array], Array]
_WIDEST, _PASSES = 1e5, 100  # the first range's half-width in units of `_scale`, and the most subdivisions
_INSIDE = np.linspace(0, 1, 9)  # the points at which a cell is evaluated, as fractions of its width
_DEPTH = 35.0  # a cell counts as empty if its best path is this far below the best of all, in log-density
_FLOOR = -1e200  # stands for minus infinity, so that differences are never NaN


def _cell_transitions(kernel: Kernel, t: int, cells: Array) -> Array:
    """Return the log-densities of the transitions from each cell (rows) to each cell (columns).

    A cell is represented by its two ends and its midpoint, and each of these has its log-densities shifted to
    a maximum of 0. All cells that lie between the three points' most likely destinations get 0 too.
    """
    count, order = len(cells), np.arange(len(cells))
    points = np.column_stack([cells[:, 0], cells.mean(axis=1), cells[:, 1]]).ravel()
    logs = np.maximum(kernel(t, points, points), _FLOOR).reshape(3 * count, count, 3).max(axis=2)
    logs = (logs - logs.max(axis=1, keepdims=True)).reshape(count, 3, count)
    aims = logs.argmax(axis=2)
    spanned = (aims.min(axis=1, keepdims=True) <= order) & (order <= aims.max(axis=1, keepdims=True))
    return np.where(spanned, 0, logs.max(axis=1))


def _local_maxima(rows: Array) -> NDArray[np.bool_]:
    padded = np.pad(rows, ((0, 0), (1, 1)), constant_values=-np.inf)
    return (rows >= padded[:, :-2]) & (rows >= padded[:, 2:])


def _scale(initial: Density, kernel: Kernel, steps: int) -> float:
    """Return the typical size of the first or the second state, whichever is larger, to a factor of two."""
    sizes = 2.0 ** np.arange(-130, 130)
    points: Array = np.concatenate([sizes, -sizes])
    first = points[np.argmax(initial(0, points) + np.log(np.abs(points)))]
    second = points[
        np.argmax(kernel(min(1, steps - 1), np.array([first]), points)[0] + np.log(np.abs(points)))
    ]
    return float(max(abs(first), abs(second)))


def _best_paths(
    initial: Density, kernel: Kernel, observation: Density, steps: int, steady: bool, cells: Array
) -> Array:
    """Return the log-density of the best path through each cell, minus that of the best path of all.

    The result has shape (steps, cells).
    """
    points = (cells[:, :1] + np.diff(cells) * _INSIDE).ravel()

    def by_cell(logs: Array) -> Array:
        logs = np.maximum(logs, _FLOOR).reshape(-1, len(cells), len(_INSIDE))
        best, rise = logs.max(axis=2), np.abs(np.diff(logs)).max(axis=2)
        # A narrow peak may lie between two points, so a local maximum is raised by its cell's largest rise.
        return np.minimum(
            best + _local_maxima(best) * (best > _FLOOR) * rise - best.max(axis=1, keepdims=True), 0
        )

    own = by_cell(observation(np.arange(steps)[:, None], points))
    moves = (
        [_cell_transitions(kernel, 1, cells)] * (steps - 1)
        if steady and steps > 1
        else [_cell_transitions(kernel, t, cells) for t in range(1, steps)]
    )
    before, after = np.zeros((2, *own.shape))
    before[0] = own[0] + by_cell(initial(0, points))
    for t in range(1, steps):
        before[t] = own[t] + (before[t - 1][:, None] + moves[t - 1]).max(axis=0)
        after[-t - 1] = (moves[-t] + own[-t] + after[-t]).max(axis=1)
    return before + after - (before + after).max(axis=1, keepdims=True)


def reach(
    initial: Density, kernel: Kernel, observation: Density, steps: int, steady: bool, most: int, widest: float
) -> Array:
    """Return at most `most` cells that may hold posterior mass, as rows of a lower and an upper end.

    `steady` says that the kernel is the same at every step. The search starts within about `widest` of 0.
    """
    widest = min(widest, _WIDEST * _scale(initial, kernel, steps))
    edges = np.linspace(-widest, 1.03 * widest, 17)
    cells = np.column_stack([edges[:-1], edges[1:]])
    for _ in range(_PASSES):
        logs = _best_paths(initial, kernel, observation, steps, steady, cells)
        # A local mode is kept down to a lower level, since the coarse model errs a little at every step.
        modes = _local_maxima(logs) & (logs > -_DEPTH - steps)
        kept = np.convolve(((logs > -_DEPTH) | modes).any(axis=0), np.ones(5))[2:-2] > 0
        cells, parts = cells[kept], 4 if kept.sum() < 12 else 2
        if len(cells) * parts > most or np.diff(cells).min() < 1e-14 * np.abs(cells).max():
            break
        edges = cells[:, :1] + np.diff(cells) * np.linspace(0, 1, parts + 1)
        cells = np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
    return cells
