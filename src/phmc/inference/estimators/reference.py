"""A reference estimate of the likelihood, from a bootstrap filter far larger than the chains' filter.

A filter that keeps missing a mode of the states can be steady and still too low, so its own noise does not
show the fault. A comparison with an independent estimate does.
"""

import numpy as np

from phmc.inference.estimators.particle_count import affordable
from phmc.inference.problem import Array, Problem
from phmc.inference.target import evaluated, posterior, repeated
from phmc.native.records import Words
from phmc.smc.filter import ParticleFilter

_THOROUGH, _BRIEF = 1_000_000, 100_000  # the particles times the steps of a run
_BRIEF_MARGIN = 2  # is taken off a brief reference, which is too noisy to convict by less


def reference_estimates(problem: Problem, positions: Array, random: Words, thorough: bool) -> Array:
    """Return the lesser of two log-posteriors at each position, so that one lucky run accuses no filter."""
    particles = affordable(problem, _THOROUGH if thorough else _BRIEF, shortest=30)
    engine = ParticleFilter(problem.program, problem.series, particles, path=False, random=random)
    target = posterior(problem, engine.likelihood)
    runs = repeated(lambda position: evaluated(target, position, engine.wait_for)[0], positions, 2)
    return runs.min(axis=1) - (0 if thorough else _BRIEF_MARGIN)


def shortfall(logs: Array, reference: Array) -> float:
    """Return by how much the log of the mean estimate surely lies below the reference.

    `logs` has a row of repeated estimates for each position of the reference.
    """
    ratios = np.exp(np.clip(logs - reference[:, None], -700, 1)).ravel()
    return float(-np.log(ratios.mean() + 2.5 * ratios.std() / np.sqrt(ratios.size)))
