"""The samplers' settings. One that is given is used as given; one left out is tuned."""

from dataclasses import dataclass, fields
from typing import Any

from phmc import checks
from phmc.errors import InputError
from phmc.mcmc.chain import Chain, Target
from phmc.mcmc.hmc import hmc
from phmc.mcmc.nuts import nuts
from phmc.mcmc.walk import walk
from phmc.native.tasks import Task
from phmc.smc.guide import PROPOSALS
from phmc.smc.scores import SCORES

_CHOICES = {
    "mass": (None, "identity", "diagonal", "dense"),
    "proposal": (None, *PROPOSALS),
    "score": (None, *SCORES, "laplace"),
    "transform": (True, False),
    "refresh": (True, False),
    "jitter": (None, True, False),
    "jumps": (None, True, False),
}
_LEAST = {"particles": 2, "steps": 1, "max_depth": 1}
_DEEPEST = 20


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """The settings that all samplers take.

    So that given numbers keep their meaning, a given `step_size` implies `mass="identity"`, and given
    `particles` imply `proposal="bootstrap"`, unless those are given too. The bootstrap proposal goes with
    the particle score. `transform=False` moves on the parameters' own scale, and rejects a move that leaves
    the support. `jumps=True` mixes in draws from a mixture fitted to the posterior, which cross between
    modes. The default call has them, and a sampler that is named has them only on request.
    """

    step_size: float | None = None
    particles: int | None = None
    mass: str | None = None
    proposal: str | None = None
    transform: bool = True
    jumps: bool | None = None

    def __post_init__(self) -> None:
        for name, value in self._settings().items():
            if name in _CHOICES:
                checks.one_of(name, value, _CHOICES[name])
            elif value is not None:
                number = (
                    checks.whole(name, value, _LEAST[name])
                    if name in _LEAST
                    else checks.positive(name, value)
                )
                object.__setattr__(self, name, number)

    def _settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _score(self) -> str | None:
        """Return the gradient that the settings ask for, or None if they leave it open."""
        return None

    def _transition(self, chain: Chain, target: Target) -> Task:
        """Return the local move of `chain` on `target`."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class PMMH(Sampler):
    """Particle marginal Metropolis-Hastings: a Gaussian random walk of sd `step_size`. It needs no score."""

    def _transition(self, chain: Chain, target: Target) -> Task:
        return walk(chain, target)


@dataclass(frozen=True, kw_only=True)
class GradientSampler(Sampler):
    """The settings of the samplers that follow a gradient.

    `score` names a particle estimator, as in `particle_filter`, or is "laplace": trajectories then follow
    the Laplace approximation's exact gradient, and one filter run at their end keeps the chain exact.
    """

    score: str | None = None
    target_accept: float | None = None  # as a fraction of what the likelihood's noise allows

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target_accept is not None and self.target_accept >= 1:
            raise InputError(f"target_accept must be below 1, not {self.target_accept!r}")

    def _score(self) -> str | None:
        return self.score


@dataclass(frozen=True, kw_only=True)
class PHMC(GradientSampler):
    """Particle Hamiltonian Monte Carlo with `steps` leapfrog steps; one step is particle MALA.

    `jitter` draws the number of steps around `steps` at each iteration, and is on when they are tuned.
    `refresh=True` is the paper's version, which estimates the current likelihood anew and is not exact.
    """

    steps: int | None = None
    jitter: bool | None = None
    refresh: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.refresh and self.score == "laplace":
            raise InputError(
                "refresh=True needs a particle score, not score='laplace'; leave one of them out"
            )

    def _score(self) -> str | None:
        return self.score or ("auto" if self.refresh else None)

    def _transition(self, chain: Chain, target: Target) -> Task:
        jitter = self.steps is None if self.jitter is None else self.jitter
        return hmc(chain, target, self.steps, jitter, self.refresh)


@dataclass(frozen=True, kw_only=True)
class NUTS(GradientSampler):
    """The No-U-Turn sampler, with at most 2^max_depth steps an iteration."""

    max_depth: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.whole("max_depth", self.max_depth, 1) > _DEEPEST:
            raise InputError(f"max_depth must be at most {_DEEPEST}, not {self.max_depth!r}")

    def _transition(self, chain: Chain, target: Target) -> Task:
        return nuts(chain, target, self.max_depth)
