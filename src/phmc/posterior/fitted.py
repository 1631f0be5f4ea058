"""A fit's model and data, put back together so that filters can run on them."""

import json
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from phmc.compiler.program import program_of
from phmc.expressions.graph import ordered
from phmc.inference.problem import Array, Problem
from phmc.language.form import is_log_concave, noiseless_steps
from phmc.language.model import Model
from phmc.language.series import Series
from phmc.language.tracing import Trace
from phmc.native.records import Words
from phmc.posterior.draws import flat_parameters, parameter_draws
from phmc.posterior.matching import stored_covariates
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import SHORT, Guide, guide_for

_PILOTS, _REPEATS = 4, 4  # draws at which a filter is tried, and runs at each
_WANTED_VARIANCE = 0.25
_OPERATION_COST = 0.02


class Fitted(Problem):
    """`model` and `traced` are those that `matched` gives. The data were checked when they were fitted."""

    def __init__(self, model: Model, traced: Trace, fit: xr.DataTree) -> None:
        self.observed = fit.children["observed_data"].dataset["y"]
        y = self.observed.to_numpy().astype(float)
        self.fit, self.draws, self.model, self.trace = fit, parameter_draws(fit), model, traced
        self.series = Series(np.ascontiguousarray(y.reshape(len(y), -1).T), stored_covariates(traced, fit))
        self.parameters = traced.parameters
        self.program = program_of(traced, bool(noiseless_steps(traced, self.series).any()))
        self.constrained, self.stretch = self.parameters.constrained, self.parameters.stretch
        self.seen = (~np.isnan(self.series.y)).any(axis=0)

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
        """Of one particle through the whole series, in steps of a plain scalar model. Counted, not timed."""
        items = ordered([*self.program.transition.draw, self.program.observation])
        moves = self.trace.dimension * self.program.effort
        return self.series.steps * (moves + _OPERATION_COST * len(items))

    def likelihood_filter(self, random: Words, work: float) -> ParticleFilter:
        """The kind of filter that the chains ran, with enough particles for a steady likelihood, as far as
        that costs no more than `work` for a run.
        """
        tuning = json.loads(self.fit.attrs.get("tuning", "{}"))
        concave = is_log_concave(self.trace, self.series)
        guide = self.guide if concave or tuning.get("proposal") == "laplace" else None
        particles = 16 if guide and concave else max(128, tuning.get("particles") or 0)
        most = int(work / self.particle_cost)
        while True:
            engine = ParticleFilter(
                self.program, self.series, particles, proposal=guide or bootstrap, path=False, random=random
            )
            if 1.5 * particles > most:
                return engine
            variance = np.maximum(runs_of(engine, self.pilots), -1e100).var(axis=1, ddof=1).mean()
            if variance < 1.5 * _WANTED_VARIANCE:
                return engine
            particles = min(most, int(particles * min(variance / _WANTED_VARIANCE, 8)))


def runs_of(engine: ParticleFilter, thetas: Array) -> Array:
    """A row of log-likelihoods for each theta."""
    return np.array([[engine.run(theta) for _ in range(_REPEATS)] for theta in thetas])
