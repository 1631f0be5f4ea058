"""Newton's method for the mode of the noises, the Laplace approximation there, and its gradient."""

from math import inf

from phmc.laplace.newton import CLOSE, HALVINGS, ITERATIONS, LOST, clear_rows, move_along, sum_of
from phmc.laplace.vector.matrices import assign, clear, credit, read, read_move, times
from phmc.laplace.vector.passes import Passes, Path, first_noise, move_at
from phmc.native.lanes import WIDTH, absolute, highest, larger, load, log, spread, sqrt, store, total
from phmc.native.random import fill_normal
from phmc.native.records import Cube, Matrix, Record, Vector, Words
from phmc.native.tasks import DONE, Routine, Task, dot, helper, inline, run

# The noises' mean square past which a step may have overshot by orders of magnitude, as one does from where
# the observation's log-density is nearly a straight line. It stands for 100 sds in every noise.
_WILD = 1e4
_EPSILON = 2.0**-52  # the relative rounding error of a float
_MOST_ROUNDING = 1.0  # in the log-likelihood; a smaller error does less harm than giving up the approximation


class Newton(Record):
    """As for a scalar state, the search sets out from fixed paths. Only their signals are used, since a path
    of the states need not be possible at other parameters.
    """

    passes: Passes
    expand: Task
    factor: Task
    backward: Task
    forward: Task
    anchors: Cube
    path: Path  # where the expansion is taken
    base: Path  # the noises and the signals from which a line search sets out
    step: Path  # from `path` to the expansion's own mode
    quadratic: int  # whether one step reaches the mode
    tolerance: float
    terms: Vector  # each noise's part of the result; the observations' values are the rest
    log_likelihood: float  # -inf if there is none


@helper
def _advance(s: Newton, length: float) -> float:
    """Put the signals and the noises so far along the step from the base, and give the log-density there."""
    noise, base, change = s.path.noise, s.base.noise, s.step.noise
    move_along(s.base.signal, s.step.signal, length, s.path.signal)
    for n in range(0, noise.size, WIDTH):
        store(load(base, n) + length * load(change, n), noise, n)
    run(s.expand)
    return sum_of(s.passes.signals.value[0]) - dot(noise, noise) / 2


@helper
def _line_search(s: Newton, value: float, rise: float) -> float:
    """Halve the step until it beats `value`, and a wild one for as long as that gains. Take that step."""
    move_along(s.path.signal, s.step.signal, 0.0, s.base.signal)
    assign(s.path.noise, 1.0, s.base.noise)
    length, trial = 1.0, _advance(s, 1.0)
    for _ in range(HALVINGS):
        if trial > value or (rise < CLOSE and trial > -inf):
            break
        length /= 2
        trial = _advance(s, length)
    wild = not s.quadratic and dot(s.step.noise, s.step.noise) > _WILD * s.step.noise.size
    for _ in range(HALVINGS if wild else 0):
        shorter = _advance(s, length / 2)
        if not shorter > trial:
            _advance(s, length)
            break
        length, trial = length / 2, shorter
    move_along(s.path.state, s.step.state, length, s.path.state)
    return trial


@helper
def _total(rows: Matrix) -> float:
    running = spread(0.0)
    for k in range(rows.shape[0]):
        for j in range(0, rows.shape[1], WIDTH):
            running += load(rows, k, j)
    return total(running)


@helper
def _largest(rows: Matrix) -> float:
    top = spread(0.0)
    for k in range(rows.shape[0]):
        for t in range(0, rows.shape[1], WIDTH):
            top = larger(top, absolute(load(rows, k, t)))
    return highest(top)


@helper
def _rounding(s: Newton, farthest: float) -> float:
    """About the most that rounding has done to the result, if no signal was ever larger than `farthest`.

    The noises, the states and the signals are each a sum of steps, so they agree only to the last digit of
    the largest term. The result, and the weights of a filter that follows it, take them to agree exactly.
    """
    e, error = s.passes.signals, _EPSILON * farthest
    squares = curvatures = spread(0.0)
    for t in range(0, e.pull.shape[1], WIDTH):
        for a in range(e.pull.shape[0]):
            squares += load(e.pull, a, t) * load(e.pull, a, t)
        for pair in range(e.curvature.shape[0]):
            curvatures += absolute(load(e.curvature, pair, t))
    return error * (sqrt(total(squares)) + error * total(curvatures))


@inline
def _solve(s: Newton) -> None:
    assign(s.path.noise, -1.0, s.passes.noise_pull)
    run(s.backward)
    run(s.forward)


@helper
def _expand_at_anchor(s: Newton) -> bool:
    """At the likeliest anchor, with the pull carried to the path of the means. False if none is possible."""
    p, e, loading, best, top = s.passes, s.passes.signals, s.passes.loading, 0, -inf
    count, means = s.anchors.shape[0], s.step.signal
    move_along(e.signal, means, 0.0, means)
    for turn in range(count + (count > 1)):
        anchor = s.anchors[turn if turn < count else best]
        clear_rows(e.signal)
        for t in range(e.tables.steps):
            move_at(p, t)
            for k in range(loading.row.size):
                e.signal[loading.row[k], t] += loading.value[k] * anchor[loading.column[k], t]
        run(s.expand)
        if top < sum_of(e.value[0]) < inf:
            best, top = turn, sum_of(e.value[0])
    for pair in range(p.left.size):
        for t in range(0, e.signal.shape[1], WIDTH):
            gap = load(e.signal, p.right[pair], t) - load(means, p.right[pair], t)
            store(load(e.pull, p.left[pair], t) + load(e.curvature, pair, t) * gap, e.pull, p.left[pair], t)
    move_along(means, means, 0.0, e.signal)
    return top > -inf


