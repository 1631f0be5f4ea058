"""The passes over time, for the quadratic expansion of the observations.

The unknowns are the standard normal noises e, taken one at a time: each moves the state by z += l e. Going
backwards, all that follows says exp(h' z - z' S z / 2) of the state. Integrating out one noise, whose own
pull is p,

    v = S l,   g = 1 / (1 + l' v),   a = g (l' h + p),   S -= g v v',   h -= a v,

and going forwards that noise is normal, with mean a - g v' z and variance g. No matrix is inverted, and a
vague first state costs no precision.
"""

from math import inf

from phmc.compiler.frames import Signals
from phmc.laplace.vector.matrices import (
    Move,
    Sparse,
    add,
    assign,
    clear,
    credit,
    read,
    read_move,
    sandwich,
    times,
)
from phmc.native.records import Cube, Indices, Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, dot, inline

_SHARPEST = 1e-13  # the least g that leaves S some digits


class Path(Record):
    state: Matrix  # a row for each step
    noise: Vector  # all the steps' noises, in order
    signal: Matrix  # a column for each step


class Passes(Record):
    signals: Signals
    first: Move
    later: Move
    loading: Sparse
    left: Indices  # the pairs of signals that have a curvature
    right: Indices
    # Written by `factor`:
    gain: Matrix  # v, for each noise
    variance: Vector  # g; NaN if the system is not positive definite
    rows: Cube  # by step: the rows of S that the fitted entries of `noise`, then of `slope`, need
    first_rows: Matrix
    future: Cube  # by step: S before its own observation. Empty unless a filter's score needs it
    # Read by `backward`:
    pull: Matrix
    noise_pull: Vector
    # Written by it:
    mean: Vector  # a
    future_pull: Matrix  # h, likewise
    # Written by `forward`, from `mean`:
    out: Path
    shifted: int  # whether that path includes the shifts, or is a change of one
    square: Matrix
    work: Matrix
    dense: Matrix  # the loading
    vectors: Matrix  # four, of scratch space


@inline
def move_at(s: Passes, t: int) -> Move:
    """The step's matrices, with their values read."""
    move = s.later if t else s.first
    if move.moves:
        read_move(move, s.signals.tables, t)
    if s.loading.moving.size:
        read(s.loading, s.signals.tables, t)
    return move


@inline
def first_noise(s: Passes, t: int) -> int:
    return s.first.ends.size - 1 + (t - 1) * (s.later.ends.size - 1) if t else 0


@inline
def _spread_loading(s: Passes) -> None:
    for e in range(s.loading.row.size):
        s.dense[s.loading.row[e], s.loading.column[e]] = s.loading.value[e]


@Routine
def factor(s: Passes) -> int:
    tables, square, dense, curvature, gain = s.signals.tables, s.square, s.dense, s.signals.curvature, s.gain
    size, left, right, variance, rows = square.shape[0], s.left, s.right, s.variance, s.rows
    for i in range(size):
        clear(square[i])
    for t in range(tables.steps - 1, -1, -1):
        move, n = move_at(s, t), first_noise(s, t)
        row, value, ends, fitted = move.noise.row, move.noise.value, move.ends, move.noise.fitted
        if s.loading.moving.size or t == tables.steps - 1:
            _spread_loading(s)
        for i in range(size if s.future.size else 0):
            assign(square[i], 1.0, s.future[t, i])
        for pair in range(left.size):
            for i in range(size):
                if dense[left[pair], i]:
                    add(dense[right[pair]], dense[left[pair], i] * curvature[pair, t], square[i])
        kept = fitted.size - 1
        for k in range(ends.size - 2, -1, -1):
            v, spread = gain[n + k], 1.0
            assign(square[row[ends[k]]], value[ends[k]], v)
            for e in range(ends[k] + 1, ends[k + 1]):
                add(square[row[e]], value[e], v)
            for e in range(ends[k], ends[k + 1]):
                spread += value[e] * v[row[e]]
            while kept >= 0 and fitted[kept] >= ends[k]:
                assign(square[row[fitted[kept]]], 1.0, rows[t, kept] if t else s.first_rows[kept])
                kept -= 1
            variance[n + k] = g = 1 / spread if 0 < spread < (1 / _SHARPEST if t else inf) else inf - inf
            for i in range(size):
                add(v, -g * v[i], square[i])
        if t:
            for kept in range(move.slope.fitted.size):
                assign(square[move.slope.row[move.slope.fitted[kept]]], 1.0, rows[t, fitted.size + kept])
            sandwich(move.slope.column, move.slope.row, move, square, s.work)
    return DONE


