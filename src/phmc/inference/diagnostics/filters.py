"""Check that a noisy estimator was steady across the posterior, and that it found all the states' mass."""

from dataclasses import dataclass

import numpy as np

from phmc import progress
from phmc.inference.diagnostics.run import Run
from phmc.inference.estimators.reference import reference_estimates, shortfall
from phmc.inference.importance import tail_points
from phmc.inference.target import FLOOR
from phmc.native.random import generator

MISSES_A_MODE = "The filter misses a mode of the states"
_RUNS = 16  # at each point
_UNCLIPPED = 1.15  # what clipping the two lowest of those runs takes from a normal law's sd
_TAIL = 0.025  # the quantile at which a tail is checked
# The log-likelihood's sd past which chains stick for long spells: at the centre, and in a tail.
_NOISE_LIMIT, _TAIL_LIMIT = 1.8, 3.0
STICKY = 1.3  # the sd from which its lucky runs begin to hold a chain
_MISSED = 1.0  # the shortfall in the log-likelihood that is worth a warning


@dataclass(frozen=True)
class Health:
    noise: float = 0.0  # the sd of the log-likelihood estimate, at a central draw
    tail_noise: float = 0.0  # the largest sd, there or in a tail
    missed: float = 0.0  # by how much the log-likelihood falls short of the reference estimate
    worst_step: int = 0  # the step with the fewest effective particles
    worst_ess: float = np.inf


def measure(run: Run) -> Health:
    if not run.strategy.estimator.is_noisy:
        return Health()
    problem, random = run.problem, generator(run.seed, 0, 2)
    evaluator, weights = run.estimator.build(random), np.full(len(run.pooled), 1 / len(run.pooled))
    thetas = np.array([run.central, *tail_points(run.pooled, weights, problem.noisiest_axes(), _TAIL)])
    function, positions = evaluator.log_posterior(), problem.positions(thetas)
    logs, sizes = np.empty((len(thetas), _RUNS)), []
    for k, repeat in progress.counted(list(np.ndindex(logs.shape)), "filter run"):
        logs[k, repeat] = max(function(positions[k])[0], FLOOR)
        sizes += [np.array(evaluator.effective_sizes)] * (k == 0)
    # A rare estimate that is far too low is just a rejection. Only those that are too high hold a chain.
    clipped = np.maximum(logs, np.sort(logs, axis=1)[:, 2:3])
    noises, typical, missed = _UNCLIPPED * clipped.std(axis=1, ddof=1), np.median(sizes, axis=0), 0.0
    if not problem.structure.log_concave:
        reference = reference_estimates(problem, positions[:3], random, thorough=True)
        # The mean of a few noisy estimates is usually low, by at most half the variance of their logs.
        allowance = np.maximum(noises**2 - 1, 0) / 2
        missed = max(shortfall(logs[k : k + 1], reference[k : k + 1]) - allowance[k] for k in range(3))
    return Health(float(noises[0]), float(noises.max()), missed, int(typical.argmin()), float(typical.min()))


def problems(run: Run, health: Health) -> list[str]:
    found, particles = [], run.strategy.settings()["particles"]
    tuned = run.without("particles")
    if health.missed > _MISSED:
        found.append(
            f"{MISSES_A_MODE}: a far larger bootstrap filter finds a "
            f"log-likelihood that is {health.missed:.3g} higher, so these draws are not to be trusted. "
            + (tuned or f"Pass {run.with_sampler(proposal='bootstrap')}, with no checkpoint or a new one.")
        )
    if health.noise > _NOISE_LIMIT or health.tail_noise > _TAIL_LIMIT:
        central = health.noise > _NOISE_LIMIT
        noise, where = (health.noise, "") if central else (health.tail_noise, " in a tail of the posterior")
        wanted = run.more_particles(2 * noise**2 if central else noise**2)
        found.append(
            f"The likelihood noise is too high{where}: the log-likelihood estimate has an sd of "
            f"{min(noise, 1e6):.3g} with {particles} particles, so chains stick and miss mass. "
            + (tuned or f"Use about {wanted:,} particles: pass {run.with_sampler(particles=wanted)}.")
        )
    if health.noise > STICKY and health.worst_ess < min(2 + particles / 200, particles / 4):
        time = run.fit["observed_data"]["time"].to_index()[health.worst_step]
        first = np.isnan(run.problem.series.y[:, : health.worst_step]).all()
        mend = (
            "Narrow the law in initial() to where the first state can be."
            if first
            else "Check that observation, or allow for outliers with a heavier-tailed observation law."
        )
        found.append(
            f"The filter degenerates at step {health.worst_step} (time {time}): {health.worst_ess:.1f} of "
            f"{particles} particles carry the weight. {mend}"
        )
    return found
