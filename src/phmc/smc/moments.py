"""A filter that carries a mean and a covariance, for a linear Gaussian transition.

For Gaussian observations it is Kalman's, and exact. For others it is assumed-density filtering: each signal's
law given its observation is integrated on a grid, and replaced by the normal law with the same two moments.
Unlike particles, it is not troubled by many components, a vague start or a state that hardly moves.

A draw of the state is its mean plus an `error`, which goes through the same steps as the covariance.
"""

from math import inf, pi

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import parameter_kernels, signal_kernels
from phmc.compiler.emitter import Kernel, Reading
from phmc.compiler.frames import Frame, Tables
from phmc.compiler.program import Program
from phmc.language.series import Series
from phmc.language.structure import Structure
from phmc.laplace.vector import matrices
from phmc.laplace.vector.matrices import Move, Sparse, add, assign, clear, read, read_move, sandwich, times
from phmc.native.lanes import WIDTH, log, padded, sqrt
from phmc.native.random import fill_normal
from phmc.native.records import Indices, Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, dot, helper, inline, run
from phmc.smc.forward import add_log_weights, exponentiate
from phmc.smc.history import FilterHistory, new_history

_NODES, _FINE_NODES = 48, 1024
_REACH = 7.5  # of the first grid, in sds of the prediction
_DEPTH = 16.0  # in log-density under the top: a grid covers all that is higher
_ROUNDS = 60
_UNEVEN = 0.02  # the share by which a grid's odd and even nodes may disagree
_FLAT = 1e-11  # of a curvature: what is left of it after rounding, when other signals explain it all


def has_moments(structure: Structure) -> bool:
    """Unless the observations are Gaussian, each signal must have a term of its own in their log-density."""
    return structure.gaussian or structure.separable


def _observe_signals(program: Program) -> str:
    """out = log g(y_t | signals), with the signals in `state`; if Gaussian, features = pulls, curvatures."""
    assert program.linear is not None
    pull, curvature = signal_kernels.derivatives(program)
    features = [*pull, *curvature.values()] if program.is_gaussian else []
    kernel = Kernel(Frame, "t, data, shared, table = s.t, s.tables.data, s.tables.shared, s.tables.table")
    steady = {"data": "data[{}, t]", "shared": "shared[{}]", "table": "table[{}, t]"}
    sets = [(f"store({{}}, s.features, {k}, i)", item) for k, item in enumerate(features)]
    kernel.loop(
        "for i in range(0, s.out.size, 8):",
        Reading({"signal": "load(s.state, {}, i)"}, steady),
        [("store({}, s.out, i)", program.linear.log_density), *sets],
    )
    return kernel.source()


class _Grid(Record):
    frame: Frame
    observe: Task
    log_weights: Vector


class _Moments(Record):
    tables: Tables
    random: Words
    history: FilterHistory
    seen: Indices  # whether a step has any observation
    first: Move
    later: Move
    loading: Sparse
    left: Indices  # the pairs of signals that have a curvature
    right: Indices
    coarse: _Grid
    fine: _Grid
    update: Task
    t: int
    mean: Vector
    predicted: Vector  # the mean before this step's observation
    covariance: Matrix
    error: Vector
    normals: Vector  # one for each signal, then one for each source of noise
    rows: Matrix  # the loading, dense
    centre: Vector  # the signals' predicted mean
    curvature: Matrix
    pull: Vector
    direction: Vector  # a combination z of the components
    cross: Vector  # their covariance with it
    work: Matrix


@helper
def _predict(s: _Moments, move: Move) -> None:
    slope, noise, size = move.slope, move.noise, s.covariance.shape[0]
    for vector in (s.mean, s.error):
        times(slope.row, slope.column, slope.value, vector, s.cross, size)
        assign(s.cross, 1.0, vector)
    for e in range(move.shift.row.size):
        s.mean[move.shift.row[e]] += move.shift.value[e]
    sandwich(slope.row, slope.column, move, s.covariance, s.work)
    for k in range(move.ends.size - 1):
        for e in range(move.ends[k], move.ends[k + 1]):
            s.error[noise.row[e]] += noise.value[e] * s.normals[s.centre.size + k]
            for other in range(move.ends[k], move.ends[k + 1]):
                s.covariance[noise.row[e], noise.row[other]] += noise.value[e] * noise.value[other]


@helper
def _variance_along(s: _Moments, direction: Vector) -> float:
    clear(s.cross)
    for j in range(s.covariance.shape[0]):
        if direction[j]:
            add(s.covariance[j], direction[j], s.cross)
    return dot(direction, s.cross)