@Routine
def backward(s: Passes) -> int:
    loading, pull, gain, variance, mean, own = s.loading, s.pull, s.gain, s.variance, s.mean, s.noise_pull
    h, other, size = s.vectors[0], s.vectors[1], s.square.shape[0]
    signal, component, weight = loading.row, loading.column, loading.value
    clear(h)
    for t in range(s.signals.tables.steps - 1, -1, -1):
        move, n = move_at(s, t), first_noise(s, t)
        row, value, ends, slope = move.noise.row, move.noise.value, move.ends, move.slope
        if s.future_pull.size:
            assign(h, 1.0, s.future_pull[t])
        for e in range(weight.size):
            h[component[e]] += weight[e] * pull[signal[e], t]
        for k in range(ends.size - 2, -1, -1):
            b = own[n + k]
            for e in range(ends[k], ends[k + 1]):
                b += value[e] * h[row[e]]
            mean[n + k] = a = variance[n + k] * b
            for i in range(size):
                h[i] -= a * gain[n + k, i]
        times(slope.column, slope.row, slope.value, h, other, size)
        h, other = other, h
    return DONE


@Routine
def forward(s: Passes) -> int:
    """With `shifted`, the path of the means alone, before any data."""
    loading, gain, variance, mean, size = s.loading, s.gain, s.variance, s.mean, s.square.shape[0]
    states, noises, signals = s.out.state, s.out.noise, s.out.signal
    signal, component, weight = loading.row, loading.column, loading.value
    for t in range(s.signals.tables.steps):
        move, n, z = move_at(s, t), first_noise(s, t), states[t]
        row, value, ends, slope = move.noise.row, move.noise.value, move.ends, move.slope
        times(slope.row, slope.column, slope.value, states[max(t - 1, 0)], z, size)
        for e in range(move.shift.row.size if s.shifted else 0):
            z[move.shift.row[e]] += move.shift.value[e]
        for k in range(0 if s.shifted else ends.size - 1):
            lean = 0.0
            for i in range(size):
                lean += gain[n + k, i] * z[i]
            noises[n + k] = noise = mean[n + k] - variance[n + k] * lean
            for e in range(ends[k], ends[k + 1]):
                z[row[e]] += value[e] * noise
        for a in range(signals.shape[0]):
            signals[a, t] = 0.0
        for e in range(weight.size):
            signals[signal[e], t] += weight[e] * z[component[e]]
    return DONE


@Routine
def covariances(s: Passes) -> int:
    """The signals' covariances; and for each fitted entry, its part in the derivative of the log-determinant.

    With the costate u = h - S z, a matrix entry that adds (entry * w) to component i has the derivative E[u_i
    w]. This pass takes the covariance in that, and `gradient` the product of the means.
    """
    tables, square, dense, gain, variance = s.signals.tables, s.square, s.dense, s.gain, s.variance
    size, left, right, lean, loading = square.shape[0], s.left, s.right, s.vectors[0], s.loading
    for i in range(size):
        clear(square[i])
    for t in range(tables.steps):
        move, n, rows = move_at(s, t), first_noise(s, t), s.rows[t] if t else s.first_rows
        row, value, ends, fitted, slope = (
            move.noise.row,
            move.noise.value,
            move.ends,
            move.noise.fitted,
            move.slope,
        )
        if t:
            sandwich(slope.row, slope.column, move, square, s.work)
        for kept, e in enumerate(slope.fitted):
            credit(slope, e, tables, t, -dot(rows[fitted.size + kept], s.work[slope.column[e]]))
        kept = 0
        for k in range(ends.size - 1):
            v, g = gain[n + k], variance[n + k]
            assign(square[0], -g * v[0], lean)  # the covariance of the state with this noise
            for i in range(1, size):
                add(square[i], -g * v[i], lean)
            own = g - g * dot(v, lean)
            while kept < fitted.size and fitted[kept] < ends[k + 1]:
                e = fitted[kept]
                credit(move.noise, e, tables, t, -dot(rows[kept], lean) - own * v[row[e]])
                kept += 1
            for e in range(ends[k], ends[k + 1]):
                lean[row[e]] += own / 2 * value[e]
            for e in range(ends[k], ends[k + 1]):
                for i in range(size):
                    square[row[e], i] += value[e] * lean[i]
                    square[i, row[e]] += value[e] * lean[i]
        if loading.moving.size or t == 0:
            _spread_loading(s)
        for pair in range(left.size):
            clear(lean)
            for i in range(size):
                if dense[right[pair], i]:
                    add(square[i], dense[right[pair], i], lean)
            s.signals.covariance[pair, t] = dot(dense[left[pair]], lean)
            for e in loading.fitted:
                if loading.row[e] == left[pair]:
                    credit(loading, e, tables, t, -s.signals.curvature[pair, t] * lean[loading.column[e]])
    return DONE
