"""Newton's method for the mode of the noises, with the Laplace approximation there and its gradient.

In the standard normal noises e, the log-density is log p(y | signals) - e'e / 2 up to a constant. With the a
and g of phmc.laplace.vector.passes, a Newton step promises the improvement sum(a² / g) / 2, and Laplace's
formula (phmc.laplace.base) becomes

    log p(y | signals) + sum(log g + a² / g - e²) / 2.
"""

from math import inf

from phmc.laplace.newton import HALVINGS, ITERATIONS, TOO_FAR, accepts_step, should_stop
from phmc.laplace.rows import assign, clear, clear_rows, move_along, sum_of, sum_of_rows
from phmc.laplace.vector.matrices import add_adjoint, first_noise, multiply, read_constants, transition_at
from phmc.laplace.vector.passes import Passes, Path
from phmc.native.lanes import WIDTH, absolute, highest, larger, load, log, spread, sqrt, store, total
from phmc.native.random import fill_normal
from phmc.native.records import Cube, Matrix, Record, Vector, Words
from phmc.native.tasks import DONE, Routine, Task, dot, helper, inline, run

# A step whose noises have a mean square above this, which is 100 sds in every noise, may have overshot by
# orders of magnitude. That happens where the observation's log-density is nearly a straight line.
_OVERSHOOT = 1e4
_EPSILON = 2.0**-52  # the relative rounding error of a float
# A smaller rounding error in the log-likelihood does less harm than giving up the approximation.
_MOST_ROUNDING = 1.0


class VectorNewton(Record):
    """As for a scalar state, the search starts from fixed paths, the `anchors`.

    Only their signals are used, since a path of the states need not be possible at other parameters.
    """

    passes: Passes
    expand: Task
    factor: Task
    backward: Task
    forward: Task
    anchors: Cube
    path: Path  # the path at which the expansion is taken
    base: Path  # the noises and the signals from which a line search starts
    step: Path  # from `path` to the expansion's own mode
    quadratic: int  # whether the log-density is quadratic, so that one step reaches the mode
    tolerance: float
    log_factors: Vector  # each noise's term in the log-likelihood; the observations' values are the rest
    log_likelihood: float  # -inf if the search failed


@helper
def _advance(s: VectorNewton, length: float) -> float:
    """Move the signals and the noises `length` along the step from the base, and return the log-density."""
    noise, base, change = s.path.noise, s.base.noise, s.step.noise
    move_along(s.base.signal, s.step.signal, length, s.path.signal)
    for n in range(0, noise.size, WIDTH):
        store(load(base, n) + length * load(change, n), noise, n)
    run(s.expand)
    return sum_of(s.passes.signals.value[0]) - dot(noise, noise) / 2


@helper
def _line_search(s: VectorNewton, value: float, improvement: float) -> float:
    """Take a step, and return the new log-density.

    The step is halved until it improves on `value`. One that may have overshot is then halved for as long as
    that improves it further.
    """
    move_along(s.path.signal, s.step.signal, 0.0, s.base.signal)
    assign(s.path.noise, 1.0, s.base.noise)
    length, trial = 1.0, _advance(s, 1.0)
    for _ in range(HALVINGS):
        if accepts_step(trial, value, improvement):
            break
        length /= 2
        trial = _advance(s, length)
    overshot = not s.quadratic and dot(s.step.noise, s.step.noise) > _OVERSHOOT * s.step.noise.size
    for _ in range(HALVINGS if overshot else 0):
        shorter = _advance(s, length / 2)
        if not shorter > trial:
            _advance(s, length)
            break
        length, trial = length / 2, shorter
    move_along(s.path.state, s.step.state, length, s.path.state)
    return trial


@helper
def _largest(rows: Matrix) -> float:
    top = spread(0.0)
    for k in range(rows.shape[0]):
        for t in range(0, rows.shape[1], WIDTH):
            top = larger(top, absolute(load(rows, k, t)))
    return highest(top)


