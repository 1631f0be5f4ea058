"""Warm-up: when the mass matrix is estimated, and how. All tuning stops before the first kept draw.

The inverse mass matrix becomes (1 - s) S + s P, where S is the covariance of the draws so far and P is the
present matrix. The shrinkage s is the part of their squared distance that the noise of S explains (Ledoit and
Wolf 2004), with batch means to allow for autocorrelation. So a short warm-up in many dimensions does not
spoil a good start.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmc.mcmc.loop import STATISTICS
from phmc.mcmc.runner import Runner

_WINDOWS = (0.1, 0.2, 0.4, 0.75)  # the fractions of the warm-up at which the mass matrix is estimated anew
_BATCHES = 8
_FEWEST = 4 * _BATCHES


def estimated_factor(positions: NDArray[np.float64], factor: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the new Cholesky factor of the inverse mass matrix, dense or diagonal as `factor` is."""
    centred, dense = positions - positions.mean(axis=0), factor.ndim == 2
    white = np.linalg.solve(factor, centred.T).T if dense else centred / factor
    batches = np.array(
        [b.T @ b / len(b) if dense else (b**2).mean(axis=0) for b in np.array_split(white, _BATCHES)]
    )
    estimate, present = batches.mean(axis=0), np.eye(len(factor)) if dense else 1.0
    noise = batches.var(axis=0, ddof=1).sum() / _BATCHES
    shrinkage = np.clip(noise / max(((estimate - present) ** 2).sum(), 1e-300), 0.05, 1)
    blend = (1 - shrinkage) * estimate + shrinkage * present
    return factor @ np.linalg.cholesky(blend) if dense else factor * np.sqrt(blend)


@dataclass(frozen=True)
class WarmUp:
    goal: float | None  # the acceptance to tune the step size to, as a fraction of what the noise allows
    noisy: bool
    smallest_step: float
    tune_mass: bool

    def _pauses(self, warmup: int, size: int) -> list[int]:
        """Return the ends of the windows. One with fewer draws than parameters would teach nothing."""
        windows = (round(fraction * warmup) for fraction in _WINDOWS if self.tune_mass)
        return [*(end for end in windows if end >= max(_FEWEST, size)), warmup]

    def next_pause(self, runner: Runner) -> int:
        loop, pauses = runner.loop, self._pauses(runner.loop.warmup, runner.chain.size)
        loop.goal, loop.noisy, loop.smallest_step = self.goal or 0.0, self.noisy, self.smallest_step
        loop.phase_start = max((pause for pause in pauses if pause <= loop.done), default=0)
        return min((pause for pause in pauses if pause > loop.done), default=runner.rows + 1)

    def update(self, runner: Runner) -> None:
        loop = runner.loop
        if loop.done < loop.warmup:
            runner.set_factor(estimated_factor(loop.positions[loop.done // 4 : loop.done], runner.factor))
        elif self.goal:
            first = loop.phase_start + (loop.done - loop.phase_start) // 5
            steps = loop.statistics[first : loop.done, STATISTICS.index("step_size")]
            runner.chain.step_size = np.exp(np.log(steps).mean())
