"""A fit's model and data, put back together so that filters can run on them."""

import json
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np
import xarray as xr

from phmc.expressions.graph import ordered
from phmc.inference.problem import Array, Problem
from phmc.language.binding import Bound
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.native.records import Words
from phmc.posterior.draws import flat_parameters, parameter_draws
from phmc.posterior.matching import matched, stored_covariates
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import SHORT, Guide, guide_for

_PILOTS, _REPEATS = 4, 4  # draws at which a filter is tried, and runs at each
_WANTED_VARIANCE = 0.25
_OPERATION_COST = 0.02


class Fitted(Problem):
    """The data were checked when they were fitted."""

    def __init__(self, model: Model, fit: xr.DataTree) -> None:
        model, traced = matched(model, fit, stacklevel=4)
        self.fit, self.draws = fit, parameter_draws(fit)
        self.observed = fit.children["observed_data"].dataset["y"]
        y = self.observed.to_numpy().astype(float)
        series = Series(np.ascontiguousarray(y.reshape(len(y), -1).T), stored_covariates(traced, fit))
        self._take(Bound(model, traced, series, {}))
        self.seen = series.seen

    def thetas(self, draws: xr.Dataset) -> Array:
        """As (chains * draws, parameters)."""
        return flat_parameters(self.parameters.shapes, draws).T

    @cached_property
    def pilots(self) -> Array:
        """A few draws from across the chains."""
        thetas = self.thetas(self.draws)
        return thetas[((np.arange(_PILOTS) + 0.5) / _PILOTS * len(thetas)).astype(int)]

    @cached_property
    def guide(self) -> Guide | None:
        guide = guide_for(self.program, self.series, *self.pilots[:: 2 if self.is_smooth else 1])
        return guide and replace(guide, looks_ahead=self.series.steps > SHORT)

    @cached_property
    def particle_cost(self) -> float:
        """Of one particle through the whole series, with its weights."""
        items = ordered([*self.program.transition.draw, self.program.observation])
        return self.series.steps * (self.step_cost + _OPERATION_COST * len(items))

    def likelihood_filter(self, random: Words, work: float) -> ParticleFilter:
        """The kind of filter that the chains ran, with enough particles for a steady likelihood, as far as
        that costs no more than `work` for a run.
        """
        tuning = json.loads(self.fit.attrs.get("tuning", "{}"))
        concave = self.structure.log_concave
        guide = self.guide if concave or tuning.get("proposal") == "laplace" else None
        particles = 16 if guide and concave else max(128, tuning.get("particles") or 0)
        most = int(work / self.particle_cost)
        while True:
            engine = ParticleFilter(
                self.program, self.series, particles, proposal=guide or bootstrap, path=False, random=random
            )
            if not more_particles(particles, inf, most):
                return engine
            variance = np.maximum(runs_of(engine, self.pilots), -1e100).var(axis=1, ddof=1).mean()
            if not (particles := more_particles(particles, variance / _WANTED_VARIANCE, most)):
                return engine


def more_particles(particles: int, excess: float, most: int) -> int:
    """The next size for a filter with `excess` times the wanted variance; 0 if growing would gain little."""
    grown = int(min(most, particles * min(excess, 16)))
    return grown if grown > 1.5 * particles else 0


def runs_of(engine: ParticleFilter, thetas: Array) -> Array:
    """A row of log-likelihoods for each theta."""
    return np.array([[engine.run(theta) for _ in range(_REPEATS)] for theta in thetas])
