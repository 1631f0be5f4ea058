"""What the estimators and the strategies share while they tune themselves.

The pilot holds the request, one stream of random numbers, and the points at which trial runs are made. It
searches for the modes only when something first asks for them, so a sampler that is set wholly by hand runs
no search.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from phmc import progress
from phmc.inference.geometry import Geometry
from phmc.inference.importance import ImportanceSampler
from phmc.inference.problem import Array, Problem
from phmc.inference.request import Request
from phmc.inference.target import FLOOR, LogDensity, WithGradient
from phmc.mcmc.mixture import FEW_DIMENSIONS, Mixture
from phmc.native.random import generator

REPEATS = 5  # trial runs at each point
POOR_MIXTURE = 0.06  # the efficiency up to which independent proposals cannot carry a chain by themselves
_BEST_MIXTURE = 0.9  # no efficiency is taken to be higher
_MOST_NOISE = 1.5  # the most variance that is taken out of an efficiency; beyond it, that would be guesswork


class Pilot:
    """`search` returns a mixture with a component at each mode, the heaviest first."""

    def __init__(self, problem: Problem, request: Request, seed: int, search: Callable[[], Mixture]) -> None:
        self.problem, self.request, self.seed, self._search = problem, request, seed, search
        self.random = generator(seed, 0, 1)
        self.tails = np.empty((0, problem.parameters.size))  # points in the tails, once they are explored
        self.noise = 0.0  # the variance of the log-likelihood with which the posterior was explored
        self.references = (
            np.empty(0),
            np.empty(0),
        )  # independent estimates, at typical points and in the tails
        self._centred: Geometry | None = None

    @cached_property
    def importance(self) -> ImportanceSampler:
        modes = self._search()
        self._centred = Geometry(modes.centres[0], modes.factors[0])
        return self._sampler_from(modes)

    def _sampler_from(self, modes: Mixture) -> ImportanceSampler:
        bounded = np.isfinite(self.problem.parameters.lower) | np.isfinite(self.problem.parameters.upper)
        return ImportanceSampler(modes, bounded, np.random.default_rng([self.seed, 2]))

    @cached_property
    def typical(self) -> Array:
        """A few points like posterior draws."""
        return self.importance.typical_points()

    @property
    def has_searched(self) -> bool:
        return self._centred is not None

    @property
    def geometry(self) -> Geometry:
        modes, mixture, centred = self.importance.modes, self.importance.mixture, self._centred
        assert centred is not None
        return Geometry(centred.centre, centred.factor, modes, mixture, centred.tilt)

    @property
    def is_multimodal(self) -> bool:
        return len(self.importance.modes.heavy()) > 1

    @property
    def efficiency(self) -> float:
        """The effective draws for each draw from the fitted mixture, were the likelihood free of noise."""
        # Noise of the variance v in the log-weights lowers their effective sample size by exp(-v).
        measured = min(self.importance.efficiency * np.exp(min(self.noise, _MOST_NOISE)), _BEST_MIXTURE)
        # In many dimensions, a few hundred points miss the rare ones at which a chain would stick.
        return measured if self.problem.parameters.size <= FEW_DIMENSIONS else min(measured, POOR_MIXTURE)

    def mode_parameters(self) -> Array:
        """Return the parameters at the heaviest few modes."""
        modes = self.importance.modes
        return self.problem.constrained(modes.centres[modes.heavy()[:4]])

    def recentre(self, geometry: Geometry) -> None:
        """Start afresh from a centre that a tilt has moved, and move the modes with it."""
        modes = self.importance.modes
        moved = Mixture(modes.weights, modes.centres + geometry.centre - self.geometry.centre, modes.factors)
        self._centred, self.importance = geometry, self._sampler_from(moved)

    def explore(self, log_density: LogDensity, rounds: int, extra_rounds: int = 0) -> None:
        """Fit the mixture to this log-density, and make all later trial runs at points drawn from it."""
        self.importance.run(log_density, rounds, extra_rounds)
        self.tails = self.importance.tail_points(self.problem.noisiest_axes())
        self.typical = self.importance.typical_points()

    def trial_runs(self, function: WithGradient, points: Array, what: str) -> tuple[Array, Array]:
        """Return the log-densities, and the gradients in units of posterior sds, by point and repeat."""
        runs = [[function(x) for _ in range(REPEATS)] for x in progress.counted(points, f"{what}, point")]
        values, gradients = (np.array([[run[k] for run in row] for row in runs]) for k in range(2))
        return np.maximum(values, FLOOR), gradients @ self.geometry.factor
