"""The CPU time and the variance of a filter's log-likelihood, at the size that a sampler would want."""

import time
from typing import Any

import numpy as np
from scipy.special import logsumexp

from benchmarks.workers.guided_models import PARAMS, build
from benchmarks.workers.protocol import serve
from phmc.inference.problem import Problem
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter, bootstrap

try:
    from phmc.smc.anchors import guide_for
except ImportError:  # release 9829763
    from phmc.smc.guide import guide_for

FEWEST_PARTICLES = 32  # the least that phmc gives the general guide
LONGEST_RUN = 0.2  # seconds; a filter that takes longer is not enlarged, whatever its variance
LEAST_RUNS, MOST_RUNS = 20, 2000
TRIAL_BUDGET, BUDGET = 0.5, 12  # seconds, for the trial of one size and for the runs that are reported


def _runs(engine: ParticleFilter, theta: np.ndarray, budget: float) -> tuple[np.ndarray, float]:
    """Independent estimates for about `budget` CPU seconds, and the mean seconds of one."""
    start, logs = time.process_time(), list[float]()
    while len(logs) < LEAST_RUNS or (len(logs) < MOST_RUNS and time.process_time() < start + budget):
        logs.append(engine.run(theta))
    return np.array(logs), (time.process_time() - start) / len(logs)


def work(problem: dict[str, Any], guided: bool) -> dict[str, Any]:
    """Double the particles until trial runs have a variance of at most 1, and then measure on new runs.

    Every run of a guided filter searches for the states' mode. The anchor that the search sets out from is
    found once, as it is in a fit, and is not timed. The answer is empty if the model has no guide.
    """
    model, data = build(problem)
    bound = Problem(model, data["y"], data["covariates"])
    theta = bound.parameters.flatten(PARAMS[problem["name"]])
    proposal = guide_for(bound.program, bound.series, theta) if guided else bootstrap
    if proposal is None:
        return {}
    particles = FEWEST_PARTICLES
    while True:
        options: dict[str, Any] = {"proposal": proposal, "path": False, "random": generator(1, particles)}
        engine = ParticleFilter(bound.program, bound.series, particles, **options)
        engine.run(theta)  # compiles
        logs, seconds = _runs(engine, theta, TRIAL_BUDGET)
        if seconds > LONGEST_RUN or (np.isfinite(logs).all() and logs.var(ddof=1) <= 1):
            break
        particles *= 2
    logs, seconds = _runs(engine, theta, BUDGET)
    return {
        "particles": particles,
        "runs": len(logs),
        "seconds": seconds,
        "variance": logs.var(ddof=1),
        "variance_error": np.std((logs - logs.mean()) ** 2, ddof=1) / np.sqrt(len(logs)),
        "log_likelihood": logsumexp(logs) - np.log(len(logs)),
    }


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
