"""Put a Laplace approximation together for one model and series."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import expansion_kernels, parameter_kernels
from phmc.compiler.frames import Expansion, Tables
from phmc.compiler.likelihood import Likelihood
from phmc.compiler.program import Program
from phmc.laplace import blocks, scalar
from phmc.laplace.newton import Newton, approximate
from phmc.laplace.system import System
from phmc.native.lanes import WIDTH, load, store
from phmc.native.records import Record, Vector, zeros
from phmc.native.tasks import DONE, Routine, Task, run

_ENOUGH = 1e-4  # a sampler needs a fixed function that is close, not the mode to the last digit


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
        work=zeros(blocks.WORK, d, d),
        **{name: zeros(d, d, width) for name in ("information", "variance", "gain", "regression", "root")},
        **{name: zeros(width) for name in ("log_root", "rise")},
    )


class Approximation:
    """For a model whose `has_gaussian_states` holds. `anchor` is a state path to start each search from."""

    def __init__(
        self,
        program: Program,
        tables: Tables,
        anchor: NDArray[np.float64] | None = None,
        tolerance: float = _ENOUGH,
    ) -> None:
        self._program, self.tables, d = program, tables, program.trace.dimension
        self._algebra = scalar if d == 1 else blocks
        system = _system(d, tables)
        shape = system.expansion.path.shape
        self.newton = Newton(
            system=system,
            expand=program.task(expansion_kernels.expand, system.expansion),
            **{name: getattr(self._algebra, name)(system) for name in ("factor", "solve", "roots")},
            anchor=zeros(0, 0) if anchor is None else zeros(*shape),
            base=zeros(*shape),
            step=zeros(*shape),
            tolerance=tolerance,
            terms=zeros(tables.data.shape[1]),
        )
        if anchor is not None:
            self.newton.anchor[:, 1 : tables.steps + 1] = anchor
        self.task = approximate(self.newton)
        self._fill_tables = program.task(parameter_kernels.fill_tables, tables)

    def mode(self, theta: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """The states' mode, as (components, steps); None if the search fails."""
        self.tables.theta[:] = theta
        self._fill_tables()
        self.task()
        path = (self.newton.system.expansion.path + self.newton.step)[:, 1 : self.tables.steps + 1]
        return path if self.newton.log_likelihood > -inf else None

    def is_log_concave(self, mode: NDArray[np.float64]) -> bool:
        """Whether the joint density is, judged by the observation's curvature near the mode and far from it.

        Only efficiency rests on the answer. Call it straight after `mode`.
        """
        if not self._program.has_linear_transition:
            return False
        expansion, steps = self.newton.system.expansion, self.tables.steps
        spread = np.sqrt(np.einsum("kkt->kt", self.newton.system.variance)[:, :steps])
        signs = np.random.default_rng(0).choice([-1.0, 1.0], mode.shape)
        for offset in (
            0,
            *(way * signs * size * unit for way in (1, -1) for size in (1, 5, 30) for unit in (1, spread)),
        ):
            expansion.path[:, 1 : steps + 1] = mode + offset
            self.newton.expand()
            value, curvature = expansion.value[1, :steps], expansion.curvature[:, :, :steps].T
            finite = curvature[np.isfinite(curvature).all(axis=(1, 2))]
            lowest = np.linalg.eigvalsh(finite)[:, 0] if len(mode) > 1 else finite[:, 0, 0]
            if np.isnan(value[np.isfinite(expansion.pull[:, :steps]).all(axis=0)]).any():
                return False
            if np.any(lowest < -1e-9 * (1 + np.abs(finite).max(axis=(1, 2), initial=0))):
                return False
        return True

    def likelihood(self) -> Likelihood:
        """The approximate likelihood with its exact gradient, for a linear transition."""
        program, system, log_likelihood = self._program, self.newton.system, zeros(1)
        marginal = _Marginal(
            newton=self.newton,
            log_likelihood=log_likelihood,
            fill_tables=self._fill_tables,
            approximate=self.task,
            marginals=self._algebra.marginals(system),
            skew=program.task(expansion_kernels.skew, system.expansion),
            gradient=program.task(expansion_kernels.laplace_gradient, system.expansion),
            chain_rule=program.task(parameter_kernels.chain_rule, self.tables),
        )
        return Likelihood(
            evaluate=_marginal(marginal), tables=self.tables, log_likelihood=log_likelihood, path=zeros(0, 0)
        )