@helper
def _condition(s: _Moments, direction: Vector, before: float, shift: float, after: float, z: float) -> None:
    """Move the mean along `direction` by `shift`, and change the variance there from `before` to `after`."""
    add(s.cross, shift / before, s.mean)
    add(s.cross, (sqrt(after) * z - dot(direction, s.error)) / before, s.error)
    for j in range(s.covariance.shape[0]):
        # In two steps, so that what a vague start leaves behind is not lost in rounding.
        add(s.cross, -s.cross[j] / before, s.covariance[j])
        add(s.cross, s.cross[j] / before * (after / before), s.covariance[j])


@helper
def _observe_at(grid: _Grid, t: int, signals: Vector, a: int, low: float, step: float) -> None:
    """Signal a runs over the grid, and the others stay."""
    state = grid.frame.state
    for b in range(state.shape[0]):
        for i in range(state.shape[1]):
            state[b, i] = low + i * step if b == a else signals[b]
    grid.frame.t = t
    run(grid.observe)


@Routine
def _gaussian_update(s: _Moments) -> int:
    """Eliminating the curvature's rows in turn leaves independent observations of combined signals."""
    count, c, pull, features, value = s.centre.size, s.curvature, s.pull, s.coarse.frame.features, 0.0
    _observe_at(s.coarse, s.t, s.centre, -1, 0.0, 0.0)
    assign(s.mean, 1.0, s.predicted)
    for a in range(count):
        pull[a] = features[a, 0]
        for b in range(count):
            c[a, b] = 0.0
    for pair in range(s.left.size):
        c[s.left[pair], s.right[pair]] = features[count + pair, 0]
    for a in range(count):
        features[a, 0] = _FLAT * c[a, a]
    for a in range(count):
        if not c[a, a] > features[a, 0]:
            c[a, a] = pull[a] = 0.0
            continue
        noise = 1 / c[a, a]
        assign(s.rows[a], 1.0, s.direction)
        for b in range(a + 1, count):
            share = c[a, b] * noise
            add(s.rows[b], share, s.direction)
            pull[b] -= share * pull[a]
            for other in range(b, count if share else b):
                c[b, other] -= share * c[a, other]
        surprise = dot(s.direction, s.predicted) - dot(s.direction, s.mean) + pull[a] * noise
        variance = max(_variance_along(s, s.direction), 0.0)
        value -= (surprise * surprise / (variance + noise) + log(1 + variance / noise)) / 2
        if variance > 0:
            gain = variance / (variance + noise)
            _condition(s, s.direction, variance, gain * surprise, gain * noise, s.normals[a])
    for a in range(count - 1, -1, -1):  # to the density's peak, whose height is the constant that is left
        for b in range(a + 1, count):
            pull[a] -= c[a, b] * pull[b]
        pull[a] = pull[a] / c[a, a] if c[a, a] else 0.0
        s.centre[a] += pull[a]
    _observe_at(s.coarse, s.t, s.centre, -1, 0.0, 0.0)
    s.history.log_density[s.t] = value + s.coarse.frame.out[0]
    return DONE


@inline
def _weigh(s: _Moments, grid: _Grid, a: int, mean: float, sd: float, low: float, step: float) -> float:
    """Fill the log-weights of a grid that is given in sds; returns the largest."""
    _observe_at(grid, s.t, s.centre, a, mean + sd * low, sd * step)
    for i in range(grid.log_weights.size):
        grid.log_weights[i] = -((low + i * step) ** 2) / 2
    return add_log_weights(grid.log_weights, grid.frame.out, grid.log_weights)


@helper
def _bracket(s: _Moments, a: int, mean: float, sd: float) -> tuple[float, float, float]:
    """Widen or narrow the grid until the mass fills it; returns its start, its step and its top."""
    logs, low, high = s.coarse.log_weights, -_REACH, _REACH
    for _ in range(_ROUNDS):
        step = (high - low) / (_NODES - 1)
        top, first, last = _weigh(s, s.coarse, a, mean, sd, low, step), _NODES, -1
        for i in range(_NODES):
            if logs[i] >= top - _DEPTH:
                first, last = min(first, i), i
        if first > 0 and last < _NODES - 1 and last - first > 0.45 * _NODES:
            return low, step, top
        below, above = first - 1 if first else -_NODES, last + 1 if last < _NODES - 1 else 2 * _NODES
        low, high = low + below * step, low + above * step
    return low, 0.0, -inf


@helper
def _integrate(s: _Moments, a: int, variance: float) -> float:
    """Condition on signal a's term; returns the log of its integral."""
    mean, sd, grid = dot(s.rows[a], s.mean), sqrt(variance), s.coarse
    low, step, top = _bracket(s, a, mean, sd)
    if top == -inf:
        return top
    mass, uneven = exponentiate(grid.log_weights, top, grid.frame.weight)[0], 0.0
    for i in range(0, _NODES, 2):
        uneven += grid.frame.weight[i] - grid.frame.weight[i + 1]
    if abs(uneven) > _UNEVEN * mass:
        grid, step = s.fine, step * (_NODES - 1) / (_FINE_NODES - 1)
        top = _weigh(s, grid, a, mean, sd, low, step)
        mass = exponentiate(grid.log_weights, top, grid.frame.weight)[0]
    weights, first, second = grid.frame.weight, 0.0, 0.0
    for i in range(weights.size):
        first, second = first + i * weights[i], second + i * i * weights[i]
    middle = first / mass
    after = variance * step * step * max(second / mass - middle * middle, 0.0)
    _condition(s, s.rows[a], variance, sd * (low + middle * step), after, s.normals[a])
    return top + log(mass * step / sqrt(2 * pi))


