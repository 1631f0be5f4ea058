"""The time to compile the flu model's filter with so many sub-steps."""

from typing import Any

import phmc
from benchmarks.workers.nonlinear_models import case
from benchmarks.workers.protocol import serve, stopwatch


def work(y: list[float], params: dict[str, float], substeps: int) -> dict[str, Any]:
    model, series, _ = case("flu", y)
    answer: dict[str, Any] = {}
    # Compile the engine first.
    phmc.particle_filter(phmc.models.LocalLevel(), [0.0], {"start": 0, "sigma_h": 1, "sigma_y": 1})
    model.substeps = substeps
    with stopwatch(answer, "compile_seconds"):
        phmc.particle_filter(model, series, params, 2)
    return answer


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
