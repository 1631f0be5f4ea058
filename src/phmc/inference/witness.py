"""An independent estimate of the likelihood: a bootstrap filter far larger than the chains'.

A filter that keeps missing a mode of the states can be steady and still too low, so its own noise shows
nothing.
"""

import numpy as np

from phmc.inference.problem import Array, Problem
from phmc.native.records import Words
from phmc.smc.filter import ParticleFilter

_THOROUGH, _BRIEF = 1_000_000, 100_000  # particle-steps in a run


def witness(problem: Problem, thetas: Array, random: Words, thorough: bool) -> Array:
    """The lesser of two log-likelihoods at each theta, so that one lucky run accuses nobody."""
    particles = problem.affordable(_THOROUGH if thorough else _BRIEF, shortest=30)
    engine = ParticleFilter(problem.program, problem.series, particles, path=False, random=random)
    runs = np.array([[engine.run(theta), engine.run(theta)] for theta in thetas])
    return np.maximum(runs.min(axis=1), -1e100) - (0 if thorough else 2)


def shortfall(logs: Array, witnessed: Array) -> float:
    """By how much the log of the mean estimate is surely below the witness. A row of `logs` is a theta."""
    ratios = np.exp(np.clip(logs - witnessed[:, None], -700, 1)).ravel()
    return float(-np.log(ratios.mean() + 2.5 * ratios.std() / np.sqrt(ratios.size)))