@Routine
def approximate(s: Newton) -> int:
    p, tables = s.passes, s.passes.signals.tables
    read_move(p.first, tables, -1)
    read_move(p.later, tables, -1)
    read(p.loading, tables, -1)
    p.out, p.shifted, p.pull, s.log_likelihood = s.path, 1, p.signals.pull, -inf
    if p.first.shift.row.size or p.later.shift.row.size:
        run(s.forward)
    else:
        clear_rows(s.path.state)
        clear_rows(s.path.signal)
    clear(s.path.noise)
    clear(p.mean)  # its padding is summed below, and others use it as scratch space
    p.out, p.shifted = s.step, 0
    leap = s.anchors.size > 0 and not s.quadratic and _expand_at_anchor(s)
    value, previous, rise, farthest = -inf, inf, inf, _largest(s.path.signal)
    if not leap:
        run(s.expand)
        value = sum_of(p.signals.value[0])
    for iteration in range(ITERATIONS):
        if iteration and s.quadratic and not p.future.size:  # the first step reached the mode
            clear(p.mean)
            clear(s.step.noise)
            clear_rows(s.step.state)
            clear_rows(s.step.signal)
        else:
            run(s.factor)
            _solve(s)
        for n in range(0, s.terms.size, WIDTH):
            store(load(p.mean, n) * load(p.mean, n) / load(p.variance, n), s.terms, n)
        rise = sum_of(s.terms) / 2
        if not rise < inf:
            return DONE
        if value > -inf and (rise < s.tolerance or previous <= rise < CLOSE or iteration == ITERATIONS - 1):
            break
        value, previous = _line_search(s, value, rise), rise
        farthest = max(farthest, _largest(s.path.signal))
        if not value > -inf:
            return DONE
    for n in range(0, s.terms.size, WIDTH):
        e = load(s.path.noise, n)
        store((log(load(p.variance, n)) + load(s.terms, n) - e * e) / 2, s.terms, n)
    result = sum_of(p.signals.value[0]) + sum_of(s.terms)
    # A NaN among the states is an argument that is not valid, which counts though no signal may read it.
    if (
        rise < LOST
        and abs(result + 0 * _total(s.path.state)) < inf
        and _rounding(s, farthest) < _MOST_ROUNDING
    ):
        s.log_likelihood = result
    return DONE


@helper
def deviate(s: Newton, normals: Vector, out: Path) -> None:
    """Map standard normal numbers to a draw from the approximation, as its distance from the mode."""
    p = s.passes
    for n in range(0, normals.size, WIDTH):
        store(sqrt(load(p.variance, n)) * load(normals, n), p.mean, n)
    p.out = out
    run(s.forward)


@helper
def add_mode(s: Newton, deviation: Path, path: Matrix) -> None:
    """Write the last steps of the mode plus `deviation` into `path`, as many as it has columns."""
    steps = deviation.state.shape[0]
    first = steps - path.shape[1]
    for t in range(first, steps):
        for j in range(path.shape[0]):
            path[j, t - first] = s.path.state[t, j] + s.step.state[t, j] + deviation.state[t, j]


class Draw(Record):
    newton: Newton
    random: Words
    normals: Vector
    deviation: Path
    path: Matrix


@Routine
def draw(s: Draw) -> int:
    fill_normal(s.random, s.normals)
    deviate(s.newton, s.normals, s.deviation)
    add_mode(s.newton, s.deviation, s.path)
    return DONE


class Gradient(Record):
    newton: Newton
    covariances: Task
    skew: Task
    observation: Task


@Routine
def gradient(s: Gradient) -> int:
    """The mode answers the log-determinant's pull with a drift. Solving for its own pull too adds the last
    Newton step to that, which cancels the first-order error of stopping short.
    """
    p, path, drift = s.newton.passes, s.newton.path, s.newton.step
    e, tables, loading, size = p.signals, p.signals.tables, p.loading, p.square.shape[0]
    run(s.covariances)
    run(s.skew)
    p.pull = e.skew
    _solve(s.newton)
    run(s.observation)
    plain, moved, spare = p.vectors[0], p.vectors[1], p.vectors[2]  # costates: at the mode, after the drift
    clear(plain)
    clear(moved)
    for t in range(tables.steps - 1, -1, -1):
        move, n = move_at(p, t), first_noise(p, t)
        shift, slope, noise = move.shift, move.slope, move.noise
        for pair in range(p.left.size):
            e.skew[p.left[pair], t] -= e.curvature[pair, t] * drift.signal[p.right[pair], t]
        for k in range(loading.row.size):
            plain[loading.column[k]] += loading.value[k] * e.pull[loading.row[k], t]
            moved[loading.column[k]] += loading.value[k] * e.skew[loading.row[k], t]
        for k in loading.fitted:
            a, j = loading.row[k], loading.column[k]
            credit(loading, k, tables, t, e.skew[a, t] * path.state[t, j] + e.pull[a, t] * drift.state[t, j])
        for k in shift.fitted:
            credit(shift, k, tables, t, moved[shift.row[k]])
        for k in noise.fitted:
            i, j = noise.row[k], n + noise.column[k]
            credit(noise, k, tables, t, moved[i] * path.noise[j] + plain[i] * drift.noise[j])
        for k in slope.fitted:
            i, j = slope.row[k], slope.column[k]
            credit(slope, k, tables, t, moved[i] * path.state[t - 1, j] + plain[i] * drift.state[t - 1, j])
        times(slope.column, slope.row, slope.value, plain, spare, size)
        times(slope.column, slope.row, slope.value, moved, plain, size)
        plain, moved, spare = spare, plain, moved
    return DONE
