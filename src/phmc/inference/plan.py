"""What is settled before the chains start, in a form that a checkpoint can store."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from phmc.inference.problem import Array, Problem
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import Guide

_CHOICES = ("particles", "score", "proposal", "mass")


@dataclass(frozen=True)
class Plan:
    particles: int
    score: str | None
    proposal: str
    mass: str
    guide: Guide | None = None
    centre: Array | None = None  # the mode on the unconstrained scale, if it was needed
    root: Array | None = None  # of the covariance there

    def filter(self, problem: Problem, **options: Any) -> ParticleFilter:
        proposal = self.guide if self.guide and self.proposal == "laplace" else bootstrap
        options.setdefault("score", None if self.score == "laplace" else self.score)
        return ParticleFilter(problem.program, problem.series, self.particles, proposal=proposal, **options)

    def choices(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _CHOICES}

    def arrays(self) -> dict[str, Any]:
        arrays = {"choices": json.dumps(self.choices()), "centre": self.centre, "root": self.root}
        arrays |= vars(self.guide) if self.guide else {}
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Plan":
        guide = Guide(arrays["anchor"], bool(arrays["log_concave"])) if "anchor" in arrays else None
        return cls(
            **json.loads(str(arrays["choices"])),
            guide=guide,
            centre=arrays.get("centre"),
            root=arrays.get("root"),
        )
