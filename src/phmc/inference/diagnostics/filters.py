"""Was the filter steady across the posterior, and did it find all the states' mass?"""

from dataclasses import dataclass

import numpy as np

from phmc.inference.diagnostics.run import Run
from phmc.inference.survey import tail_points
from phmc.inference.witness import shortfall, witness
from phmc.native.random import generator

_RUNS = 16
_UNCLIPPED = 1.15  # what clipping the two lowest of those runs takes from a normal law's sd
_TAIL = 0.025
# The log-likelihood's sd past which chains stick for long spells: at the centre, and in a tail.
_NOISE_LIMIT, _TAIL_LIMIT = 1.8, 3.0
STICKY = 1.3  # the sd from which its lucky runs begin to hold a chain
_MISSED = 1.0  # in the log-likelihood


@dataclass(frozen=True)
class Health:
    noise: float  # the sd of the log-likelihood estimate, at a central draw
    tail_noise: float
    missed: float
    worst_step: int
    worst_ess: float


def measure(run: Run) -> Health:
    if run.plan.renewal_steps:  # no filter ran
        return Health(0.0, 0.0, 0.0, 0, np.inf)
    problem, random = run.problem, generator(run.seed, 0, 2)
    engine = run.plan.filter(problem, score=None, path=False, random=random)
    weights = np.full(len(run.pooled), 1 / len(run.pooled))
    thetas = np.array([run.central, *tail_points(run.pooled, weights, problem.noisiest_axes(), _TAIL)])
    logs, ess = np.empty((len(thetas), _RUNS)), []
    for k, repeat in np.ndindex(logs.shape):
        logs[k, repeat] = max(engine.run(thetas[k]), -1e100)
        ess += [engine.cloud.ess.copy()] * (k == 0)
    # A rare estimate that is far too low is just a rejection; only those that are too high make a chain
    # stick.
    clipped = np.maximum(logs, np.sort(logs, axis=1)[:, 2:3])
    noises, typical, missed = _UNCLIPPED * clipped.std(axis=1, ddof=1), np.median(ess, axis=0), 0.0
    if not problem.structure.log_concave:
        witnessed = witness(problem, thetas[:3], random, thorough=True)
        missed = max(shortfall(logs[k : k + 1], witnessed[k : k + 1]) * (noises[k] < 1) for k in range(3))
    return Health(float(noises[0]), float(noises.max()), missed, int(typical.argmin()), float(typical.min()))


def advised_particles(particles: int, factor: float) -> int:
    """A round number to advise, within what a run can afford."""
    return int(float(f"{min(particles * min(factor, 100), 1e6):.2g}"))


def problems(run: Run, health: Health) -> list[str]:
    found, particles = [], run.plan.particles
    tuned = run.without("particles")
    if health.missed > _MISSED:
        found.append(
            "The filter misses a mode of the states: a far larger bootstrap filter finds a "
            f"log-likelihood that is {health.missed:.3g} higher, so these draws are not to be trusted. "
            + (tuned or f"Pass {run.with_sampler(proposal='bootstrap')}, with no checkpoint or a new one.")
        )
    if health.noise > _NOISE_LIMIT or health.tail_noise > _TAIL_LIMIT:
        central = health.noise > _NOISE_LIMIT
        noise, where = (health.noise, "") if central else (health.tail_noise, " in a tail of the posterior")
        wanted = advised_particles(particles, 2 * noise**2 if central else noise**2)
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
