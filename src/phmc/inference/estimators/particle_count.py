"""The number of particles, for the chains, the search, the evidence and the one-step checks.

Where nothing is known of the noise yet, `affordable` spends a fixed budget. Otherwise `grown` measures the
variance v at some N, and since the variance falls as 1 / N, finds the N that the purpose wants.
"""

from collections.abc import Callable

import numpy as np

from phmc.inference.problem import Array, Problem
from phmc.native.lanes import BROAD, WIDTH

_TRUSTED, _GROWTH = 2, 6  # a measurement holds up to this many times its N; the next is made at most so far
_MOST, _MOST_PARTICLE_STEPS = 10_000, 50_000_000  # for a chain; beyond them, a warning says what is needed


def affordable(problem: Problem, budget: float, shortest: int = 1) -> int:
    """Return the N at which a bootstrap run costs `budget` for each component of the state."""
    steps = max(problem.series.steps, shortest) * problem.program.effort
    return 2 if problem.trace.is_deterministic else max(64, int(budget / steps))


def grown(first: int, wanted: Callable[[int], int], most: int) -> int:
    """Return the N that is wanted. `wanted(n)` measures the noise with n particles and asks for an N.

    A filter that is far too small misjudges its variance, so the measurement is repeated nearer the answer.
    """
    particles = first
    while (best := min(wanted(particles), most)) > _TRUSTED * particles:
        particles = min(best, _GROWTH * particles)
    return best


def grown_to(goal: float, first: int, variance: Callable[[int], float], most: int) -> int:
    """Return the N, from `first` up to `most`, that brings `variance(n)` down to the goal."""
    if most <= first:
        return first
    return max(first, grown(first, lambda n: int(min(n * variance(n) / goal, most)), most))


def counts_for_chains(problem: Problem) -> Array:
    """Return the values of N that a chain may take: multiples of the width at which particles are drawn."""
    most = max(256, min(_MOST, _MOST_PARTICLE_STEPS // problem.series.steps))
    counts = np.unique(np.ceil(np.geomspace(1, most / WIDTH, 60))) * WIDTH
    return np.unique(np.where(counts > 100, np.round(counts / BROAD) * BROAD, counts))
