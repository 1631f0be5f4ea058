"""The steps of the Kalman filter, which takes the observations one scalar at a time.

This is the univariate treatment of Durbin and Koopman (2012, section 6.4). If a signal z'x has the variance
F under N(m, P), and the observation moves its mean by d and leaves it the variance F*, then

    m += P z d / F,    P += P z z' P (F* - F) / F².

A draw of the state is its mean plus an `error`, which goes through the same steps as the covariance.
"""

from phmc.compiler import signal_kernels
from phmc.compiler.frames import Frame, Tables, new_frame
from phmc.compiler.program import Program
from phmc.laplace.rows import add, assign
from phmc.laplace.vector.matrices import LinearModel, SparseTransition, linear_model, multiply
from phmc.laplace.vector.riccati import add_outer, downdate, product, propagate
from phmc.native.lanes import log, padded, sqrt
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, dot, helper, inline, run

# A curvature that elimination shrinks to this fraction of itself is rounding: other signals explain it all.
_FLAT = 1e-11


class SignalGrid(Record):
    """Values of the signals at which the observation's log-density is evaluated together."""

    frame: Frame
    observe: Task
    log_weights: Vector


class KalmanState(Record):
    model: LinearModel
    grid: SignalGrid
    t: int
    log_density: float  # of y_t given the observations before it, once an update has run
    mean: Vector
    covariance: Matrix
    error: Vector
    normals: Vector  # one for each signal, then one for each source of noise
    signals: Vector  # their predicted means
    cross: Vector  # P z
    gain: Vector  # P z / F
    work: Matrix
    # The rest is scratch space for `gaussian_update`.
    predicted: Vector  # the mean before this step's observation
    direction: Vector  # z
    gradient: Vector
    curvature: Matrix


def new_grid(program: Program, tables: Tables, random: Words, nodes: int) -> SignalGrid:
    gradient, curvature = signal_kernels.derivatives(program)
    frame = new_frame(tables, random, len(gradient), nodes)
    frame.features = zeros(len(gradient) + len(curvature), nodes)
    return SignalGrid(
        frame=frame, observe=program.task(signal_kernels.observe, frame), log_weights=zeros(nodes)
    )


def new_kalman(program: Program, grid: SignalGrid) -> KalmanState:
    d, count = program.trace.dimension, len(grid.frame.state)
    vectors = ("mean", "error", "cross", "gain", "predicted", "direction")
    return KalmanState(
        model=linear_model(program, grid.frame.tables),
        grid=grid,
        normals=zeros(padded(count + d)),
        curvature=zeros(count, count),
        **{name: zeros(count) for name in ("signals", "gradient")},
        **{name: zeros(padded(d)) for name in vectors},
        **{name: zeros(d, padded(d)) for name in ("covariance", "work")},
    )


@inline
def predict(s: KalmanState, law: SparseTransition) -> None:
    """Carry the mean, the covariance and the error through the transition."""
    slope, noise, size = law.slope, law.noise, s.covariance.shape[0]
    for vector in (s.mean, s.error):
        multiply(slope.row, slope.column, slope.value, vector, s.cross, size)
        assign(s.cross, 1.0, vector)
    for e in range(law.shift.row.size):
        s.mean[law.shift.row[e]] += law.shift.value[e]
    propagate(slope.row, slope.column, law, s.covariance, s.work)
    for k in range(law.ends.size - 1):
        for e in range(law.ends[k], law.ends[k + 1]):
            s.error[noise.row[e]] += noise.value[e] * s.normals[s.signals.size + k]
            for other in range(law.ends[k], law.ends[k + 1]):
                s.covariance[noise.row[e], noise.row[other]] += noise.value[e] * noise.value[other]


@inline
def variance_along(s: KalmanState, direction: Vector) -> float:
    """Return F for z = `direction`, and leave P z in `cross` for `condition`."""
    product(s.covariance, direction, s.cross)
    return dot(direction, s.cross)


@helper
def condition(
    s: KalmanState, direction: Vector, before: float, shift: float, after: float, normal: float
) -> None:
    """Move the mean along `direction` by `shift`, and change the variance there from `before` to `after`."""
    add(s.cross, shift / before, s.mean)
    add(s.cross, (sqrt(after) * normal - dot(direction, s.error)) / before, s.error)
    for j in range(s.covariance.shape[0]):
        s.gain[j] = s.cross[j] / before
    # All of F is removed before F* is added, so that the little left of a vague start survives rounding.
    downdate(s.covariance, 1.0, s.gain, s.cross)
    add_outer(s.covariance, after / before, s.gain, s.cross)


@helper
def observe_at(grid: SignalGrid, t: int, signals: Vector, a: int, low: float, step: float) -> None:
    """Evaluate the log-density as signal a runs up from `low` and the others stay. With a = -1, all stay."""
    state = grid.frame.state
    for b in range(state.shape[0]):
        for i in range(state.shape[1]):
            state[b, i] = low + i * step if b == a else signals[b]
    grid.frame.t = t
    run(grid.observe)


@Routine
def gaussian_update(s: KalmanState) -> int:
    """Condition on a Gaussian observation, which is known by its gradient and curvature in the signals.

    Gaussian elimination of the curvature turns it into independent observations of combined signals.
    """
    count, c, gradient, features, value = s.signals.size, s.curvature, s.gradient, s.grid.frame.features, 0.0
    loading, left, right = s.model.dense_loading, s.model.left, s.model.right
    observe_at(s.grid, s.t, s.signals, -1, 0.0, 0.0)
    assign(s.mean, 1.0, s.predicted)
    for a in range(count):
        gradient[a] = features[a, 0]
        for b in range(count):
            c[a, b] = 0.0
    for pair in range(left.size):
        c[left[pair], right[pair]] = features[count + pair, 0]
    for a in range(count):
        features[a, 0] = _FLAT * c[a, a]
    for a in range(count):
        if not c[a, a] > features[a, 0]:
            c[a, a] = gradient[a] = 0.0
            continue
        noise = 1 / c[a, a]
        assign(loading[a], 1.0, s.direction)
        for b in range(a + 1, count):
            multiplier = c[a, b] * noise
            add(loading[b], multiplier, s.direction)
            gradient[b] -= multiplier * gradient[a]
            for other in range(b, count if multiplier else b):
                c[b, other] -= multiplier * c[a, other]
        innovation = dot(s.direction, s.predicted) - dot(s.direction, s.mean) + gradient[a] * noise
        variance = max(variance_along(s, s.direction), 0.0)
        value -= (innovation * innovation / (variance + noise) + log(1 + variance / noise)) / 2
        if variance > 0:
            gain = variance / (variance + noise)
            condition(s, s.direction, variance, gain * innovation, gain * noise, s.normals[a])
    # Back-substitution finds the density's peak, whose height is the constant that `value` still lacks.
    for a in range(count - 1, -1, -1):
        for b in range(a + 1, count):
            gradient[a] -= c[a, b] * gradient[b]
        gradient[a] = gradient[a] / c[a, a] if c[a, a] else 0.0
        s.signals[a] += gradient[a]
    observe_at(s.grid, s.t, s.signals, -1, 0.0, 0.0)
    s.log_density = value + s.grid.frame.out[0]
    return DONE
