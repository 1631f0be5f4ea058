"""What a strategy is: one way to sample the parameters' posterior, given an estimator of the likelihood.

The class says whether it applies and how it is tuned. An instance is a tuned candidate, frozen, with the
counted cost of an effective draw:

    cost = iterations for an effective draw * cost of an iteration * inefficiency of the estimator's noise.

Its kernel is a local move, which the sampler's class supplies, mixed with independent proposals.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil, inf
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from phmc.inference.estimators.base import Estimator
from phmc.inference.estimators.cost import CAUTION, inefficiency
from phmc.inference.geometry import Geometry
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Problem
from phmc.inference.request import Request
from phmc.inference.samplers import NUTS, PMMH, Sampler
from phmc.mcmc.chain import Target

# The counted cost, for each time step, of storing an iteration's draw and checking it after the run.
_ITERATION_COST = 150
LEAPFROG_STEPS = 6  # in a typical trajectory
_MANY = 50  # parameters, past which the longer steps of a lower acceptance save more than they lose
_ITERATIONS_A_DRAW, _MOST_REPEATS = 5, 10  # cheap moves are repeated until an effective draw takes so few
_MOST_WORK = (
    1e6  # the counted cost to which repeats may bring an iteration; a longer run is the user's choice
)


class Declined(NamedTuple):
    """A strategy that offers no candidate."""

    title: str
    reason: str  # a clause that can follow "because"


def counted_cost(iterations: float, iteration_cost: float, estimator: Estimator) -> float:
    """Return the cost of an effective draw, for each time step."""
    return iterations * (_ITERATION_COST + iteration_cost) * float(inefficiency(CAUTION * estimator.variance))


@dataclass(frozen=True, eq=False)
class Strategy(ABC):
    name: ClassVar[str]  # the `method` that a fit records
    title: ClassVar[str]  # its name in a sentence
    sampler: ClassVar[type[Sampler]]  # supplies the local move, unless the user gave a sampler
    warmup: ClassVar[int] = 500  # iterations, unless the user gave a number

    estimator: Estimator
    geometry: Geometry | None  # None if the user's settings left nothing to search for
    cost: float = inf
    doubt: str | None = None  # why its chains may miss mass, as a clause that can follow "because"
    jumps: float = 0  # the probability that a move is an independent proposal
    repeats: int = 1  # the moves in an iteration

    @classmethod
    @abstractmethod
    def is_requested(cls, request: Request) -> bool:
        """Return whether the user's settings allow it."""

    @classmethod
    def obstacle(cls, problem: Problem, request: Request) -> str | None:
        """Say why the model's structure rules it out, before anything has been run."""
        return None

    @classmethod
    @abstractmethod
    def tuned(cls, pilot: Pilot, estimator: Estimator, to_beat: float) -> Self | Declined:
        """Return the tuned candidate. It may decline once it knows that it will cost more than `to_beat`."""

    @classmethod
    def declined(cls, reason: str) -> Declined:
        return Declined(cls.title, reason)

    @abstractmethod
    def first_step(self, parameters: int) -> float:
        """Return the step size with which warm-up begins, in posterior sds."""

    @abstractmethod
    def target_accept(self, parameters: int) -> float:
        """Return the acceptance that warm-up aims at, as a fraction of what the estimator's noise allows."""

    def surrogate(self, geometry: Geometry | None, transform: bool) -> Target | None:
        """Return the target on which the local move runs, if that is not the posterior itself."""
        return None

    @property
    def smallest_step(self) -> float:
        """The step size to which warm-up may go down, in posterior sds."""
        return 1e-6

    @property
    def learns_mass(self) -> bool:
        """Whether warm-up should estimate the mass matrix from the chain's draws."""
        return True

    @property
    def tolerated_divergences(self) -> float:
        """The fraction of the draws that may diverge without a warning."""
        return 0.05  # a noisy gradient diverges now and then anywhere

    def settings(self) -> dict[str, Any]:
        """Return its entries in the fit's `tuning`."""
        own = {"method": self.name, "score": None, "jumps": self.jumps, "repeats": self.repeats}
        return own | self.estimator.settings()

    @classmethod
    def restored(cls, estimator: Estimator, geometry: Geometry | None, stored: Mapping[str, Any]) -> Self:
        """Rebuild it from the settings that a checkpoint stored."""
        return cls(estimator, geometry, jumps=stored["jumps"], repeats=stored["repeats"])


def geometry_of(pilot: Pilot) -> Geometry | None:
    """Return the pilot's geometry, unless a search would have to be run for it and nothing needs one."""
    return pilot.geometry if pilot.has_searched or pilot.request.needs_modes else None


class Hamiltonian(Strategy):
    """The strategies whose local move is a trajectory along a gradient."""

    sampler = NUTS

    @staticmethod
    def jump_probability(pilot: Pilot) -> float:
        """A few independent proposals cross between modes and enter tails. A good mixture gets more."""
        return float(np.clip(pilot.efficiency / 2, 0.02, 0.3)) if pilot.request.jumps else 0

    def first_step(self, parameters: int) -> float:
        return 0.6 / parameters**0.25  # the scaling of Beskos, Pillai, Roberts, Sanz-Serna and Stuart (2013)

    @property
    def learns_mass(self) -> bool:
        """Across modes, the draws' covariance says nothing of the step that suits any one of them."""
        return not (self.jumps and self.geometry and len(self.geometry.heavy_modes()) > 1)

    @property
    def has_exact_gradient(self) -> bool:
        """Whether the trajectories follow the gradient of a density without noise."""
        return True

    def target_accept(self, parameters: int) -> float:
        return (0.8 if parameters > _MANY else 0.9) if self.has_exact_gradient else 0.75

    @property
    def smallest_step(self) -> float:
        """A biased estimate of the score would otherwise drive the step size toward 0."""
        return super().smallest_step if self.has_exact_gradient else 0.02

    @property
    def tolerated_divergences(self) -> float:
        """An exact gradient diverges only in a narrow region, which frequent jumps reach all the same."""
        return 0.002 if self.has_exact_gradient and self.jumps <= 0.1 else super().tolerated_divergences


class Metropolis(Strategy):
    """The strategies whose local move is a random walk, and whose every move costs one evaluation."""

    sampler = PMMH

    @classmethod
    def candidate(cls, pilot: Pilot, estimator: Estimator, moves: float, jumps: float) -> Self | Declined:
        """Return the candidate that takes so many `moves` of its main kind for an effective draw."""
        if not estimator.is_marginal:
            return cls.declined(f"it cannot run on {estimator.describe()}")
        if not jumps:
            return cls(estimator, geometry_of(pilot), counted_cost(moves, estimator.cost, estimator))
        moves /= max(jumps, 1 - jumps)  # the moves of the rarer kind are counted as wasted
        noise = float(inefficiency(min(estimator.variance, 1.0)))
        estimator = estimator.safe_from_rare_weights(pilot)
        cost = counted_cost(moves, estimator.cost, estimator)
        affordable = int(_MOST_WORK / (estimator.cost * pilot.problem.series.steps))
        repeats = min(ceil(moves * noise / _ITERATIONS_A_DRAW), _MOST_REPEATS, max(1, affordable))
        return cls(estimator, pilot.geometry, cost, jumps=jumps, repeats=repeats)

    def first_step(self, parameters: int) -> float:
        return 2.4 / parameters**0.5  # the scaling of Roberts, Gelman and Gilks (1997)

    def target_accept(self, parameters: int) -> float:
        return 0.3
