"""The record through which a particle filter, or an approximation to one, gives its likelihood."""

from phmc.compiler.frames import Tables
from phmc.native.records import Matrix, Record, Vector
from phmc.native.tasks import Task


class Likelihood(Record):
    """`evaluate` reads tables.theta and fills the other fields. It fills tables.score too, if it computes a
    score and the log-likelihood is finite.
    """

    evaluate: Task
    tables: Tables
    log_likelihood: Vector  # an array of one number
    path: Matrix  # a draw of the states, or of the last state alone; it may be empty
    filter_runs: int  # the number of filter runs that one evaluation costs
