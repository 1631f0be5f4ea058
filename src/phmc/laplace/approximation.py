"""Put a Laplace approximation together for one model and series."""

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import expansion_kernels
from phmc.compiler.frames import Expansion, Tables
from phmc.compiler.program import Program
from phmc.laplace import scalar
from phmc.laplace.base import GaussianApproximation
from phmc.laplace.newton import ENOUGH, Newton, approximate
from phmc.laplace.system import System
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.native.lanes import WIDTH, load, store
from phmc.native.random import fill_normal
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, run


class _Gradient(Record):
    newton: Newton
    marginals: Task
    skew: Task
    adjoints: Task


@Routine
def _gradient(s: _Gradient) -> int:
    system, e = s.newton.system, s.newton.system.expansion
    run(s.marginals)
    run(s.skew)
    # Solving for the expansion's own pull too adds the last Newton step to the drift. That cancels the
    # first-order error of stopping short of the mode, which would grow with the observation's curvature.
    for t in range(0, e.skew.size, WIDTH):
        store(load(e.skew, t) + load(e.pull, t), e.skew, t)
    system.pull, system.solution = e.skew, e.drift
    run(s.newton.solve)
    run(s.adjoints)
    return DONE


class _Draw(Record):
    newton: Newton
    random: Words
    normals: Vector
    path: Matrix


@Routine
def _draw(s: _Draw) -> int:
    """Draw each state's distance from the mode given the distance of the one before."""
    system, e = s.newton.system, s.newton.system.expansion
    first, distance = e.tables.steps - s.path.shape[1], 0.0
    fill_normal(s.random, s.normals)
    for t in range(e.tables.steps):
        distance = system.root[t] * s.normals[t] + (system.regression[t] * distance if t else 0.0)
        if t >= first:
            s.path[0, t - first] = e.path[0, t + 1] + s.newton.step[0, t + 1] + distance
    return DONE


def _system(tables: Tables) -> System:
    width = tables.data.shape[1]

    def rows(names: str) -> dict[str, Vector]:
        return {name: zeros(width) for name in names.split()}

    expansion = Expansion(
        tables=tables,
        value=zeros(2, width),
        path=zeros(1, width + WIDTH),
        drift=zeros(1, width + WIDTH),
        **rows("residual slope precision pull curvature covariance skew residual_covariance slope_adjoint"),
    )
    own = rows("information variance gain regression root log_root linear rise")
    return System(expansion=expansion, pull=expansion.pull, solution=expansion.drift, **own)


class ScalarApproximation(GaussianApproximation):
    """For a model whose `has_gaussian_states` holds. `anchor` is a state path to start from, or several."""

    def __init__(
        self,
        program: Program,
        tables: Tables,
        anchor: NDArray[np.float64] | None = None,
        tolerance: float = ENOUGH,
    ) -> None:
        super().__init__(program, tables)
        system = _system(tables)
        shape = system.expansion.path.shape
        anchors = np.reshape(() if anchor is None else anchor, (-1, 1, tables.steps))
        self.newton: Newton = Newton(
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

    def _path(self) -> NDArray[np.float64]:
        return (self.newton.system.expansion.path + self.newton.step)[:, 1 : self.tables.steps + 1]

    def _gradient_task(self) -> Task:
        program, system = self._program, self.newton.system
        gradient = _Gradient(
            newton=self.newton,
            marginals=scalar.marginals(system),
            skew=program.task(expansion_kernels.skew, system.expansion),
            adjoints=program.task(expansion_kernels.laplace_gradient, system.expansion),
        )
        return _gradient(gradient)

    def _draw_task(self, random: Words, path: Matrix) -> Task:
        normals = zeros(self.newton.terms.size)
        return _draw(_Draw(newton=self.newton, random=random, normals=normals, path=path))


def approximation_of(
    program: Program, tables: Tables, anchor: NDArray[np.float64] | None = None, tolerance: float = ENOUGH
) -> GaussianApproximation:
    return (VectorApproximation if program.linear else ScalarApproximation)(
        program, tables, anchor, tolerance
    )
