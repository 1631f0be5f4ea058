"""The time and peak memory of the bootstrap filter of `particles`, with its O(N) smoother of the score."""

from typing import Any

import numpy as np
from particles import SMC
from particles.collectors import Online_smooth_naive
from particles.state_space_models import Bootstrap

from benchmarks.workers.particles_models import PoissonAR
from benchmarks.workers.protocol import serve, time_and_memory


def work(y: list[float], params: dict[str, float], particles: int) -> dict[str, Any]:
    def call(series: list[float]) -> None:
        model = PoissonAR(**params, y=series, offset=np.zeros(len(series)))
        SMC(fk=Bootstrap(ssm=model, data=series), N=particles, collect=[Online_smooth_naive()]).run()

    call(y[:50])  # compiles the resampler
    return time_and_memory(lambda: call(y))


if __name__ == "__main__":
    serve(work, "particles", "numpy", "scipy")
