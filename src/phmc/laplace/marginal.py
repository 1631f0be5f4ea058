"""What the scalar and the vector approximation share: the states' mode, and a likelihood."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import parameter_kernels
from phmc.compiler.frames import Tables
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.native.records import Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, run


class _Marginal(Record):
    log_likelihood: Vector
    fill_tables: Task
    approximate: Task
    gradient: Task
    chain_rule: Task


@Routine
def _marginal(s: _Marginal) -> int:
    run(s.fill_tables)
    run(s.approximate)
    if s.log_likelihood[0] > -inf:
        run(s.gradient)
        run(s.chain_rule)
    return DONE


class Marginal:
    """`task` runs Newton's method, and leaves its result in newton.log_likelihood."""

    newton: Any
    task: Task

    def __init__(self, program: Program, tables: Tables) -> None:
        self._program, self.tables = program, tables
        self.fill_tables = program.task(parameter_kernels.fill_tables, tables)

    def _path(self) -> NDArray[np.float64]:
        raise NotImplementedError

    def _gradient_task(self) -> Task:
        raise NotImplementedError

    def mode(self, theta: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """The states' mode, as (components, steps); None if the search fails."""
        self.tables.theta[:] = theta
        self.fill_tables()
        self.task()
        return self._path() if self.newton.log_likelihood > -inf else None

    def likelihood(self) -> Likelihood:
        """The approximate likelihood with its exact gradient, for a linear transition."""
        tables, result = self.tables, self.newton.view("log_likelihood")
        record = _Marginal(
            log_likelihood=result,
            fill_tables=self.fill_tables,
            approximate=self.task,
            gradient=self._gradient_task(),
            chain_rule=self._program.task(parameter_kernels.chain_rule, tables),
        )
        return Likelihood(evaluate=_marginal(record), tables=tables, log_likelihood=result, path=zeros(0, 0))