@helper
def _rounding(s: VectorNewton, farthest: float) -> float:
    """Return a rough bound on the result's rounding error, if no signal was ever larger than `farthest`.

    The noises, the states and the signals are each a sum of steps, so they agree only to the last digit of
    the largest term. The result, and the weights of a filter that it guides, assume that they agree exactly.
    """
    e, error = s.passes.signals, _EPSILON * farthest
    squares = curvatures = spread(0.0)
    for t in range(0, e.gradient.shape[1], WIDTH):
        for a in range(e.gradient.shape[0]):
            squares += load(e.gradient, a, t) * load(e.gradient, a, t)
        for pair in range(e.curvature.shape[0]):
            curvatures += absolute(load(e.curvature, pair, t))
    return error * (sqrt(total(squares)) + error * total(curvatures))


@inline
def _solve(s: VectorNewton) -> None:
    assign(s.path.noise, -1.0, s.passes.noise_gradient)
    run(s.backward)
    run(s.forward)


@helper
def _expand_at_anchor(s: VectorNewton) -> bool:
    """Expand at the likeliest anchor, and extrapolate the gradient from there to the path of the prior means.

    Return False if no anchor has a finite log-density.
    """
    model, e, loading, best, top = s.passes.model, s.passes.signals, s.passes.model.loading, 0, -inf
    count, means = s.anchors.shape[0], s.step.signal
    move_along(e.signal, means, 0.0, means)
    for turn in range(count + (count > 1)):
        anchor = s.anchors[turn if turn < count else best]
        clear_rows(e.signal)
        for t in range(e.tables.steps):
            transition_at(model, t)
            for k in range(loading.row.size):
                e.signal[loading.row[k], t] += loading.value[k] * anchor[loading.column[k], t]
        run(s.expand)
        if top < sum_of(e.value[0]) < inf:
            best, top = turn, sum_of(e.value[0])
    for pair in range(model.left.size):
        a, b = model.left[pair], model.right[pair]
        for t in range(0, e.signal.shape[1], WIDTH):
            gap = load(e.signal, b, t) - load(means, b, t)
            store(load(e.gradient, a, t) + load(e.curvature, pair, t) * gap, e.gradient, a, t)
    move_along(means, means, 0.0, e.signal)
    return top > -inf


@Routine
def approximate(s: VectorNewton) -> int:
    p = s.passes
    read_constants(p.model)
    p.out, p.means_only, p.gradient, s.log_likelihood = s.path, 1, p.signals.gradient, -inf
    if p.model.first.shift.row.size or p.model.later.shift.row.size:
        run(s.forward)
    else:
        clear_rows(s.path.state)
        clear_rows(s.path.signal)
    clear(s.path.noise)
    clear(p.mean)  # its padding is summed below, and other routines use it as scratch space
    p.out, p.means_only = s.step, 0
    from_anchor = s.anchors.size > 0 and not s.quadratic and _expand_at_anchor(s)
    value, previous, improvement, farthest = -inf, inf, inf, _largest(s.path.signal)
    if not from_anchor:
        run(s.expand)
        value = sum_of(p.signals.value[0])
    for iteration in range(ITERATIONS):
        if iteration and s.quadratic and not p.future_information.size:  # the first step reached the mode
            clear(p.mean)
            clear(s.step.noise)
            clear_rows(s.step.state)
            clear_rows(s.step.signal)
        else:
            run(s.factor)
            _solve(s)
        for n in range(0, s.log_factors.size, WIDTH):
            store(load(p.mean, n) * load(p.mean, n) / load(p.variance, n), s.log_factors, n)
        improvement = sum_of(s.log_factors) / 2
        if not improvement < inf:
            return DONE
        if value > -inf and should_stop(improvement, previous, s.tolerance, iteration):
            break
        value, previous = _line_search(s, value, improvement), improvement
        farthest = max(farthest, _largest(s.path.signal))
        if not value > -inf:
            return DONE
    for n in range(0, s.log_factors.size, WIDTH):
        e = load(s.path.noise, n)
        store((log(load(p.variance, n)) + load(s.log_factors, n) - e * e) / 2, s.log_factors, n)
    result = sum_of(p.signals.value[0]) + sum_of(s.log_factors)
    # A NaN among the states comes from an invalid argument, which counts even if no signal reads it.
    finite = abs(result + 0 * sum_of_rows(s.path.state)) < inf
    if improvement < TOO_FAR and finite and _rounding(s, farthest) < _MOST_ROUNDING:
        s.log_likelihood = result
    return DONE


