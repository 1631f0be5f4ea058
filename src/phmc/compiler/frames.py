"""The records through which the engine and a model's generated kernels talk.

Time and particles run along the last axis, which is padded to whole vectors.
"""

from phmc.native.records import IndexMatrix, Matrix, Record, Vector, Words


class PriorFrame(Record):
    position: Vector  # where a sampler is
    jacobian: float  # 1 to count the change of variables in the density, 0 to leave it out
    theta: Vector
    score: Vector  # the likelihood's; each prior adds its pull on its parents
    stretch: Vector  # d theta / d position
    gradient: Vector  # of the log-prior, in the position
    log_density: Vector  # one number


class Tables(Record):
    """All that is the same for every particle. Each adjoint is the score with respect to its table."""

    steps: int
    theta: Vector
    score: Vector
    data: Matrix  # functions of the data alone
    shared: Vector  # functions of the parameters alone
    shared_adjoint: Vector
    table: Matrix  # functions of both
    table_adjoint: Matrix


class Frame(Record):
    """One time step's particles, a row for each component of the state."""

    tables: Tables
    random: Words
    t: int
    source: Matrix  # at t - 1
    state: Matrix  # at t
    stride: int  # 1 pairs each source with its own state; 0 pairs all of them with the first vector
    noise: Matrix
    features: Matrix  # functions of the source alone
    weight: Vector
    out: Vector
    log_sd: Vector  # one number: of a scalar Gaussian transition
    log_sd_weight: float


class Tape(Record):
    """Instructions that work on one block of a frame's particles after another."""

    frame: Frame
    random: Words  # the frame's
    first: IndexMatrix  # at t = 0; columns: the kind of operation, its register, and those of its arguments
    later: IndexMatrix
    constants: Vector
    multiple: int  # a short block is filled up to it with copies of its last particles
    registers: Matrix
    adjoint: Matrix  # the slope in each state of all that follows it
    source_adjoint: Matrix


class Expansion(Record):
    """A model with a scalar normal state, expanded to second order around one state path."""

    tables: Tables
    path: Matrix  # one row; column t + 1 is the state at t
    value: Matrix  # rows: log-density of the state, and of the observation
    residual: Vector  # r, the state less its mean
    slope: Vector  # A, the mean's derivative in the state before
    precision: Vector  # P, of the transition
    pull: Vector  # the derivative of the observation's log-density
    curvature: Vector  # minus its second derivative
    # What the derivative of the log-determinant needs:
    covariance: Vector  # the state's variance
    skew: Vector  # the log-determinant's pull on the mode
    drift: Matrix  # the mode's answer to that pull; laid out like `path`
    residual_covariance: Vector
    slope_adjoint: Vector


class Signals(Record):
    """The observations, expanded to second order around one path of their signals."""

    tables: Tables
    signal: Matrix
    value: Matrix  # one row: the log-density
    pull: Matrix  # its gradient
    curvature: Matrix  # minus its Hessian, a row for each pair of signals that has one
    # What the derivative of the log-determinant needs:
    covariance: Matrix  # of those pairs
    skew: Matrix
    drift: Matrix
