"""A linear model's sparse matrices as compiled code reads them, and the few products that it takes.

All loops run over entries or rows, so nothing compiles anew for another model or dimension. Dense rows are
padded to whole vectors.
"""

import numpy as np

from phmc.compiler.frames import Tables
from phmc.expressions import expression as ex
from phmc.language import linear
from phmc.native.lanes import WIDTH, fma, load, store
from phmc.native.records import Indices, Matrix, Record, Vector, zeros
from phmc.native.tasks import helper, inline

_SOURCES = ("shared", "data", "table")
_SHARED, _DATA, _TABLE = range(3)


class Sparse(Record):
    row: Indices
    column: Indices
    value: Vector
    source: Indices  # which of the tables holds the value, and where; -1 for a constant
    place: Indices
    moving: Indices  # the entries that change with time
    fitted: Indices  # those that change with the parameters


class Move(Record):
    shift: Sparse
    slope: Sparse
    noise: Sparse
    ends: Indices  # column k of `noise` is its entries from ends[k] to ends[k + 1]
    diagonal: Vector  # of `slope`, if it has no other entry; else empty
    moves: int  # whether any entry changes with time


def _indices(values: object) -> Indices:
    return np.array(values, np.int32)


def sparse(entries: linear.Entries) -> Sparse:
    """Each value must be a constant, or an input from the tables."""
    items = [value for *_, value in entries]
    sources = [-1 if item.operation == "constant" else _SOURCES.index(item.detail[0]) for item in items]
    return Sparse(
        row=_indices([entry[0] for entry in entries]),
        column=_indices([entry[1] for entry in entries]),
        value=np.array([ex.number(item) or 0.0 for item in items], float),
        source=_indices(sources),
        place=_indices(
            [0 if source < 0 else item.detail[1] for source, item in zip(sources, items, strict=True)]
        ),
        moving=_indices(np.flatnonzero(np.isin(sources, (_DATA, _TABLE)))),
        fitted=_indices(np.flatnonzero(np.isin(sources, (_SHARED, _TABLE)))),
    )


def move(form: linear.Move, width: int) -> Move:
    parts = {name: sparse(entries) for name, entries in vars(form).items()}
    columns = parts["noise"].column
    return Move(
        **parts,
        ends=_indices(np.searchsorted(columns, np.arange(columns.max(initial=-1) + 2))),
        diagonal=zeros(width * all(i == j for i, j, _ in form.slope)),
        moves=any(part.moving.size for part in parts.values()),
    )


@helper
def read(m: Sparse, tables: Tables, t: int) -> None:
    """The values that change with time, at step t; or with t = -1, those that do not."""
    for e in m.moving if t >= 0 else m.fitted:
        if t >= 0:
            m.value[e] = (tables.data if m.source[e] == _DATA else tables.table)[m.place[e], t]
        elif m.source[e] == _SHARED:
            m.value[e] = tables.shared[m.place[e]]


@helper
def read_move(m: Move, tables: Tables, t: int) -> None:
    read(m.shift, tables, t)
    read(m.slope, tables, t)
    read(m.noise, tables, t)
    for e in range(m.slope.row.size if m.diagonal.size else 0):
        m.diagonal[m.slope.row[e]] = m.slope.value[e]


@inline
def credit(m: Sparse, e: int, tables: Tables, t: int, slope: float) -> None:
    """Add to the adjoint of a fitted entry."""
    if m.source[e] == _SHARED:
        tables.shared_adjoint[m.place[e]] += slope
    else:
        tables.table_adjoint[m.place[e], t] += slope


@inline
def clear(row: Vector) -> None:
    for j in range(0, row.size, WIDTH):
        store(0.0, row, j)


@inline
def assign(source: Vector, scale: float, out: Vector) -> None:
    for j in range(0, out.size, WIDTH):
        store(scale * load(source, j), out, j)


@inline
def add(source: Vector, scale: float, out: Vector) -> None:
    for j in range(0, out.size, WIDTH):
        store(fma(scale, load(source, j), load(out, j)), out, j)


@helper
def times(into: Indices, out_of: Indices, value: Vector, x: Vector, out: Vector, size: int) -> None:
    """out = M x, where M has `value` in the rows `into` and the columns `out_of`."""
    for j in range(size):
        out[j] = 0.0
    for e in range(value.size):
        out[into[e]] += value[e] * x[out_of[e]]


@helper
def sandwich(into: Indices, out_of: Indices, m: Move, x: Matrix, work: Matrix) -> None:
    """x = M x M' for a symmetric x, where M is the slope or its transpose. `work` is left with x M'."""
    size, value, diagonal = x.shape[0], m.slope.value, m.diagonal
    if diagonal.size:
        for i in range(size):
            for j in range(0, diagonal.size, WIDTH):
                half = load(x, i, j) * load(diagonal, j)
                store(half, work, i, j)
                store(half * diagonal[i], x, i, j)
        return
    for i in range(size):
        clear(work[i])
    for e in range(value.size):
        add(x[out_of[e]], value[e], work[into[e]])
    for i in range(size):
        clear(x[i])
        for j in range(i):
            work[i, j], work[j, i] = work[j, i], work[i, j]
    for e in range(value.size):
        add(work[out_of[e]], value[e], x[into[e]])
