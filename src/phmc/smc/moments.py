"""A filter that carries a mean and a covariance, for a linear Gaussian transition.

For Gaussian observations it is the Kalman filter (phmc.laplace.vector.kalman), and is exact. For others it is
an assumed-density filter (phmc.laplace.vector.assumed_density). Unlike a particle filter, it is not troubled
by many components, a vague start or a state that hardly moves.
"""

import numpy as np
from numpy.typing import NDArray

from phmc.compiler import parameter_kernels
from phmc.compiler.program import Program
from phmc.language.series import Series
from phmc.language.structure import Structure
from phmc.laplace.vector.assumed_density import FINE_NODES, NODES, AssumedDensity, match_moments
from phmc.laplace.vector.kalman import KalmanState, gaussian_update, new_grid, new_kalman, predict
from phmc.laplace.vector.matrices import fill_loading, read_constants, transition_at
from phmc.native.lanes import WIDTH
from phmc.native.random import fill_normal
from phmc.native.records import Indices, Record, Words
from phmc.native.tasks import DONE, Routine, Task, dot, run
from phmc.smc.history import FilterHistory, new_history


def has_moments(structure: Structure) -> bool:
    """The filter applies if the observations are Gaussian, or each signal has its own term in log g."""
    return structure.gaussian or structure.separable


class _Recursion(Record):
    kalman: KalmanState
    update: Task
    history: FilterHistory
    seen: Indices  # whether a step has any observation


@Routine
def _filter(record: _Recursion) -> int:
    s, model, history = record.kalman, record.kalman.model, record.history
    read_constants(model)
    for t in range(record.seen.size):
        s.t, s.log_density = t, 0.0
        fill_normal(s.grid.frame.random, s.normals)
        predict(s, transition_at(model, t))
        for j in range(s.covariance.shape[0]):
            history.predicted[j, t] = s.mean[j] + s.error[j]
        if record.seen[t]:
            fill_loading(model)
            for a in range(s.signals.size):
                s.signals[a] = dot(model.dense_loading[a], s.mean)
            run(record.update)
        history.log_density[t] = s.log_density
        for j in range(s.covariance.shape[0]):
            history.filtered[j, t], history.mean[j, t] = s.mean[j] + s.error[j], s.mean[j]
            history.variance[j, t] = max(s.covariance[j, j], 0.0)
    return DONE


class MomentFilter:
    """The model must satisfy `has_moments`, and its program must be made with `in_matrices`."""

    particles = 0

    def __init__(self, program: Program, series: Series, random: Words) -> None:
        tables, exact = program.tables(series), program.is_gaussian
        self.history = new_history(program.trace.dimension, series.steps)
        self._kalman = s = new_kalman(program, new_grid(program, tables, random, WIDTH if exact else NODES))
        if exact:
            self.method, update = "kalman", gaussian_update(s)
        else:
            fine = new_grid(program, tables, random, FINE_NODES)
            self.method, update = "moments", match_moments(AssumedDensity(kalman=s, fine=fine))
        record = _Recursion(kalman=s, update=update, history=self.history, seen=series.seen.astype(np.int32))
        self._tasks = program.task(parameter_kernels.fill_tables, tables), _filter(record)

    def run(self, theta: NDArray[np.float64]) -> bool:
        """Fill the history. Return False if some step's density is 0 or cannot be found."""
        s = self._kalman
        s.model.tables.theta[:] = theta
        s.mean[:] = s.error[:] = s.covariance[:] = 0
        for task in self._tasks:
            task()
        return bool(np.isfinite(self.history.log_density).all())
