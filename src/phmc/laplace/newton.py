"""Newton's method for the mode of the states, and the Laplace approximation of the likelihood there."""

from math import inf, pi

from phmc.laplace.system import System
from phmc.native.lanes import WIDTH, fma, load, log, spread, store, total
from phmc.native.records import Cube, Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, copy, helper, inline, run

ENOUGH = 1e-4  # a sampler needs a fixed function that is close, not the mode to the last digit
ITERATIONS, HALVINGS = 100, 60
LOST = 10.0  # with more left to gain, the expansion says nothing, and its integral may be all rounding
CLOSE = 0.01  # with less than this left to gain, a full step is safe, and rounding could hide its gain


class Newton(Record):
    """The search always sets out from the same paths, so its result depends on the parameters alone."""

    system: System
    expand: Task
    factor: Task
    solve: Task
    roots: Task
    anchors: Cube  # it takes the likeliest; if none is possible, the mean of the states before any data
    base: Matrix
    step: Matrix  # from the path, where the expansion is taken, to the expansion's own mode
    held: Vector  # each step's precision at the base, if it depends on the state; else empty
    tolerance: float  # on the log-density still to be gained
    terms: Vector  # each step's part of the result
    log_likelihood: float  # the log of the expansion's integral; -inf if there is none


@inline
def sum_of(values: Vector) -> float:
    running = spread(0.0)
    for t in range(0, values.size, WIDTH):
        running += load(values, t)
    return total(running)


@helper
def move_along(start: Matrix, step: Matrix, length: float, out: Matrix) -> None:
    for k in range(out.shape[0]):
        for t in range(0, out.shape[1], WIDTH):
            store(
                fma(length, load(step, k, t), load(start, k, t)) if length else load(start, k, t), out, k, t
            )


@helper
def clear_rows(rows: Matrix) -> None:
    for k in range(rows.shape[0]):
        for t in range(0, rows.shape[1], WIDTH):
            store(0.0, rows, k, t)


@inline
def _log_density(s: Newton) -> float:
    run(s.expand)
    return sum_of(s.system.expansion.value[0]) + sum_of(s.system.expansion.value[1])


@helper
def _held_log_density(s: Newton) -> float:
    """With the held precisions, since a mode that could shrink its own noise would be biased."""
    e, squares = s.system.expansion, spread(0.0)
    for t in range(0, s.held.size, WIDTH):
        squares = fma(load(s.held, t) * load(e.residual, t), load(e.residual, t), squares)
    return sum_of(e.value[1]) - total(squares) / 2


@helper
def _start(s: Newton) -> float:
    """Expand at the first path, and give its log-density."""
    e, best, top = s.system.expansion, 0, -inf
    s.system.pull, s.system.solution = e.pull, s.step
    for k in range(s.anchors.shape[0]):
        move_along(s.anchors[k], s.step, 0.0, e.path)
        value = _log_density(s)
        if top < value < inf:
            best, top = k, value
    if top > -inf and best + 1 < s.anchors.shape[0]:
        move_along(s.anchors[best], s.step, 0.0, e.path)
        run(s.expand)
    if top > -inf:
        return top
    clear_rows(e.path)
    run(s.expand)
    for t in range(e.pull.size):
        e.pull[t] = e.curvature[t] = 0.0
    run(s.factor)
    run(s.solve)
    move_along(s.step, s.step, 0.0, e.path)
    return _log_density(s)


@Routine
def approximate(s: Newton) -> int:
    """If the search stops a little short, the result is still the exact integral of the expansion there."""
    system, e = s.system, s.system.expansion
    value, previous, s.log_likelihood = _start(s), inf, -inf
    for iteration in range(ITERATIONS):
        run(s.factor)
        run(s.solve)
        rise = sum_of(system.rise)
        if not abs(value + rise) < inf:
            return DONE
        if rise < s.tolerance or previous <= rise < CLOSE or iteration == ITERATIONS - 1:
            break
        move_along(e.path, s.step, 0.0, s.base)
        if s.held.size:
            copy(e.precision, s.held)
            value = _held_log_density(s)
        length, trial = 1.0, -inf
        for _ in range(HALVINGS):
            move_along(s.base, s.step, length, e.path)
            trial = _log_density(s)
            if s.held.size and trial > -inf:
                trial = _held_log_density(s)
            if trial > value or (rise < CLOSE and trial > -inf):
                break
            length /= 2
        else:
            move_along(s.base, s.step, 0.0, e.path)
            _log_density(s)
            run(s.factor)  # the expansion was rewritten, so its curvature must be clipped again
            break
        value, previous = trial, rise
    if not abs(rise) < LOST:
        return DONE
    run(s.roots)
    volume = log(2 * pi) / 2
    for t in range(0, s.terms.size, WIDTH):
        gaussian = load(system.rise, t) + load(system.log_root, t) + volume
        store(load(e.value, 0, t) + load(e.value, 1, t) + gaussian, s.terms, t)
    for t in range(e.tables.steps, s.terms.size):
        s.terms[t] = 0.0
    if abs(sum_of(s.terms)) < inf:
        s.log_likelihood = sum_of(s.terms)
    return DONE
