"""Run a filter that sees no future observation over a fit's draws. The estimator supplies the filter."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from phmc import checks, progress
from phmc.errors import InputError, warn
from phmc.inference.estimators import first_estimator
from phmc.inference.estimators.base import Filtering
from phmc.inference.estimators.cost import series_cost
from phmc.inference.estimators.particle_predictions import FEWEST_PARTICLES, RUN_BUDGET, TOO_ROUGH
from phmc.inference.problem import Array
from phmc.native.random import generator
from phmc.posterior.fitted import Fitted
from phmc.smc.history import FilterHistory

_FEWEST_DRAWS, _MOST_DRAWS = 200, 2000
_VALUES = 1_500_000  # the most draws times steps times components that are held by default
_SECOND_TRIES = (1, 1, 4, 16, 64)  # times the particles, for a draw at which the filter fails


class Filters:
    """`shapes` says that the shape of the filtered law matters, and not only its mean and variance."""

    def __init__(
        self, fitted: Fitted, seed: int, draws: int | None, particles: int | None, shapes: bool = False
    ) -> None:
        draws = None if draws is None else checks.whole("draws", draws, 1)
        particles = None if particles is None else checks.whole("particles", particles, 2)
        self._fitted, random = fitted, generator(seed, 0, 5)

        def filtering(particles: int | None) -> Filtering:
            return first_estimator(
                fitted, lambda one: one.filtering(fitted.trial_draws, random, particles, shapes)
            )

        self._filtering = cache(filtering)
        self._chosen = self._filtering(particles)
        self.filter, self.error = self._chosen.filter, self._chosen.error
        self.draws = fitted.draws.isel(draw=self._kept(draws or self._affordable()))

    def _affordable(self) -> int:
        """Return the number of draws that fit in a few seconds and a little memory."""
        fitted, trace = self._fitted, self._fitted.trace
        held = _VALUES / (fitted.series.steps * max(trace.dimension / 2, trace.observation.size))
        run = _FEWEST_DRAWS * RUN_BUDGET / max(self.filter.particles * series_cost(fitted), 1)
        return int(np.clip(min(held, run), _FEWEST_DRAWS, _MOST_DRAWS))

    def _kept(self, wanted: int) -> np.ndarray:
        """Return evenly spaced places in each chain."""
        sizes = self._fitted.draws.sizes
        each = min(-(-wanted // sizes["chain"]), sizes["draw"])
        return np.arange(each) * sizes["draw"] // each

    def _second_try(self, theta: Array) -> FilterHistory:
        for factor in _SECOND_TRIES:
            engine = self._filtering(factor * (self.filter.particles or FEWEST_PARTICLES)).filter
            if engine.run(theta):
                return engine.history
        step = int(engine.history.log_density.argmin())
        raise InputError(
            f"none of {engine.particles:,} particles fits the observation at {self._when(step)}. Check that "
            "observation, and that this is the model that was fitted; or pass more particles="
        )

    def _when(self, step: int) -> str:
        return f"step {step} (time {self._fitted.fit['observed_data']['time'].to_index()[step]})"

    def histories(self) -> Iterator[FilterHistory]:
        """Yield the filter's history at each of `draws`, chain by chain. Each is overwritten by the next."""
        for theta in progress.counted(self._fitted.thetas(self.draws), "draw"):
            yield self.filter.history if self.filter.run(theta) else self._second_try(theta)

    def attributes(self) -> dict[str, str | int | float]:
        return {"method": self.filter.method, "particles": self.filter.particles, "error": self.error}

    def warn_if_rough(self) -> None:
        if self.error <= TOO_ROUGH:
            return
        if particles := self.filter.particles:
            wanted = particles * min((2 * self.error / TOO_ROUGH) ** 2, 100)
            cause = (
                f"with {particles:,} particles, and most at {self._when(self._chosen.worst_step)}. Pass "
                f"particles={int(float(f'{wanted:.1g}'))}, or check that observation."
            )
        else:
            cause = (
                "because the state's law is far from normal. Pass particles=100000 to try particles instead."
            )
        warn(f"The filter is rough: a step's log-density is off by about {self.error:.2g}, {cause}")
