"""A finished run as its checks see it, and how they word a change to its sampler."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from phmc.inference.plan import Plan
from phmc.inference.problem import Array, Problem
from phmc.inference.samplers import NUTS, PMMH, Sampler


@dataclass(frozen=True)
class Run:
    problem: Problem
    plan: Plan
    sampler: Sampler | None  # as the user gave it
    fit: xr.DataTree
    thin: int
    seed: int

    @cached_property
    def draws(self) -> Array:
        """As (chain, draw, parameter)."""
        draws = [self.fit["posterior"][name].to_numpy() for name in self.problem.parameters.shapes]
        return np.concatenate([part.reshape(*part.shape[:2], -1) for part in draws], axis=2)

    @cached_property
    def pooled(self) -> Array:
        return self.draws.reshape(-1, self.draws.shape[2])

    @cached_property
    def positions(self) -> Array:
        """`pooled`, on the unconstrained scale."""
        return self.problem.positions(self.pooled)

    @cached_property
    def central(self) -> Array:
        """A draw, since the coordinates' medians together can lie far off a curved ridge."""
        some = self.pooled[:: len(self.pooled) // 500 + 1]
        return some[
            (np.abs(some - np.median(some, axis=0)) / (some.std(axis=0) + 1e-300)).sum(axis=1).argmin()
        ]

    @cached_property
    def explicit(self) -> Sampler:
        """The user's sampler; for the default call, the one that asks for what it chose."""
        return self.sampler or (NUTS if self.plan.score else PMMH)(jumps=True)

    def with_sampler(self, **changes: Any) -> str:
        """The argument that repeats this run with these changes. None leaves a setting out."""
        usual, settings = type(self.explicit)()._settings(), self.explicit._settings() | changes
        if changes.get("particles") and self.plan.proposal == "laplace":
            settings["proposal"] = "laplace"  # or giving particles would mean the bootstrap filter
        if changes.get("particles") and self.plan.score == "shrinkage":
            settings["score"] = "shrinkage"  # or giving particles could mean the far dearer "dense"
        words = [f"{name}={value!r}" for name, value in settings.items() if value not in (None, usual[name])]
        return f"sampler=phmc.{type(self.explicit).__name__}({', '.join(words)})"

    def without(self, *names: str) -> str | None:
        """The advice to have these settings tuned, if the user gave any of them."""
        given = [name for name in names if getattr(self.explicit, name, None)]
        if not given:
            return None
        return f"Leave {' and '.join(given)} to be tuned: pass {self.with_sampler(**dict.fromkeys(given))}."
