"""The bootstrap filter of `particles` with its O(N²) on-line smoother, summing the score."""

from typing import Any

import numpy as np
from particles import SMC
from particles.collectors import Online_smooth_ON2
from particles.state_space_models import Bootstrap

from benchmarks.workers.particles_models import PoissonAR
from benchmarks.workers.protocol import serve, stopwatch


def work(y: list[float], theta: list[float], particles: int) -> dict[str, Any]:
    """One run, which takes seconds; a small one comes first, as the library compiles its resampler."""
    np.random.seed(1)  # noqa: NPY002 (the library draws from the global generator)
    model = PoissonAR(rho=theta[0], sigma_h=theta[1], alpha=theta[2], y=y, offset=np.zeros(len(y)))
    answer: dict[str, Any] = {}
    for n in (4, particles):
        run = SMC(fk=Bootstrap(ssm=model, data=y), N=n, collect=[Online_smooth_ON2()], store_history=True)
        with stopwatch(answer, "seconds"):
            run.run()
    score = run.summaries.online_smooth_ON2[-1]
    return answer | {"score": score, "states": run.hist.X, "weights": [w.W for w in run.hist.wgts]}


if __name__ == "__main__":
    serve(work, "particles", "numpy", "scipy")
