"""The form in which a filter, or an approximation to one, gives its answer."""

from phmc.compiler.frames import Tables
from phmc.native.records import Matrix, Record, Vector
from phmc.native.tasks import Task


class Likelihood(Record):
    """`evaluate` reads tables.theta and fills the rest; tables.score too, if the value is finite."""

    evaluate: Task
    tables: Tables
    log_likelihood: Vector  # one number
    path: Matrix  # a draw of the states, or of the last one; may be empty
    filter_runs: int  # in one evaluation