@Routine
def _matched_update(s: _Moments) -> int:
    """Each integral holds the other signals' terms at their predicted means, and these are taken off."""
    count, value = s.centre.size, 0.0
    if count > 1:
        _observe_at(s.coarse, s.t, s.centre, -1, 0.0, 0.0)
        value = (1 - count) * s.coarse.frame.out[0]
    for a in range(count):
        variance = _variance_along(s, s.rows[a])
        if variance > 0:
            value += _integrate(s, a, variance)
        else:
            _observe_at(s.coarse, s.t, s.centre, a, dot(s.rows[a], s.mean), 0.0)
            value += s.coarse.frame.out[0]
    s.history.log_density[s.t] = value
    return DONE


@Routine
def _filter(s: _Moments) -> int:
    history, loading, size = s.history, s.loading, s.covariance.shape[0]
    read_move(s.first, s.tables, -1)
    read_move(s.later, s.tables, -1)
    read(loading, s.tables, -1)
    for t in range(s.seen.size):
        s.t, move, history.log_density[t] = t, s.later if t else s.first, 0.0
        if move.moves:
            read_move(move, s.tables, t)
        fill_normal(s.random, s.normals)
        _predict(s, move)
        for j in range(size):
            history.predicted[j, t] = s.mean[j] + s.error[j]
        if s.seen[t]:
            read(loading, s.tables, t)
            for e in range(loading.row.size):
                s.rows[loading.row[e], loading.column[e]] = loading.value[e]
            for a in range(s.centre.size):
                s.centre[a] = dot(s.rows[a], s.mean)
            run(s.update)
        for j in range(size):
            history.filtered[j, t], history.mean[j, t] = s.mean[j] + s.error[j], s.mean[j]
            history.variance[j, t] = max(s.covariance[j, j], 0.0)
    return DONE


def _grid(program: Program, tables: Tables, random: Words, nodes: int) -> _Grid:
    pull, curvature = signal_kernels.derivatives(program)
    frame = Frame(
        tables=tables,
        random=random,
        state=zeros(len(pull), nodes),
        features=zeros(len(pull) + len(curvature), nodes),
        **{name: zeros(0, nodes) for name in ("source", "noise")},
        **{name: zeros(nodes) for name in ("weight", "out", "log_sd")},
    )
    return _Grid(frame=frame, observe=program.task(_observe_signals, frame), log_weights=zeros(nodes))


class MomentFilter:
    """For a model of which `has_moments` holds, with its program in matrices."""

    particles = 0

    def __init__(self, program: Program, series: Series, random: Words) -> None:
        form, d, tables = program.linear, program.trace.dimension, program.tables(series)
        assert form is not None
        exact, width, count = program.is_gaussian, padded(d), len(form.signals)
        left, right = signal_kernels.curved_pairs(program)
        self.method, self.history = "kalman" if exact else "moments", new_history(d, series.steps)
        self._record = s = _Moments(
            tables=tables,
            random=random,
            history=self.history,
            seen=series.seen.astype(np.int32),
            first=matrices.move(form.first, width),
            later=matrices.move(form.later, width),
            loading=matrices.sparse(form.loading),
            left=left,
            right=right,
            coarse=_grid(program, tables, random, WIDTH if exact else _NODES),
            fine=_grid(program, tables, random, WIDTH if exact else _FINE_NODES),
            update=NOTHING,
            normals=zeros(padded(count + d)),
            rows=zeros(count, width),
            curvature=zeros(count, count),
            **{name: zeros(count) for name in ("centre", "pull")},
            **{name: zeros(width) for name in ("mean", "predicted", "error", "direction", "cross")},
            **{name: zeros(d, width) for name in ("covariance", "work")},
        )
        s.update = (_gaussian_update if exact else _matched_update)(s)
        self._tasks = program.task(parameter_kernels.fill_tables, tables), _filter(s)

    def run(self, theta: NDArray[np.float64]) -> bool:
        """Fill the history. False if some step's density is 0 or cannot be found."""
        s = self._record
        s.tables.theta[:] = theta
        s.mean[:] = s.error[:] = s.covariance[:] = 0
        for task in self._tasks:
            task()
        return bool(np.isfinite(self.history.log_density).all())
