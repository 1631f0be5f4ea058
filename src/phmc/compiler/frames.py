"""The records through which the engine passes arrays to a model's generated kernels.

Time and particles run along the last axis, which is padded to a whole number of SIMD vectors. The adjoint of
a quantity is the derivative of the log-likelihood with respect to it, as in reverse-mode differentiation.
"""

from phmc.native.records import IndexMatrix, Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import Task


class PriorFrame(Record):
    """The prior, evaluated at a sampler's position."""

    position: Vector  # the parameters on the sampler's scale
    jacobian: float  # 1 to count the change of variables in the density, 0 to leave it out
    theta: Vector  # the parameters on their natural scale
    score: Vector  # the likelihood's score, to which each prior adds its gradient in its parent parameters
    derivative: Vector  # d theta / d position
    gradient: Vector  # the gradient of the log-prior in the position
    log_density: Vector  # the log-prior, as an array of one number


class Tables(Record):
    """The quantities that are the same for every particle, and their adjoints."""

    steps: int
    theta: Vector
    score: Vector
    data: Matrix  # functions of the data alone
    shared: Vector  # functions of the parameters alone
    shared_adjoint: Vector
    table: Matrix  # functions of both the data and the parameters
    table_adjoint: Matrix


class Frame(Record):
    """The particles of one time step. A matrix of states has a row for each component."""

    tables: Tables
    random: Words
    t: int
    source: Matrix  # the states at t - 1
    state: Matrix  # the states at t
    stride: int  # 1 pairs each source with its own state; 0 pairs all of them with the first vector of states
    noise: Matrix  # standard normal draws
    features: Matrix  # functions of the source alone, computed once for all its pairs
    weight: Vector  # the weights under which a kernel sums its gradients
    out: Vector  # a kernel's result for each particle
    log_sd: Vector  # the log sd of a scalar Gaussian transition, as an array of one number
    log_sd_weight: float  # the coefficient of that log sd's gradient in the score


def new_frame(tables: Tables, random: Words, dimension: int, size: int) -> Frame:
    """Return a frame without features for `size` particles, which must fill whole vectors."""
    rows = {name: zeros(dimension, size) for name in ("source", "state", "noise")}
    rows |= {"features": zeros(0, size), "weight": zeros(size), "out": zeros(size), "log_sd": zeros(1)}
    return Frame(tables=tables, random=random, **rows)


class DrawRequest(Record):
    """A routine that makes a tape's draws in place of the model's own laws, and the draw that is due."""

    draw: Task
    registers: Matrix
    first: int  # the block's first particle
    width: int  # and its number of particles
    family: int  # the draw's place in tape.FAMILIES
    index: int  # its place among the draws of this step
    out: int  # the registers of its result and of its arguments
    a: int
    b: int


class Tape(Record):
    """A list of instructions, which is run on one block of a frame's particles after another."""

    frame: Frame
    random: Words  # the same array as frame.random
    first: IndexMatrix  # the instructions at t = 0: in each row a kind, a register and those of the arguments
    later: IndexMatrix  # the instructions at t > 0
    constants: Vector
    multiple: int  # a short block is padded to a multiple of this with copies of its last particles
    registers: Matrix
    request: DrawRequest
    adjoint: Matrix  # for each state, the derivative in it of the log-densities of all later steps
    source_adjoint: Matrix


class Expansion(Record):
    """A model with a scalar normal state, expanded to second order around one state path.

    The symbols are those of phmc.laplace.system. H is minus the Hessian of the log-density in the path.
    """

    tables: Tables
    path: Matrix  # a single row, whose column t + 1 is the state at t
    value: Matrix  # two rows: the log-density of the state, and that of the observation
    residual: Vector  # r, the state less its mean
    slope: Vector  # A, the derivative of that mean in the previous state
    precision: Vector  # P, the transition's precision
    gradient: Vector  # the derivative of the observation's log-density in the state
    curvature: Vector  # minus its second derivative
    # The rest serve the gradient of the Laplace approximation in the parameters.
    covariance: Vector  # the state's variance under the approximation
    full_gradient: Vector  # `gradient` plus the gradient of -log det(H) / 2 in the path
    mode_shift: Matrix  # the Newton step with `full_gradient` in place of `gradient`, laid out like `path`
    residual_covariance: Vector  # the residual's variance
    slope_adjoint: Vector  # P times the covariance of the residual with the previous state


class Signals(Record):
    """The observations' log-density, expanded to second order around one path of the signals.

    The signals are the linear combinations of the state on which the observation depends.
    """

    tables: Tables
    signal: Matrix
    value: Matrix  # the log-density, in a single row
    gradient: Matrix  # its gradient in the signals
    curvature: Matrix  # minus its Hessian, with a row for each pair of signals whose entry is not zero
    # The rest serve the gradient of the Laplace approximation in the parameters, as in `Expansion`.
    covariance: Matrix  # the covariance of each of those pairs
    full_gradient: Matrix
    mode_shift: Matrix
