"""Settle everything that the user's sampler leaves open: the estimator, and then the strategy."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from phmc import progress
from phmc.inference.choice import choose
from phmc.inference.estimators import first_estimator
from phmc.inference.pilot import Pilot
from phmc.inference.problem import Array, Problem
from phmc.inference.request import Request
from phmc.inference.search.modes import find_modes
from phmc.inference.strategies import STRATEGIES
from phmc.inference.strategies.base import Declined, Strategy
from phmc.mcmc.mixture import Mixture


@dataclass(frozen=True)
class Tuning:
    """All that is settled before the chains start. A checkpoint stores it."""

    strategy: Strategy
    reason: str
    mass: str  # the form of the mass matrix
    warnings: tuple[str, ...] = ()  # the search's, which a resumed run could not find again

    def settings(self) -> dict[str, Any]:
        """Return what a fit records of it."""
        return {**self.strategy.settings(), "mass": self.mass, "reason": self.reason}


def tune(problem: Problem, request: Request, inits: Sequence[Array], seed: int) -> Tuning:
    """Tune the first estimator that applies, then each strategy on it, and choose among the strategies."""
    warnings: list[str] = []

    def search() -> Mixture:
        progress.stage("finding the mode")
        found = find_modes(problem, inits, seed)
        warnings.extend(found.warnings)
        progress.stage("tuning")
        return found.mixture

    obstacles = {kind: kind.obstacle(problem, request) for kind in STRATEGIES if kind.is_requested(request)}
    offers: list[Strategy | Declined] = [kind.declined(why) for kind, why in obstacles.items() if why]
    if kinds := [kind for kind, why in obstacles.items() if not why]:
        # The search runs when the estimator first asks the pilot about the modes.
        pilot, least = Pilot(problem, request, seed, search), inf
        estimator = first_estimator(problem, lambda one: one.tuned(pilot))
        for kind in kinds:
            offers.append(offer := kind.tuned(pilot, estimator, to_beat=least))
            if isinstance(offer, Strategy) and not offer.doubt:
                least = min(least, offer.cost)
    return Tuning(*choose(offers), request.mass, tuple(warnings))