@helper
def draw_deviation(s: VectorNewton, normals: Vector, out: Path) -> None:
    """Map standard normal numbers to a draw from the approximation, given as its distance from the mode."""
    p = s.passes
    for n in range(0, normals.size, WIDTH):
        store(sqrt(load(p.variance, n)) * load(normals, n), p.mean, n)
    p.out = out
    run(s.forward)


@helper
def add_mode(s: VectorNewton, deviation: Path, path: Matrix) -> None:
    """Write the last steps of the mode plus `deviation` into `path`, as many as it has columns."""
    steps = deviation.state.shape[0]
    first = steps - path.shape[1]
    for t in range(first, steps):
        for j in range(path.shape[0]):
            path[j, t - first] = s.path.state[t, j] + s.step.state[t, j] + deviation.state[t, j]


class Draw(Record):
    newton: VectorNewton
    random: Words
    normals: Vector
    deviation: Path
    path: Matrix


@Routine
def draw(s: Draw) -> int:
    fill_normal(s.random, s.normals)
    draw_deviation(s.newton, s.normals, s.deviation)
    add_mode(s.newton, s.deviation, s.path)
    return DONE


class Gradient(Record):
    newton: VectorNewton
    covariances: Task
    full_gradient: Task
    observation: Task


@Routine
def gradient(s: Gradient) -> int:
    """Add the gradient of the Laplace approximation to the adjoints of the tables.

    The mode's shift is the Newton step for `full_gradient`, and is left in `newton.step`. That includes the
    last step of the search itself, which cancels the first-order error of stopping short of the mode.
    """
    p, model, path, step = s.newton.passes, s.newton.passes.model, s.newton.path, s.newton.step
    e, tables, loading, size = p.signals, model.tables, model.loading, p.matrix.shape[0]
    run(s.covariances)
    run(s.full_gradient)
    p.gradient = e.full_gradient
    _solve(s.newton)
    run(s.observation)
    # `costate` is taken at the mode, and `shifted` is the costate after the mode's shift.
    costate, shifted, spare = p.vectors[0], p.vectors[1], p.vectors[2]
    clear(costate)
    clear(shifted)
    for t in range(tables.steps - 1, -1, -1):
        law, n = transition_at(model, t), first_noise(model, t)
        shift, slope, noise = law.shift, law.slope, law.noise
        for pair in range(model.left.size):
            e.full_gradient[model.left[pair], t] -= e.curvature[pair, t] * step.signal[model.right[pair], t]
        for k in range(loading.row.size):
            costate[loading.column[k]] += loading.value[k] * e.gradient[loading.row[k], t]
            shifted[loading.column[k]] += loading.value[k] * e.full_gradient[loading.row[k], t]
        for k in loading.fitted:
            a, j = loading.row[k], loading.column[k]
            value = e.full_gradient[a, t] * path.state[t, j] + e.gradient[a, t] * step.state[t, j]
            add_adjoint(loading, k, tables, t, value)
        for k in shift.fitted:
            add_adjoint(shift, k, tables, t, shifted[shift.row[k]])
        for k in noise.fitted:
            i, j = noise.row[k], n + noise.column[k]
            add_adjoint(noise, k, tables, t, shifted[i] * path.noise[j] + costate[i] * step.noise[j])
        for k in slope.fitted:
            i, j = slope.row[k], slope.column[k]
            value = shifted[i] * path.state[t - 1, j] + costate[i] * step.state[t - 1, j]
            add_adjoint(slope, k, tables, t, value)
        multiply(slope.column, slope.row, slope.value, costate, spare, size)
        multiply(slope.column, slope.row, slope.value, shifted, costate, size)
        costate, shifted, spare = spare, costate, shifted
    return DONE
