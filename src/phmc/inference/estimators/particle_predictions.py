"""Choose the filter for the one-step predictions of a model that has no exact one.

A prediction must not see the future, so the chains' guide, which looks ahead, cannot be used. The choices are
the bootstrap filter, a guide that sees one observation at a time, and for a linear transition the
assumed-density filter. The one whose log-densities have the least measured error is taken.
"""

from functools import cache
from math import inf
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from phmc import progress
from phmc.compiler.program import program_of
from phmc.inference.estimators.base import Filter, Filtering
from phmc.inference.estimators.cost import series_cost
from phmc.inference.estimators.particle_count import grown_to
from phmc.inference.problem import Array
from phmc.inference.target import repeated
from phmc.native.records import Words
from phmc.smc.filter import Proposal, bootstrap
from phmc.smc.guide import guide_at
from phmc.smc.history import RecordingFilter
from phmc.smc.moments import MomentFilter, has_moments

if TYPE_CHECKING:
    from phmc.inference.estimators.particle import Particle

# The root-mean-square error of a step's log-density that particles aim at, and the one that is too much.
_WANTED, TOO_ROUGH = 0.03, 0.15
FEWEST_PARTICLES, _MOST_PARTICLES = 256, 20_000
RUN_BUDGET = 2e6  # the counted cost of one run, at which 200 runs take a few seconds


def _log_densities(engine: Filter, thetas: Array) -> Array:
    """Return a row of the steps' log-densities for each theta; it is all NaN if the run fails."""
    values = engine.history.log_density
    return np.array(
        [values.copy() if engine.run(theta) else np.full(len(values), np.nan) for theta in thetas]
    )


def _root(mean_square: float) -> float:
    return float(np.nan_to_num(np.sqrt(np.maximum(mean_square, 0)), nan=inf))


def _best_particles(
    estimator: "Particle", thetas: Array, random: Words, given: int | None
) -> tuple[Filtering, Array]:
    """Return the particle filter whose noise is low enough, and its two runs at each theta."""
    problem, proposals = estimator.problem, list[Proposal]([bootstrap])
    if estimator.anchor is not None and (
        guide := guide_at(problem.program, problem.series, estimator.anchor).for_filtering(problem.program)
    ):
        proposals.append(guide)

    @cache
    def measured(particles: int, proposal: Proposal) -> tuple[Filtering, Array]:
        progress.step(f"trying {particles:,} particles")
        engine = RecordingFilter(problem.program, problem.series, particles, proposal, random)
        runs = np.array([_log_densities(engine, thetas) for _ in range(2)])
        squares = runs.var(axis=0, ddof=1).mean(axis=0)
        error = _root(squares.sum() / max(problem.series.seen.sum(), 1))
        return Filtering(engine, error, int(squares.argmax())), runs

    first, most = (
        given or FEWEST_PARTICLES,
        given or min(_MOST_PARTICLES, int(RUN_BUDGET / series_cost(problem))),
    )
    best = min(proposals, key=lambda proposal: measured(first, proposal)[0].error)
    particles = grown_to(_WANTED**2, first, lambda n: min(measured(n, best)[0].error, 1e3) ** 2, most)
    return measured(particles, best)


def best_filter(
    estimator: "Particle", thetas: Array, random: Words, given: int | None, shapes: bool
) -> Filtering:
    """With `shapes`, particles are preferred to the assumed-density filter, whose laws are all normal."""
    problem, seen = estimator.problem, estimator.problem.series.seen
    found, runs = _best_particles(estimator, thetas, random, given)
    if not problem.structure.linear:
        return found
    # The log-densities must add up to the log-likelihood, which a filter that looks ahead knows better.
    steady = next(iter(estimator.guided()), estimator).sized_for_precision(thetas, random, RUN_BUDGET)
    totals = repeated(steady.build(random).log_likelihood, thetas, 4)
    total, variance = logsumexp(totals, axis=1, b=1 / totals.shape[1]), totals.var(axis=1, ddof=1).mean()

    def error_of_sum(log_densities: Array, allowance: float) -> float:
        return _root((np.mean((log_densities.sum(axis=-1) - total) ** 2) - allowance) / max(seen.sum(), 1))

    found = Filtering(found.filter, max(found.error, error_of_sum(runs, variance)), found.worst_step)
    if given or not has_moments(problem.structure) or (shapes and found.error < TOO_ROUGH):
        return found
    program = program_of(problem.trace, problem.structure, in_matrices=True)
    moments = MomentFilter(program, problem.series, random)
    own = _log_densities(moments, thetas)
    if found.error < TOO_ROUGH:
        # The two runs' noises are independent, so on average this product is the squared error.
        products = ((own - runs[0]) * (own - runs[1]))[:, seen].ravel()
        bound = max(products.mean(), 0) + 2 * products.std() / np.sqrt(products.size) if products.size else 0
        error = max(_root(bound), error_of_sum(own, variance))
    else:
        error = error_of_sum(own, -variance / totals.shape[1])
    return Filtering(moments, error) if error < inf and error <= found.error else found
