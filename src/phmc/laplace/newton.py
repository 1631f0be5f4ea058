"""Newton's method for the mode of a scalar state's path, and the Laplace approximation there.

Each iteration expands the log-density around the path, solves phmc.laplace.system for the expansion's mode,
and halves the step towards it until the log-density rises. A non-linear mean is linearised, as in the
Gauss-Newton method. The solver for a vector state shares the rules for stopping and for accepting a step.
"""

from math import inf, pi

from phmc.laplace.rows import clear, clear_rows, move_along, sum_of
from phmc.laplace.system import TridiagonalSystem
from phmc.native.lanes import WIDTH, fma, load, log, spread, store, total
from phmc.native.records import Cube, Matrix, Record, Vector
from phmc.native.tasks import DONE, Routine, Task, copy, helper, inline, run

# These thresholds are on the improvement: the gain in log-density that the expansion predicts for a step.
ENOUGH = 1e-4  # a sampler needs a fixed function that is close, and not the mode to the last digit
_CLOSE = 0.01  # below this a full step is safe, and rounding could hide its gain from a line search
TOO_FAR = 10.0  # above this the expansion says nothing of the mode, and its integral may be all rounding
ITERATIONS, HALVINGS = 100, 60  # the most Newton steps, and the most halvings in one line search


class ScalarNewton(Record):
    """The search always starts from the same paths, so its result depends on the parameters alone."""

    system: TridiagonalSystem
    expand: Task
    factor: Task
    solve: Task
    fill_sds: Task
    anchors: Cube  # the paths from which the search may start
    base: Matrix  # the path from which a line search starts
    step: Matrix  # from the path at which the expansion is taken to the expansion's own mode
    fixed_precision: Vector  # each step's precision at `base`; empty unless it depends on the state
    tolerance: float  # the improvement below which the search stops
    log_factors: Vector  # each time step's term in the log-likelihood
    log_likelihood: float  # the log of the expansion's integral, or -inf if the search failed


@inline
def should_stop(improvement: float, previous: float, tolerance: float, iteration: int) -> bool:
    """Stop if the improvement is small, has ceased to shrink near the mode, or the iterations are spent."""
    return improvement < tolerance or previous <= improvement < _CLOSE or iteration == ITERATIONS - 1


@inline
def accepts_step(trial: float, value: float, improvement: float) -> bool:
    """A line search accepts a higher log-density, and near the mode any that is above -inf."""
    return trial > value or (improvement < _CLOSE and trial > -inf)


@inline
def _log_density(s: ScalarNewton) -> float:
    run(s.expand)
    return sum_of(s.system.expansion.value[0]) + sum_of(s.system.expansion.value[1])


@helper
def _log_density_at_fixed_precision(s: ScalarNewton) -> float:
    """Use the precisions at `base`, since a mode that could shrink its own noise would be biased."""
    e, squares = s.system.expansion, spread(0.0)
    for t in range(0, s.fixed_precision.size, WIDTH):
        squares = fma(load(s.fixed_precision, t) * load(e.residual, t), load(e.residual, t), squares)
    return sum_of(e.value[1]) - total(squares) / 2


@helper
def _start(s: ScalarNewton) -> float:
    """Expand at the likeliest anchor, and return its log-density.

    If no anchor has a finite log-density, start from the mean of the states before any data.
    """
    e, best, top = s.system.expansion, 0, -inf
    s.system.gradient, s.system.solution = e.gradient, s.step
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
    clear(e.gradient)
    clear(e.curvature)
    run(s.factor)
    run(s.solve)
    move_along(s.step, s.step, 0.0, e.path)
    return _log_density(s)


@Routine
def approximate(s: ScalarNewton) -> int:
    """Find the mode. If the search stops a little short, the result is still the expansion's integral."""
    system, e = s.system, s.system.expansion
    value, previous, s.log_likelihood = _start(s), inf, -inf
    for iteration in range(ITERATIONS):
        run(s.factor)
        run(s.solve)
        improvement = sum_of(system.improvement)
        if not abs(value + improvement) < inf:
            return DONE
        if should_stop(improvement, previous, s.tolerance, iteration):
            break
        move_along(e.path, s.step, 0.0, s.base)
        if s.fixed_precision.size:
            copy(e.precision, s.fixed_precision)
            value = _log_density_at_fixed_precision(s)
        length, trial = 1.0, -inf
        for _ in range(HALVINGS):
            move_along(s.base, s.step, length, e.path)
            trial = _log_density(s)
            if s.fixed_precision.size and trial > -inf:
                trial = _log_density_at_fixed_precision(s)
            if accepts_step(trial, value, improvement):
                break
            length /= 2
        else:
            move_along(s.base, s.step, 0.0, e.path)
            _log_density(s)
            run(s.factor)  # the expansion was rewritten, so its curvature must be clipped again
            break
        value, previous = trial, improvement
    if not abs(improvement) < TOO_FAR:
        return DONE
    run(s.fill_sds)
    volume = log(2 * pi) / 2
    for t in range(0, s.log_factors.size, WIDTH):
        gaussian = load(system.improvement, t) + load(system.log_sd, t) + volume
        store(load(e.value, 0, t) + load(e.value, 1, t) + gaussian, s.log_factors, t)
    for t in range(e.tables.steps, s.log_factors.size):
        s.log_factors[t] = 0.0
    if abs(sum_of(s.log_factors)) < inf:
        s.log_likelihood = sum_of(s.log_factors)
    return DONE
