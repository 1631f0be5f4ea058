"""Put the approximation together for one linear model and series."""

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.compiler import signal_kernels
from phmc.compiler.frames import Signals, Tables
from phmc.compiler.program import Program
from phmc.laplace.base import GaussianApproximation
from phmc.laplace.newton import ENOUGH
from phmc.laplace.vector import matrices, passes
from phmc.laplace.vector.newton import Draw, Gradient, Newton, approximate, draw, gradient
from phmc.native.lanes import padded
from phmc.native.records import Matrix, Words, zeros
from phmc.native.tasks import Task

_SHORT = 10  # steps; the tolerance is for each so many


class VectorApproximation(GaussianApproximation):
    """For a model that has a linear form. With `look_ahead`, it keeps what a guided filter's score needs."""

    def __init__(
        self,
        program: Program,
        tables: Tables,
        anchor: NDArray[np.float64] | None = None,
        tolerance: float = ENOUGH,
        look_ahead: bool = False,
    ) -> None:
        form, d, steps = program.linear, program.trace.dimension, tables.steps
        assert form is not None
        super().__init__(program, tables)
        width = padded(d)
        first, later = matrices.move(form.first, width), matrices.move(form.later, width)
        self._noises = padded(first.ends.size - 1 + (steps - 1) * (later.ends.size - 1))
        kept = later.noise.fitted.size + later.slope.fitted.size
        needed = 8 * width * (self._noises + steps * (kept + 2 + d * look_ahead))
        checks.fits_in_memory(f"{steps:,} steps of {d} state components", needed, "take a shorter series")
        left, right = signal_kernels.curved_pairs(program)
        path, step = self.new_path(), self.new_path()
        signals = self.new_signals(path.signal, step.signal)
        system = passes.Passes(
            signals=signals,
            first=first,
            later=later,
            loading=matrices.sparse(form.loading),
            left=left,
            right=right,
            gain=zeros(self._noises, width),
            variance=np.ones(self._noises),
            rows=zeros(steps, kept, width),
            first_rows=zeros(first.noise.fitted.size, width),
            future=zeros(steps * look_ahead, d, width),
            future_pull=zeros(steps * look_ahead, width),
            pull=signals.pull,
            noise_pull=zeros(self._noises),
            mean=zeros(self._noises),
            out=path,
            square=zeros(d, width),
            work=zeros(d, width),
            dense=zeros(len(form.signals), width),
            vectors=zeros(4, width),
        )
        self.newton: Newton = Newton(
            passes=system,
            expand=program.task(signal_kernels.expand, signals),
            **{name: getattr(passes, name)(system) for name in ("factor", "backward", "forward")},
            anchors=np.array(() if anchor is None else anchor, float, order="C").reshape(-1, d, steps),
            path=path,
            base=self.new_path(),
            step=step,
            quadratic=program.is_gaussian,
            tolerance=tolerance * max(1, steps / _SHORT),
            terms=zeros(self._noises),
        )
        self.task = approximate(self.newton)

    def new_path(self) -> passes.Path:
        assert self._program.linear is not None
        return passes.Path(
            state=zeros(self.tables.steps, padded(self._program.trace.dimension)),
            noise=zeros(self._noises),
            signal=zeros(len(self._program.linear.signals), self.tables.data.shape[1]),
        )

    def new_signals(self, signal: Matrix, drift: Matrix) -> Signals:
        pairs, width = len(signal_kernels.derivatives(self._program)[1]), signal.shape[1]
        rows = {"value": 1, "pull": len(signal), "skew": len(signal), "curvature": pairs, "covariance": pairs}
        arrays = {name: zeros(count, width) for name, count in rows.items()}
        return Signals(tables=self.tables, signal=signal, drift=drift, **arrays)

    def _path(self) -> NDArray[np.float64]:
        return (self.newton.path.state + self.newton.step.state).T[: self._program.trace.dimension]

    def _gradient_task(self) -> Task:
        program, system = self._program, self.newton.passes
        slopes = Gradient(
            newton=self.newton,
            covariances=passes.covariances(system),
            skew=program.task(signal_kernels.skew, system.signals),
            observation=program.task(signal_kernels.observation_gradient, system.signals),
        )
        return gradient(slopes)

    def _draw_task(self, random: Words, path: Matrix) -> Task:
        normals, deviation = zeros(self._noises), self.new_path()
        return draw(Draw(newton=self.newton, random=random, normals=normals, deviation=deviation, path=path))
