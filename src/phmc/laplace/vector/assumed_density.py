"""The update of an assumed-density filter (see Minka, 2001), for observations that are not Gaussian.

A signal s with the normal prediction N(s) has the law N(s) g(y | s) / Z given its observation. The trapezoid
rule gives Z and that law's mean and variance, and the Kalman filter goes on from the normal law with the same
two moments. The signals are taken in turn, so each must have a term of its own in log g.
"""

from math import inf, pi

from phmc.laplace.rows import add_log_weights, exponentiate
from phmc.laplace.vector.kalman import KalmanState, SignalGrid, condition, observe_at, variance_along
from phmc.native.lanes import log, sqrt
from phmc.native.records import Record
from phmc.native.tasks import DONE, Routine, dot, inline

NODES, FINE_NODES = 48, 1024
_REACH = 7.5  # the half-width of the first grid, in sds of the prediction
_DEPTH = 16.0  # a grid must cover all points whose log-density is within this of the highest
_FILLED = 0.45  # and such points must span more than this fraction of it
_ROUNDS = 60  # the most grids that are tried
_UNEVEN = 0.02  # the fine grid is used if the odd and even nodes differ by more than this fraction of Z


class AssumedDensity(Record):
    kalman: KalmanState  # its grid has NODES nodes
    fine: SignalGrid


@inline
def _weigh(
    s: KalmanState, grid: SignalGrid, a: int, mean: float, sd: float, low: float, step: float
) -> float:
    """Fill the log-weights of a grid whose start and step are given in sds, and return the largest."""
    observe_at(grid, s.t, s.signals, a, mean + sd * low, sd * step)
    for i in range(grid.log_weights.size):
        grid.log_weights[i] = -((low + i * step) ** 2) / 2
    return add_log_weights(grid.log_weights, grid.frame.out, grid.log_weights)


@inline
def _bracket(s: KalmanState, a: int, mean: float, sd: float) -> tuple[float, float, float]:
    """Widen or narrow the grid until the mass fills it. Return its start, step and largest log-weight."""
    logs, low, high = s.grid.log_weights, -_REACH, _REACH
    for _ in range(_ROUNDS):
        step = (high - low) / (NODES - 1)
        top, first, last = _weigh(s, s.grid, a, mean, sd, low, step), NODES, -1
        for i in range(NODES):
            if logs[i] >= top - _DEPTH:
                first, last = min(first, i), i
        if first > 0 and last < NODES - 1 and last - first > _FILLED * NODES:
            return low, step, top
        below, above = first - 1 if first else -NODES, last + 1 if last < NODES - 1 else 2 * NODES
        low, high = low + below * step, low + above * step
    return low, 0.0, -inf


@inline
def _integrate(s: KalmanState, fine: SignalGrid, a: int, variance: float) -> float:
    """Condition on the term of signal a, and return log Z."""
    mean, sd, grid = dot(s.model.dense_loading[a], s.mean), sqrt(variance), s.grid
    low, step, top = _bracket(s, a, mean, sd)
    if top == -inf:
        return top
    mass, uneven = exponentiate(grid.log_weights, top, grid.frame.weight)[0], 0.0
    for i in range(0, NODES, 2):
        uneven += grid.frame.weight[i] - grid.frame.weight[i + 1]
    if abs(uneven) > _UNEVEN * mass:
        grid, step = fine, step * (NODES - 1) / (FINE_NODES - 1)
        top = _weigh(s, grid, a, mean, sd, low, step)
        mass = exponentiate(grid.log_weights, top, grid.frame.weight)[0]
    weights, first, second = grid.frame.weight, 0.0, 0.0
    for i in range(weights.size):
        first, second = first + i * weights[i], second + i * i * weights[i]
    middle = first / mass
    after = variance * step * step * max(second / mass - middle * middle, 0.0)
    condition(s, s.model.dense_loading[a], variance, sd * (low + middle * step), after, s.normals[a])
    return top + log(mass * step / sqrt(2 * pi))


@Routine
def match_moments(record: AssumedDensity) -> int:
    """Each integral includes the other signals' terms at their predicted means, so those are subtracted."""
    s, loading, value = record.kalman, record.kalman.model.dense_loading, 0.0
    if s.signals.size > 1:
        observe_at(s.grid, s.t, s.signals, -1, 0.0, 0.0)
        value = (1 - s.signals.size) * s.grid.frame.out[0]
    for a in range(s.signals.size):
        variance = variance_along(s, loading[a])
        if variance > 0:
            value += _integrate(s, record.fine, a, variance)
        else:
            observe_at(s.grid, s.t, s.signals, a, dot(loading[a], s.mean), 0.0)
            value += s.grid.frame.out[0]
    s.log_density = value
    return DONE
