"""The sparse matrices of a linear Gaussian transition, in the form that compiled code reads.

With standard normal e_t, the model is

    x_t = shift + slope x_{t-1} + noise e_t,    signal_t = loading x_t.

In the notation of Durbin and Koopman (2012), `slope` is T, `noise` is R times a square root of Q, and
`loading` is Z. All loops run over entries or rows, so nothing compiles anew for another model or dimension.
"""

import numpy as np

from phmc.compiler.frames import Tables
from phmc.compiler.program import Program
from phmc.compiler.signal_kernels import curved_pairs
from phmc.expressions import expression as ex
from phmc.language import linear
from phmc.native.lanes import padded
from phmc.native.records import Indices, Matrix, Record, Vector, zeros
from phmc.native.tasks import helper, inline

_SOURCES = ("shared", "data", "table")
_SHARED, _DATA, _TABLE = range(3)


class Sparse(Record):
    """A matrix as a list of its entries. Each value is a constant, or is read from the tables."""

    row: Indices
    column: Indices
    value: Vector
    source: Indices  # the index in _SOURCES of the table that holds the value, or -1 for a constant
    place: Indices  # the value's row in that table
    moving: Indices  # the entries that change with time
    fitted: Indices  # the entries that change with the parameters


class SparseTransition(Record):
    shift: Sparse
    slope: Sparse
    noise: Sparse
    ends: Indices  # column k of `noise` is its entries from ends[k] to ends[k + 1]
    diagonal: Vector  # the diagonal of `slope` if it has no other entry, and otherwise empty
    time_varying: int  # whether any entry changes with time


class LinearModel(Record):
    tables: Tables
    first: SparseTransition  # the initial law
    later: SparseTransition
    loading: Sparse
    dense_loading: Matrix  # the loading with a padded row for each signal, as `fill_loading` last left it
    left: Indices  # the first and the second signal of each pair that has a curvature
    right: Indices


def _indices(values: object) -> Indices:
    return np.array(values, np.int32)


def _sparse(entries: linear.Entries) -> Sparse:
    """Each value must be a constant, or an input from the tables."""
    items = [value for *_, value in entries]
    sources = [-1 if item.operation == "constant" else _SOURCES.index(item.detail[0]) for item in items]
    return Sparse(
        row=_indices([entry[0] for entry in entries]),
        column=_indices([entry[1] for entry in entries]),
        value=np.array([ex.number(item) or 0.0 for item in items], float),
        source=_indices(sources),
        place=_indices([0 if item.operation == "constant" else item.detail[1] for item in items]),
        moving=_indices(np.flatnonzero(np.isin(sources, (_DATA, _TABLE)))),
        fitted=_indices(np.flatnonzero(np.isin(sources, (_SHARED, _TABLE)))),
    )


def _transition(form: linear.Move, width: int) -> SparseTransition:
    parts = {name: _sparse(entries) for name, entries in vars(form).items()}
    columns = parts["noise"].column
    return SparseTransition(
        **parts,
        ends=_indices(np.searchsorted(columns, np.arange(columns.max(initial=-1) + 2))),
        diagonal=zeros(width * all(i == j for i, j, _ in form.slope)),
        time_varying=any(part.moving.size for part in parts.values()),
    )


def linear_model(program: Program, tables: Tables) -> LinearModel:
    form, width = program.matrices, padded(program.trace.dimension)
    assert form is not None
    left, right = curved_pairs(program)
    return LinearModel(
        tables=tables,
        first=_transition(form.first, width),
        later=_transition(form.later, width),
        loading=_sparse(form.loading),
        dense_loading=zeros(len(form.signals), width),
        left=left,
        right=right,
    )


@helper
def _read(m: Sparse, tables: Tables, t: int) -> None:
    """Read the values that change with time at step t, or with t = -1 those that do not."""
    for e in m.moving if t >= 0 else m.fitted:
        if t >= 0:
            m.value[e] = (tables.data if m.source[e] == _DATA else tables.table)[m.place[e], t]
        elif m.source[e] == _SHARED:
            m.value[e] = tables.shared[m.place[e]]


@helper
def _read_transition(m: SparseTransition, tables: Tables, t: int) -> None:
    _read(m.shift, tables, t)
    _read(m.slope, tables, t)
    _read(m.noise, tables, t)
    for e in range(m.slope.row.size if m.diagonal.size else 0):
        m.diagonal[m.slope.row[e]] = m.slope.value[e]


@inline
def read_constants(m: LinearModel) -> None:
    """Read the entries that depend on the parameters alone. Call it whenever the tables have been filled."""
    _read_transition(m.first, m.tables, -1)
    _read_transition(m.later, m.tables, -1)
    _read(m.loading, m.tables, -1)


@inline
def transition_at(m: LinearModel, t: int) -> SparseTransition:
    """Read the entries of step t, including those of the loading, and return its transition."""
    transition = m.later if t else m.first
    if transition.time_varying:
        _read_transition(transition, m.tables, t)
    if m.loading.moving.size:
        _read(m.loading, m.tables, t)
    return transition


@inline
def first_noise(m: LinearModel, t: int) -> int:
    """Return the index of step t's first noise among the noises of all steps."""
    return m.first.ends.size - 1 + (t - 1) * (m.later.ends.size - 1) if t else 0


@inline
def fill_loading(m: LinearModel) -> None:
    for e in range(m.loading.row.size):
        m.dense_loading[m.loading.row[e], m.loading.column[e]] = m.loading.value[e]


@inline
def add_adjoint(m: Sparse, e: int, tables: Tables, t: int, derivative: float) -> None:
    """Add `derivative` to the adjoint of entry e, which must be one of `fitted`."""
    if m.source[e] == _SHARED:
        tables.shared_adjoint[m.place[e]] += derivative
    else:
        tables.table_adjoint[m.place[e], t] += derivative


@helper
def multiply(into: Indices, out_of: Indices, value: Vector, x: Vector, out: Vector, size: int) -> None:
    """Set `out` to M x, where M has the entries `value` in the rows `into` and the columns `out_of`."""
    for j in range(size):
        out[j] = 0.0
    for e in range(value.size):
        out[into[e]] += value[e] * x[out_of[e]]
