"""The flu model's filter: its likelihood, its cost, and the time to compile it with so many sub-steps."""

from typing import Any

import numpy as np

import phmc
from benchmarks.workers.nonlinear_models import case
from benchmarks.workers.protocol import median_seconds, serve, stopwatch
from phmc.inference.problem import Problem
from phmc.smc.filter import ParticleFilter


def work(y: list[float], params: dict[str, float], substeps: int, particles: int = 0) -> dict[str, Any]:
    model, series, _ = case("flu", y)
    answer: dict[str, Any] = {}
    # Compile the engine first.
    phmc.particle_filter(phmc.models.LocalLevel(), [0.0], {"start": 0, "sigma_h": 1, "sigma_y": 1})
    model.substeps = substeps
    with stopwatch(answer, "compile_seconds"):
        phmc.particle_filter(model, series, params, 2)
    if not particles:
        return answer
    model.substeps = 12
    logs = [
        phmc.particle_filter(model, series, params, 20_000, seed=seed).log_likelihood for seed in range(20)
    ]
    problem = Problem(model, series, None)
    engine, theta = (
        ParticleFilter(problem.program, problem.series, particles),
        problem.parameters.flatten(params),
    )
    seconds = median_seconds({"run": lambda: engine.run(theta)}, 1)["run"]
    error = np.std(logs, ddof=1) / np.sqrt(len(logs))
    return answer | {"log_likelihood": np.mean(logs), "error": error, "filter_seconds": seconds}


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
