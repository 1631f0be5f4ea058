"""What is settled before the chains start, in a form that a checkpoint can store."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phmc.compiler.program import program_of
from phmc.inference.problem import Array, Problem, evaluated
from phmc.laplace.approximation import approximation_of
from phmc.laplace.vector.approximation import VectorApproximation
from phmc.mcmc.chain import Target
from phmc.mcmc.jump import completed
from phmc.mcmc.mixture import Mixture
from phmc.mcmc.surrogate import tilted
from phmc.native.records import Words
from phmc.smc.filter import ParticleFilter, bootstrap
from phmc.smc.guide import Guide
from phmc.smc.whitened import WhitenedStates

_CHOICES = ("particles", "score", "proposal", "mass", "jumps", "repeats", "renewal_steps")
_ARRAYS = ("centre", "root", "tilt")
_MIXTURES, _PARTS = ("modes", "mixture"), ("shares", "centres", "roots", "warp")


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
    modes: Mixture | None = None  # a component for each one that the search found
    mixture: Mixture | None = None  # fitted to the posterior
    jumps: float = 0  # the share of moves that are draws from it
    repeats: int = 1  # moves in an iteration
    renewal_steps: int = 0  # if any, the chain carries whitened states and runs no filter
    warnings: tuple[str, ...] = ()  # of the search, which a resumed run does not repeat

    @property
    def method(self) -> str:
        if self.renewal_steps:
            return "whitened"
        if self.score:
            return "laplace" if self.score == "laplace" else "particle score"
        return "jumps" if self.jumps > 0.5 else "random walk"

    def mixture_for(self, problem: Problem, transform: bool) -> Mixture | None:
        """On the scale that the sampler moves on."""
        if transform or not (mixture := self.mixture):
            return self.mixture
        centres = mixture.straightened(mixture.centres, back=True)
        roots = np.abs(problem.stretch(centres))[:, :, None] * mixture.roots
        return Mixture(mixture.shares, problem.constrained(centres), roots)

    def filter(self, problem: Problem, **options: Any) -> ParticleFilter:
        proposal = self.guide if self.guide and self.proposal == "laplace" else bootstrap
        options.setdefault("score", None if self.score == "laplace" else self.score)
        return ParticleFilter(problem.program, problem.series, self.particles, proposal=proposal, **options)

    def whitened(self, problem: Problem, random: Words, path: bool) -> WhitenedStates:
        assert self.guide is not None
        program = program_of(problem.trace, problem.structure, in_matrices=True)
        approximation = VectorApproximation(program, program.tables(problem.series), self.guide.anchor)
        return WhitenedStates(program, approximation, self.renewal_steps, random, path)

    def surrogate(self, problem: Problem, transform: bool) -> Target | None:
        """The Laplace approximation of the posterior, if trajectories are to follow it."""
        if self.score != "laplace" or self.guide is None:
            return None
        approximation = approximation_of(
            problem.program, problem.program.tables(problem.series), self.guide.anchor
        )
        target = problem.target(approximation.likelihood(), transform)
        if mixture := self.mixture_for(problem, transform):
            top = mixture.straightened(mixture.centres[mixture.log_heights.argmax()], back=True)
            level = evaluated(target, top)[0] - mixture.log_density(top[None])[0]
            target = completed(target, mixture, level if np.isfinite(level) else 0.0)
        if self.tilt is None or self.root is None or self.centre is None:
            return target
        size = float(np.linalg.norm(self.tilt))
        slope = np.linalg.solve(self.root.T, self.tilt).astype(float)
        return tilted(target, slope, self.centre, limit=6 * size)

    def choices(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _CHOICES}

    def arrays(self) -> dict[str, Any]:
        arrays = {"choices": json.dumps(self.choices()), **{name: getattr(self, name) for name in _ARRAYS}}
        arrays["warnings"] = json.dumps(self.warnings) if self.warnings else None
        arrays |= vars(self.guide) if self.guide else {}
        for name in _MIXTURES:
            arrays |= {f"{name}_{part}": getattr(getattr(self, name), part, None) for part in _PARTS}
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Plan":
        kind = (bool(arrays.get(name)) for name in ("log_concave", "looks_ahead"))
        guide = Guide(arrays["anchor"], *kind) if "anchor" in arrays else None
        stored: dict[str, Any] = {name: arrays.get(name) for name in _ARRAYS}
        for name in (name for name in _MIXTURES if f"{name}_shares" in arrays):  # format 1 has none
            stored[name] = Mixture(*(arrays.get(f"{name}_{part}") for part in _PARTS))  # type: ignore[arg-type]
        stored["warnings"] = tuple(json.loads(str(arrays.get("warnings", "[]"))))
        return cls(**json.loads(str(arrays["choices"])), guide=guide, **stored)
