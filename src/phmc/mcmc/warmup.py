"""Warm-up: when the mass matrix is estimated, and how. All tuning freezes before the first kept draw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phmc.mcmc.runner import Runner
from phmc.mcmc.sweep import STATISTICS

_WINDOWS = (0.1, 0.2, 0.4, 0.75)  # of the warm-up: where the mass matrix is estimated anew
_BATCHES = 8
_FEWEST = 4 * _BATCHES


def estimated_factor(positions: NDArray[np.float64], factor: NDArray[np.float64]) -> NDArray[np.float64]:
    """A root of the positions' covariance, of the same form as the `factor` in use.

    The estimate is shrunk toward the present matrix by the share of their difference that its own noise
    explains (Ledoit and Wolf's rule, with batch means for the autocorrelation). So a short warm-up in many
    dimensions does not spoil a good start.
    """
    centred, dense = positions - positions.mean(axis=0), factor.ndim == 2
    white = np.linalg.solve(factor, centred.T).T if dense else centred / factor
    batches = np.array(
        [b.T @ b / len(b) if dense else (b**2).mean(axis=0) for b in np.array_split(white, _BATCHES)]
    )
    estimate, present = batches.mean(axis=0), np.eye(len(factor)) if dense else 1.0
    noise = batches.var(axis=0, ddof=1).sum() / _BATCHES
    share = np.clip(noise / max(((estimate - present) ** 2).sum(), 1e-300), 0.05, 1)
    blend = (1 - share) * estimate + share * present
    return factor @ np.linalg.cholesky(blend) if dense else factor * np.sqrt(blend)


@dataclass(frozen=True)
class WarmUp:
    goal: float | None  # the acceptance to tune the step size to, as a share of what the noise allows
    noisy: bool
    smallest_step: float
    tune_mass: bool

    def _pauses(self, warmup: int, size: int) -> list[int]:
        """Fewer draws than parameters would teach the mass matrix nothing, and unsettle the step size."""
        windows = (round(share * warmup) for share in _WINDOWS if self.tune_mass)
        return [*(end for end in windows if end >= max(_FEWEST, size)), warmup]

    def next_pause(self, runner: Runner) -> int:
        sweep, pauses = runner.sweep, self._pauses(runner.sweep.warmup, runner.chain.size)
        sweep.goal, sweep.noisy, sweep.smallest_step = self.goal or 0.0, self.noisy, self.smallest_step
        sweep.phase_start = max((pause for pause in pauses if pause <= sweep.done), default=0)
        return min((pause for pause in pauses if pause > sweep.done), default=runner.rows + 1)

    def update(self, runner: Runner) -> None:
        sweep = runner.sweep
        if sweep.done < sweep.warmup:
            runner.set_factor(estimated_factor(sweep.positions[sweep.done // 4 : sweep.done], runner.factor))
        elif self.goal:
            first = sweep.phase_start + (sweep.done - sweep.phase_start) // 5
            steps = sweep.statistics[first : sweep.done, STATISTICS.index("step_size")]
            runner.chain.step_size = np.exp(np.log(steps).mean())
