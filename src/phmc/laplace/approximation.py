"""Put a Laplace approximation together for one model and series."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import expansion_kernels, parameter_kernels
from phmc.compiler.frames import Expansion, Tables
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.laplace import scalar
from phmc.laplace.newton import ENOUGH, Newton, approximate
from phmc.laplace.system import System
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, run


class _Marginal(Record):
    newton: Newton
    log_likelihood: Vector
    fill_tables: Task
    approximate: Task
    marginals: Task
    skew: Task
    gradient: Task
    chain_rule: Task


@Routine
def _marginal(s: _Marginal) -> int:
    system = s.newton.system
    run(s.fill_tables)
    run(s.approximate)
    s.log_likelihood[0] = s.newton.log_likelihood
    if s.newton.log_likelihood > -inf:
        run(s.marginals)
        run(s.skew)
        # Solving for the expansion's own pull too adds the last Newton step to the drift. That cancels the
        # first-order error of stopping short of the mode, which would grow with the observation's curvature.
        e = system.expansion
        for k in range(e.skew.shape[0]):
            for t in range(0, e.skew.shape[1], WIDTH):
                store(load(e.skew, k, t) + load(e.pull, k, t), e.skew, k, t)
        system.pull, system.solution = e.skew, e.drift
        run(s.newton.solve)
        run(s.gradient)
        run(s.chain_rule)
    return DONE


def _system(d: int, tables: Tables) -> System:
    width = tables.data.shape[1]
    expansion = Expansion(
        tables=tables,
        value=zeros(2, width),
        **{name: zeros(d, width + WIDTH) for name in ("path", "drift")},
        **{name: zeros(d, width) for name in ("residual", "pull", "skew")},
        **{
            name: zeros(d, d, width)
            for name in (
                "slope",
                "precision",
                "curvature",
                "covariance",
                "residual_covariance",
                "slope_adjoint",
            )
        },
    )
    return System(
        expansion=expansion,
        pull=expansion.pull,
        solution=expansion.drift,
        linear=zeros(d, width),
        **{name: zeros(d, d, width) for name in ("information", "variance", "gain", "regression", "root")},
        **{name: zeros(width) for name in ("log_root", "rise")},
    )


class Approximation:
    """For a model whose `has_gaussian_states` holds. `anchor` is a state path to start from, or several."""

    def __init__(
        self,
        program: Program,
        tables: Tables,
        anchor: NDArray[np.float64] | None = None,
        tolerance: float = ENOUGH,
    ) -> None:
        self._program, self.tables, d = program, tables, program.trace.dimension
        system = _system(d, tables)
        shape = system.expansion.path.shape
        anchors = np.reshape(() if anchor is None else anchor, (-1, d, tables.steps))
        self.newton = Newton(
            system=system,
            expand=program.task(expansion_kernels.expand, system.expansion),
            **{name: getattr(scalar, name)(system) for name in ("factor", "solve", "roots")},
            anchors=zeros(len(anchors), *shape),
            base=zeros(*shape),
            step=zeros(*shape),
            held=zeros(0 if program.has_scalar_gaussian_transition else tables.data.shape[1]),
            tolerance=tolerance,
            terms=zeros(tables.data.shape[1]),
        )
        self.newton.anchors[:, :, 1 : tables.steps + 1] = anchors
        self.task = approximate(self.newton)
        self._fill_tables = program.task(parameter_kernels.fill_tables, tables)

    def mode(self, theta: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """The states' mode, as (components, steps); None if the search fails."""
        self.tables.theta[:] = theta
        self._fill_tables()
        self.task()
        path = (self.newton.system.expansion.path + self.newton.step)[:, 1 : self.tables.steps + 1]
        return path if self.newton.log_likelihood > -inf else None

    def likelihood(self) -> Likelihood:
        """The approximate likelihood with its exact gradient, for a linear transition."""
        program, system, log_likelihood = self._program, self.newton.system, zeros(1)
        marginal = _Marginal(
            newton=self.newton,
            log_likelihood=log_likelihood,
            fill_tables=self._fill_tables,
            approximate=self.task,
            marginals=scalar.marginals(system),
            skew=program.task(expansion_kernels.skew, system.expansion),
            gradient=program.task(expansion_kernels.laplace_gradient, system.expansion),
            chain_rule=program.task(parameter_kernels.chain_rule, self.tables),
        )
        return Likelihood(
            evaluate=_marginal(marginal), tables=self.tables, log_likelihood=log_likelihood, path=zeros(0, 0)
        )


def approximation_of(
    program: Program, tables: Tables, anchor: NDArray[np.float64] | None = None, tolerance: float = ENOUGH
) -> Approximation | VectorApproximation:
    return (VectorApproximation if program.linear else Approximation)(program, tables, anchor, tolerance)
