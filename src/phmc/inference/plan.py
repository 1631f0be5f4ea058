"""What is settled before the chains start, in a form that a checkpoint can store."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phmc.inference.problem import Array, Problem
from phmc.laplace.approximation import Approximation
from phmc.mcmc.chain import Target
from phmc.mcmc.surrogate import tilted
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import Guide

_CHOICES = ("particles", "score", "proposal", "mass")
_ARRAYS = ("centre", "root", "tilt")


@dataclass(frozen=True)
class Plan:
    particles: int
    score: str | None
    proposal: str
    mass: str
    guide: Guide | None = None
    centre: Array | None = None  # the mode on the unconstrained scale, if it was needed
    root: Array | None = None  # of the covariance there
    tilt: Array | None = None  # the slope there of log(likelihood / its Laplace approximation), for each sd

    def filter(self, problem: Problem, **options: Any) -> ParticleFilter:
        proposal = self.guide if self.guide and self.proposal == "laplace" else bootstrap
        options.setdefault("score", None if self.score == "laplace" else self.score)
        return ParticleFilter(problem.program, problem.series, self.particles, proposal=proposal, **options)

    def surrogate(self, problem: Problem, transform: bool) -> Target | None:
        """The Laplace approximation of the posterior, if trajectories are to follow it."""
        if self.score != "laplace" or self.guide is None:
            return None
        approximation = Approximation(
            problem.program, problem.program.tables(problem.series), self.guide.anchor
        )
        target = problem.target(approximation.likelihood(), transform)
        if self.tilt is None or self.root is None or self.centre is None:
            return target
        size = float(np.linalg.norm(self.tilt))
        slope = np.linalg.solve(self.root.T, self.tilt).astype(float)
        return tilted(target, slope, self.centre, limit=6 * size)

    def choices(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _CHOICES}

    def arrays(self) -> dict[str, Any]:
        arrays = {"choices": json.dumps(self.choices()), **{name: getattr(self, name) for name in _ARRAYS}}
        arrays |= vars(self.guide) if self.guide else {}
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Plan":
        guide = Guide(arrays["anchor"], bool(arrays["log_concave"])) if "anchor" in arrays else None
        stored: dict[str, Any] = {name: arrays.get(name) for name in _ARRAYS}
        return cls(**json.loads(str(arrays["choices"])), guide=guide, **stored)
