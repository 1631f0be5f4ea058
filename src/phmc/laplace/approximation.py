"""Assemble the Laplace approximation for a scalar state, and choose between it and the one for a vector."""

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import expansion_kernels
from phmc.compiler.frames import Expansion, Tables
from phmc.compiler.program import Program
from phmc.laplace import scalar
from phmc.laplace.base import GaussianApproximation
from phmc.laplace.newton import ENOUGH, ScalarNewton, approximate
from phmc.laplace.rows import add
from phmc.laplace.system import TridiagonalSystem
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.native.lanes import WIDTH
from phmc.native.random import fill_normal
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, Routine, Task, run


class _Gradient(Record):
    newton: ScalarNewton
    marginals: Task
    determinant_gradient: Task
    adjoints: Task


@Routine
def _gradient(s: _Gradient) -> int:
    system, e = s.newton.system, s.newton.system.expansion
    run(s.marginals)
    run(s.determinant_gradient)
    # Solving for the expansion's own gradient too adds the last Newton step to the mode's shift. That cancels
    # the first-order error of stopping short of the mode, which would grow with the curvature.
    add(e.gradient, 1.0, e.full_gradient)
    system.gradient, system.solution = e.full_gradient, e.mode_shift
    run(s.newton.solve)
    run(s.adjoints)
    return DONE


class _ScalarDraw(Record):
    newton: ScalarNewton
    random: Words
    normals: Vector
    path: Matrix


@Routine
def _draw(s: _ScalarDraw) -> int:
    """Draw a path: each state's distance from the mode, given the distance of the state before."""
    system, e = s.newton.system, s.newton.system.expansion
    first, distance = e.tables.steps - s.path.shape[1], 0.0
    fill_normal(s.random, s.normals)
    for t in range(e.tables.steps):
        distance = system.sd[t] * s.normals[t] + (system.regression[t] * distance if t else 0.0)
        if t >= first:
            s.path[0, t - first] = e.path[0, t + 1] + s.newton.step[0, t + 1] + distance
    return DONE


def _system(tables: Tables) -> TridiagonalSystem:
    width = tables.data.shape[1]

    def rows(names: str) -> dict[str, Vector]:
        return {name: zeros(width) for name in names.split()}

    e = Expansion(
        tables=tables,
        value=zeros(2, width),
        path=zeros(1, width + WIDTH),
        mode_shift=zeros(1, width + WIDTH),
        **rows("residual slope precision gradient curvature"),
        **rows("covariance full_gradient residual_covariance slope_adjoint"),
    )
    own = rows("information variance gain regression sd log_sd information_vector improvement")
    return TridiagonalSystem(expansion=e, gradient=e.gradient, solution=e.mode_shift, **own)


class ScalarApproximation(GaussianApproximation):
    """The approximation for a program whose `has_gaussian_states` holds.

    `anchor` is a state path, or several, from which Newton's method starts.
    """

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
        self.newton: ScalarNewton = ScalarNewton(
            system=system,
            expand=program.task(expansion_kernels.expand, system.expansion),
            **{name: getattr(scalar, name)(system) for name in ("factor", "solve", "fill_sds")},
            anchors=zeros(len(anchors), *shape),
            base=zeros(*shape),
            step=zeros(*shape),
            fixed_precision=zeros(0 if program.has_scalar_gaussian_transition else tables.data.shape[1]),
            tolerance=tolerance,
            log_factors=zeros(tables.data.shape[1]),
        )
        self.newton.anchors[:, :, 1 : tables.steps + 1] = anchors
        self.task = approximate(self.newton)

    def path(self) -> NDArray[np.float64]:
        return (self.newton.system.expansion.path + self.newton.step)[:, 1 : self.tables.steps + 1]

    def start_from(self, anchor: NDArray[np.float64]) -> None:
        self.newton.anchors[0, :, 1 : self.tables.steps + 1] = anchor

    def _gradient_task(self) -> Task:
        program, system = self._program, self.newton.system
        gradient = _Gradient(
            newton=self.newton,
            marginals=scalar.marginals(system),
            determinant_gradient=program.task(expansion_kernels.determinant_gradient, system.expansion),
            adjoints=program.task(expansion_kernels.laplace_gradient, system.expansion),
        )
        return _gradient(gradient)

    def _draw_task(self, random: Words, path: Matrix) -> Task:
        normals = zeros(self.newton.log_factors.size)
        return _draw(_ScalarDraw(newton=self.newton, random=random, normals=normals, path=path))


def approximation_of(
    program: Program, tables: Tables, anchor: NDArray[np.float64] | None = None, tolerance: float = ENOUGH
) -> GaussianApproximation:
    """Return the vector approximation if the program has a linear form, and the scalar one otherwise."""
    kind = VectorApproximation if program.matrices else ScalarApproximation
    return kind(program, tables, anchor, tolerance)
