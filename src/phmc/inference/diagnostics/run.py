"""A finished run as its checks see it, and the wording of their advice on its sampler."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from phmc.inference.estimators.base import Estimator
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import Sampler
from phmc.inference.strategies.base import Strategy
from phmc.mcmc.mixture import Mixture


@dataclass(frozen=True)
class Run:
    strategy: Strategy
    sampler: Sampler  # the user's; or for the default call, the one that asks for what it chose
    fit: xr.DataTree
    thin: int
    seed: int

    @property
    def problem(self) -> Problem:
        return self.strategy.estimator.problem

    @cached_property
    def estimator(self) -> Estimator:
        """The chains' estimator of the likelihood, without a score."""
        return self.strategy.estimator.marginal()

    @property
    def modes(self) -> Mixture | None:
        """The modes that the search found, if there was a search."""
        return self.strategy.geometry.modes if self.strategy.geometry else None

    @cached_property
    def draws(self) -> Array:
        """The parameters' draws, with the shape (chains, draws, parameters)."""
        draws = [self.fit["posterior"][name].to_numpy() for name in self.problem.parameters.shapes]
        return np.concatenate([part.reshape(*part.shape[:2], -1) for part in draws], axis=2)

    @cached_property
    def pooled(self) -> Array:
        return self.draws.reshape(-1, self.draws.shape[2])

    @cached_property
    def positions(self) -> Array:
        """The pooled draws on the unconstrained scale."""
        return self.problem.positions(self.pooled)

    @cached_property
    def central(self) -> Array:
        """The draw nearest to the medians, which themselves can lie far off a curved ridge."""
        some = self.pooled[:: len(self.pooled) // 500 + 1]
        return some[
            (np.abs(some - np.median(some, axis=0)) / (some.std(axis=0) + 1e-300)).sum(axis=1).argmin()
        ]

    def with_sampler(self, **changes: Any) -> str:
        """Return the argument that repeats this run with these changes. None leaves a setting out."""
        usual, settings = type(self.sampler)()._settings(), self.sampler._settings() | changes
        if changes.get("particles") and self.strategy.settings()["proposal"] == "laplace":
            settings["proposal"] = "laplace"  # or giving particles would mean the bootstrap filter
        words = [f"{name}={value!r}" for name, value in settings.items() if value not in (None, usual[name])]
        return f"sampler=phmc.{type(self.sampler).__name__}({', '.join(words)})"

    def without(self, *names: str) -> str | None:
        """Return the advice to have these settings tuned, if the user gave any of them."""
        given = [name for name in names if getattr(self.sampler, name, None)]
        if not given:
            return None
        return f"Leave {' and '.join(given)} to be tuned: pass {self.with_sampler(**dict.fromkeys(given))}."

    def more_particles(self, times: float) -> int:
        """Return a round number of particles to advise, within what a run can afford."""
        return int(float(f"{min(self.strategy.settings()['particles'] * min(times, 100), 1e6):.2g}"))
