"""Assemble the Laplace approximation for one series and a model with a linear Gaussian transition."""

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.compiler import signal_kernels
from phmc.compiler.frames import Signals, Tables
from phmc.compiler.program import Program
from phmc.laplace.base import GaussianApproximation
from phmc.laplace.newton import ENOUGH
from phmc.laplace.vector import passes
from phmc.laplace.vector.matrices import linear_model
from phmc.laplace.vector.newton import Draw, Gradient, VectorNewton, approximate, draw, gradient
from phmc.native.lanes import padded
from phmc.native.records import Matrix, Words, zeros
from phmc.native.tasks import Task

_STEPS_PER_TOLERANCE = 10  # a longer series has its tolerance raised in proportion


class VectorApproximation(GaussianApproximation):
    """The approximation for a program that has a linear form.

    With `look_ahead` it keeps each step's S and h, which the score of a guided filter needs.
    """

    def __init__(
        self,
        program: Program,
        tables: Tables,
        anchor: NDArray[np.float64] | None = None,
        tolerance: float = ENOUGH,
        look_ahead: bool = False,
    ) -> None:
        d, steps = program.trace.dimension, tables.steps
        super().__init__(program, tables)
        width, model = padded(d), linear_model(program, tables)
        first, later = model.first, model.later
        self._noises = padded(first.ends.size - 1 + (steps - 1) * (later.ends.size - 1))
        kept = later.noise.fitted.size + later.slope.fitted.size
        needed = 8 * width * (self._noises + steps * (kept + 2 + d * look_ahead))
        checks.fits_in_memory(f"{steps:,} steps of {d} state components", needed, "take a shorter series")
        path, step = self.new_path(), self.new_path()
        signals = self.new_signals(path.signal, step.signal)
        system = passes.Passes(
            model=model,
            signals=signals,
            gain=zeros(self._noises, width),
            variance=np.ones(self._noises),
            rows=zeros(steps, kept, width),
            first_rows=zeros(first.noise.fitted.size, width),
            future_information=zeros(steps * look_ahead, d, width),
            future_gradient=zeros(steps * look_ahead, width),
            gradient=signals.gradient,
            noise_gradient=zeros(self._noises),
            mean=zeros(self._noises),
            out=path,
            matrix=zeros(d, width),
            work=zeros(d, width),
            vectors=zeros(4, width),
        )
        self.newton: VectorNewton = VectorNewton(
            passes=system,
            expand=program.task(signal_kernels.expand, signals),
            **{name: getattr(passes, name)(system) for name in ("factor", "backward", "forward")},
            anchors=np.array(() if anchor is None else anchor, float, order="C").reshape(-1, d, steps),
            path=path,
            base=self.new_path(),
            step=step,
            quadratic=program.is_gaussian,
            tolerance=tolerance * max(1, steps / _STEPS_PER_TOLERANCE),
            log_factors=zeros(self._noises),
        )
        self.task = approximate(self.newton)

    def new_path(self) -> passes.Path:
        assert self._program.matrices is not None
        return passes.Path(
            state=zeros(self.tables.steps, padded(self._program.trace.dimension)),
            noise=zeros(self._noises),
            signal=zeros(len(self._program.matrices.signals), self.tables.data.shape[1]),
        )

    def new_signals(self, signal: Matrix, shift: Matrix) -> Signals:
        pairs, width = len(signal_kernels.derivatives(self._program)[1]), signal.shape[1]
        arrays = {name: zeros(len(signal), width) for name in ("gradient", "full_gradient")}
        arrays |= {name: zeros(pairs, width) for name in ("curvature", "covariance")}
        return Signals(tables=self.tables, signal=signal, value=zeros(1, width), mode_shift=shift, **arrays)

    def path(self) -> NDArray[np.float64]:
        return (self.newton.path.state + self.newton.step.state).T[: self._program.trace.dimension]

    def start_from(self, anchor: NDArray[np.float64]) -> None:
        self.newton.anchors[0] = anchor

    def _gradient_task(self) -> Task:
        program, system = self._program, self.newton.passes
        record = Gradient(
            newton=self.newton,
            covariances=passes.covariances(system),
            full_gradient=program.task(signal_kernels.full_gradient, system.signals),
            observation=program.task(signal_kernels.observation_gradient, system.signals),
        )
        return gradient(record)

    def _draw_task(self, random: Words, path: Matrix) -> Task:
        normals, deviation = zeros(self._noises), self.new_path()
        return draw(Draw(newton=self.newton, random=random, normals=normals, deviation=deviation, path=path))
