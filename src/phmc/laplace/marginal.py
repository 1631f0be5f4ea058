"""A Laplace approximation, scalar or vector, as a likelihood with its gradient."""

from math import inf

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


def marginal(
    program: Program, tables: Tables, newton: Record, approximate: Task, gradient: Task
) -> Likelihood:
    """`approximate` leaves its result in newton.log_likelihood."""
    result = newton.view("log_likelihood")
    record = _Marginal(
        log_likelihood=result,
        fill_tables=program.task(parameter_kernels.fill_tables, tables),
        approximate=approximate,
        gradient=gradient,
        chain_rule=program.task(parameter_kernels.chain_rule, tables),
    )
    return Likelihood(evaluate=_marginal(record), tables=tables, log_likelihood=result, path=zeros(0, 0))
