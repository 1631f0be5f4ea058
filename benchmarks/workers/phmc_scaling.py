"""The time and peak memory of one phmc call."""

import warnings
from typing import Any

import phmc
from benchmarks.workers.protocol import serve, time_and_memory


def work(y: list[float], params: dict[str, float], particles: int, **options: Any) -> dict[str, Any]:
    """One filter run, or one chain of particle MALA if `options` has `draws`."""
    warnings.simplefilter("ignore", phmc.SamplingWarning)  # the runs are too short to mix
    model = phmc.models.PoissonAR()

    def call(series: list[float]) -> object:
        if "draws" not in options:
            return phmc.particle_filter(model, series, params, particles, seed=1, **options)
        sampler = phmc.PHMC(step_size=1e-3, steps=1, particles=particles)
        settings = {"chains": 1, "warmup": 0, "init": params, "seed": 1, "progress": False}
        return phmc.sample(model, series, sampler=sampler, **settings, **options)

    call(y[:5])  # compiles and imports
    return time_and_memory(lambda: call(y))


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
