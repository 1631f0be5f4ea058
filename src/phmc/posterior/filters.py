"""Choose the filter that predicts a fit's observations best, measure its error, and run it over the draws."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np
from scipy.special import logsumexp

from phmc import checks
from phmc.compiler.program import program_of
from phmc.errors import InputError, SamplingWarning
from phmc.inference.problem import Array
from phmc.native.random import generator
from phmc.posterior.fitted import Fitted, more_particles, runs_of
from phmc.smc.filter import Proposal, bootstrap
from phmc.smc.history import FilterHistory, RecordingFilter
from phmc.smc.moments import MomentFilter, has_moments

Filter = MomentFilter | RecordingFilter
# The root-mean-square error of a step's log-density: what particles aim at, and what is too much.
_WANTED, TOO_ROUGH = 0.03, 0.15
_FEWEST_DRAWS, _MOST_DRAWS, _VALUES = 200, 2000, 1_500_000  # and the draws * steps * components to hold
_FEWEST_PARTICLES, _MOST_PARTICLES = 256, 20_000
_WORK = 4e8  # for all the draws, in the units of `particle_cost`: a few seconds
_SECOND_TRIES = (1, 1, 4, 16, 64)  # times the particles, for a draw at which the filter fails


class Filters:
    """With `shapes`, the filtered law's shape matters, and so particles come before a normal law."""

    def __init__(
        self, fitted: Fitted, seed: int, draws: int | None, particles: int | None, shapes: bool = False
    ) -> None:
        self._fitted, self._random = fitted, generator(seed, 0, 5)
        self._particles = cache(self._new_particles)
        self._proposal: Proposal = bootstrap
        self._count, self._worst = max(int(fitted.seen.sum()), 1), 0
        draws = None if draws is None else checks.whole("draws", draws, 1)
        particles = None if particles is None else checks.whole("particles", particles, 2)
        self.error, self.filter = self._chosen(particles, shapes)
        self.draws = fitted.draws.isel(draw=self._kept(draws or self._affordable()))

    def _affordable(self) -> int:
        fitted = self._fitted
        held = _VALUES / (
            fitted.series.steps * max(fitted.trace.dimension / 2, fitted.trace.observation.size)
        )
        run = _WORK / max(self.filter.particles * fitted.particle_cost, 1)
        return int(np.clip(min(held, run), _FEWEST_DRAWS, _MOST_DRAWS))

    def _kept(self, wanted: int) -> np.ndarray:
        """Evenly spaced places in each chain."""
        sizes = self._fitted.draws.sizes
        each = min(-(-wanted // sizes["chain"]), sizes["draw"])
        return np.arange(each) * sizes["draw"] // each

    def _new_particles(self, particles: int, proposal: Proposal) -> RecordingFilter:
        return RecordingFilter(self._fitted.program, self._fitted.series, particles, proposal, self._random)

    def _pilot(self, engine: Filter) -> Array:
        """The log-densities at the pilot draws; all NaN for a run that failed."""
        log_density, failed = engine.history.log_density, np.full(self._fitted.series.steps, np.nan)
        return np.array(
            [log_density.copy() if engine.run(theta) else failed for theta in self._fitted.pilots]
        )

    def _noise(self, engine: Filter) -> tuple[float, Array]:
        """The rms error, from two runs at each pilot draw; and those runs."""
        runs = np.array([self._pilot(engine), self._pilot(engine)])
        squares = runs.var(axis=0, ddof=1).mean(axis=0)
        self._worst = int(squares.argmax())
        return float(np.nan_to_num(np.sqrt(squares.sum() / self._count), nan=inf)), runs

    def _sized(self, given: int | None, proposals: list[Proposal]) -> tuple[float, Filter, Array]:
        particles = given or _FEWEST_PARTICLES
        most = given or min(_MOST_PARTICLES, int(_WORK / _FEWEST_DRAWS / self._fitted.particle_cost))
        trials = [(*self._noise(self._particles(particles, one)), one) for one in proposals]
        error, runs, self._proposal = min(trials, key=lambda trial: trial[0])
        while more := more_particles(particles, min(error / _WANTED, 1e3) ** 2, most):
            particles = more
            error, runs = self._noise(self._particles(particles, self._proposal))
        return error, self._particles(particles, self._proposal), runs

    def _chosen(self, particles: int | None, shapes: bool) -> tuple[float, Filter]:
        fitted, proposals = self._fitted, list[Proposal]([bootstrap])
        linear = program_of(fitted.trace, fitted.structure, in_matrices=True)
        moments = None
        if particles is None and has_moments(fitted.structure):
            moments = MomentFilter(linear, fitted.series, self._random)
            if moments.method == "kalman":
                return 0.0, moments
        if not fitted.program.linear and fitted.guide:
            proposals.append(replace(fitted.guide, log_concave=False, looks_ahead=False))
        noise, engine, runs = self._sized(particles, proposals)
        if not linear.linear:
            return noise, engine
        # The log-densities must add up to the log-likelihood, which a filter that looks ahead knows better.
        totals = np.maximum(
            runs_of(fitted.likelihood_filter(self._random, _WORK / 200), fitted.pilots), -1e100
        )
        total, doubt = logsumexp(totals, axis=1, b=1 / totals.shape[1]), totals.var(axis=1, ddof=1).mean()

        def gap(log_densities: Array, doubt: float) -> float:
            square = np.mean((log_densities.sum(axis=-1) - total) ** 2) - doubt
            return float(np.nan_to_num(np.sqrt(np.maximum(square, 0) / self._count), nan=inf))

        error = max(noise, gap(runs, doubt))
        if moments is None or (shapes and error < TOO_ROUGH):
            return error, engine
        own = self._pilot(moments)
        if error < TOO_ROUGH:
            # The two runs' noises are independent, so on average this product is the squared error.
            products = ((own - runs[0]) * (own - runs[1]))[:, fitted.seen].ravel()
            bound = (
                max(products.mean(), 0) + 2 * products.std() / np.sqrt(products.size) if products.size else 0
            )
            own_error = max(float(np.nan_to_num(np.sqrt(bound), nan=inf)), gap(own, doubt))
        else:
            own_error = gap(own, -doubt / totals.shape[1])
        return (own_error, moments) if own_error < inf and own_error <= error else (error, engine)

    def _second_try(self, theta: Array) -> FilterHistory:
        for factor in _SECOND_TRIES:
            engine = self._particles(factor * (self.filter.particles or _FEWEST_PARTICLES), self._proposal)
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
        """One for each of `draws`, chain by chain. Each is overwritten by the next."""
        for theta in self._fitted.thetas(self.draws):
            yield self.filter.history if self.filter.run(theta) else self._second_try(theta)

    def attributes(self) -> dict[str, str | int | float]:
        return {"method": self.filter.method, "particles": self.filter.particles, "error": self.error}

    def warn_if_rough(self, stacklevel: int) -> None:
        if self.error <= TOO_ROUGH:
            return
        if particles := self.filter.particles:
            wanted = particles * min((2 * self.error / TOO_ROUGH) ** 2, 100)
            cause = (
                f"with {particles:,} particles, and most at {self._when(self._worst)}. Pass "
                f"particles={int(float(f'{wanted:.1g}'))}, or check that observation."
            )
        else:
            cause = (
                "because the state's law is far from normal. Pass particles=100000 to try particles instead."
            )
        warnings.warn(
            f"The filter is rough: a step's log-density is off by about {self.error:.2g}, {cause}",
            SamplingWarning,
            stacklevel=stacklevel + 1,
        )
