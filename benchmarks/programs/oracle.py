"""The right answers for a program, from a plain bootstrap filter on NumPy arrays (Gordon and others, 1993).

The score is a central difference. One set of particles serves the parameters' values and their neighbours on
each side, with a weight for each, and is resampled by the mean of those weights. That holds also where a
parameter moves a threshold or a support, which Fisher's identity does not.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from benchmarks.programs import estimates
from benchmarks.programs.estimates import Estimate
from benchmarks.programs.generator import Program
from benchmarks.programs.interpreter import Interpreter
from benchmarks.programs.laws import Cloud
from benchmarks.programs.values import NOTES

Array = np.ndarray


def flat(params: dict) -> Array:
    return np.concatenate([np.ravel(one) for one in params.values()]).astype(float)


class Oracle:
    """`notes` gathers what the program was seen to do, in the terms of `values`."""

    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self.program, self.rng, self.theta = program, rng, flat(program.params)
        self.notes: set[str] = set()

    @contextmanager
    def running(self, settings: Array | None = None) -> Iterator[Interpreter]:
        """An interpreter, by default at the program's own parameters."""
        token = NOTES.set(self.notes)
        try:
            with np.errstate(all="ignore"):
                yield Interpreter(self.program, self.theta[None] if settings is None else settings)
        finally:
            NOTES.reset(token)

    def simulate(self, missing: Array) -> Array | None:
        """A series, with NaN where `missing`; None if the model leaves no way to go on at some step."""
        y, state, tries = np.full(missing.shape, np.nan), None, 32
        with self.running() as model:
            for step, blank in enumerate(missing):
                cloud = Cloud(self.rng, 1, tries)
                state = model.move(state, cloud, y, step)
                rows = model.observe(state, cloud)[:, 0].T
                alive = np.flatnonzero(np.isfinite(state[0, 0]) & (np.isfinite(rows[:, 0]) | blank.all()))
                if not len(alive):
                    return None
                y[step], state = np.where(blank, np.nan, rows[alive[0]]), state[:, :, [alive[0]] * tries]
        return y

    def _filter(self, model: Interpreter, y: Array, settings: int, particles: int) -> Array:
        """Each step's term of the log-likelihood, as (steps, settings)."""
        cloud, state = Cloud(self.rng, settings, particles), None
        increments = np.full((len(y), settings), -np.inf)
        for step, row in enumerate(y):
            state = model.move(state, cloud, y, step)
            log_weights = np.fmax(cloud.log_weights + model.log_density(state, row), -np.inf)
            top = log_weights.max(axis=1, keepdims=True)
            if not np.isfinite(top).all():
                break
            weights = np.exp(log_weights - top)
            mean = weights.mean(axis=1, keepdims=True)
            increments[step] = (top + np.log(mean))[:, 0]
            weights /= mean
            shared = weights.mean(axis=0)
            ends = np.cumsum(shared)
            marks = np.floor(ends / ends[-1] * particles + self.rng.random()).astype(int)  # systematic
            kept = np.repeat(np.arange(particles), np.diff(marks, prepend=0))[:particles]
            state, cloud.log_weights = state.take(kept, axis=2), np.log(weights / shared).take(kept, axis=1)
        return increments

    def increments(self, y: Array, runs: int, particles: int) -> Array:
        """The terms of the log-likelihood in independent runs, as (runs, steps)."""
        with self.running() as model:
            return np.array([self._filter(model, y, 1, particles)[:, 0] for _ in range(runs)])

    def score(self, y: Array, runs: int, particles: int, step: float = 0.0075) -> Estimate:
        """The score times each parameter's absolute value, so that it is in nats whatever their units.

        `step` is that of the difference, as a share of the parameter's value. The slack is half the gap
        between the differences to the two sides, which covers a kink or a jump in the likelihood.
        """
        moves = step * np.diag(np.abs(self.theta))
        settings = self.theta + np.vstack([0 * self.theta, moves, -moves])
        with self.running(settings) as model:
            totals = np.array(
                [self._filter(model, y, len(settings), particles).sum(axis=0) for _ in range(runs)]
            )
            likelihoods, top = estimates.relative(totals)

            def slopes(mean: Array) -> Array:
                logs = np.log(mean) + top
                up, down = np.split(logs[1:] - logs[0], 2)
                return np.array([up - down, np.abs(up + down)]) / (2 * step)

            found = estimates.pooled(likelihoods, slopes)
        return Estimate(found.value[0], np.asarray(found.error)[0], found.value[1])
