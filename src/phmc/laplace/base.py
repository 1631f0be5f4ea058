"""The interface of the Gaussian approximation, which is the same for a scalar and a vector state.

Let m be the mode of p(x, y) in the n unknowns x, and H minus the Hessian of its logarithm there. The states
given the data are approximated by N(m, H⁻¹), and the log-likelihood by Laplace's formula

    log p(m, y) - log det(H) / 2 + n log(2 pi) / 2.

The mode is found as in Durbin and Koopman (2012, section 10.6). The formula's gradient in the parameters
includes the movement of m, which the implicit function theorem gives for one more solve with H (Kristensen,
Nielsen, Berg, Skaug and Bell, 2016).
"""

from abc import ABC, abstractmethod
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import parameter_kernels
from phmc.compiler.frames import Tables
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, NOTHING, Routine, Task, run


class _Evaluation(Record):
    log_likelihood: Vector
    fill_tables: Task
    approximate: Task
    extra: Task  # computes the gradient or draws a path, once the approximation is found
    chain_rule: Task


@Routine
def _evaluate(s: _Evaluation) -> int:
    run(s.fill_tables)
    run(s.approximate)
    if s.log_likelihood[0] > -inf:
        run(s.extra)
        run(s.chain_rule)
    return DONE


class GaussianApproximation(ABC):
    """A normal law for the states given all the data, centred on their mode.

    `task` runs Newton's method at the parameters in `tables`.
    """

    newton: Any
    task: Task

    def __init__(self, program: Program, tables: Tables) -> None:
        self._program, self.tables = program, tables
        self.fill_tables = program.task(parameter_kernels.fill_tables, tables)

    @abstractmethod
    def path(self) -> NDArray[np.float64]:
        """Return the mode that the last search reached, as an anchor."""

    @abstractmethod
    def start_from(self, anchor: NDArray[np.float64]) -> None:
        """Put this path in the place of the first anchor, which is far quicker than building anew."""

    @abstractmethod
    def _gradient_task(self) -> Task: ...

    @abstractmethod
    def _draw_task(self, random: Words, path: Matrix) -> Task: ...

    @property
    def log_likelihood(self) -> float:
        """Laplace's approximation of the log-likelihood at the last mode; -inf if the search failed."""
        return self.newton.log_likelihood

    def mode(self, theta: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """Return the states' mode with the shape (components, steps), or None if the search fails."""
        self.tables.theta[:] = theta
        self.fill_tables()
        self.task()
        return self.path() if self.log_likelihood > -inf else None

    def _likelihood(self, extra: Task, chain_rule: Task, path: Matrix) -> Likelihood:
        result = self.newton.view("log_likelihood")
        record = _Evaluation(
            log_likelihood=result,
            fill_tables=self.fill_tables,
            approximate=self.task,
            extra=extra,
            chain_rule=chain_rule,
        )
        return Likelihood(evaluate=_evaluate(record), tables=self.tables, log_likelihood=result, path=path)

    def likelihood(self) -> Likelihood:
        """Return the approximate likelihood with its exact gradient. The transition must be linear."""
        chain_rule = self._program.task(parameter_kernels.chain_rule, self.tables)
        return self._likelihood(self._gradient_task(), chain_rule, zeros(0, 0))

    def likelihood_with_path(self, random: Words, path: Matrix) -> Likelihood:
        """Return the approximate likelihood, which also draws the last columns of the states into `path`."""
        return self._likelihood(self._draw_task(random, path), NOTHING, path)
