"""phmc's self-tuning samplers, on one core."""

import json
import warnings
from functools import partial
from typing import Any

import phmc
from benchmarks.workers.phmc_models import build
from benchmarks.workers.protocol import serve, stopwatch

# A random walk gets five times the iterations, so that its warm-up weighs no more than the others'.
SAMPLERS: dict[str, dict[str, Any]] = {
    "default": {},
    "particle score": {"sampler": phmc.NUTS(score="fast")},
    "PMMH": {"sampler": phmc.PMMH(), "thin": 5},
}


def work(problem: dict[str, Any], sampler: str, seeds: list[int]) -> dict[str, Any]:
    """Time whole calls: the mode, tuning, warm-up, draws, states and diagnostics.

    Compile time is what a short first call takes beyond the same call made again.
    """
    warnings.simplefilter("ignore", phmc.SamplingWarning)  # the fit lists them
    model, data = build(problem)
    sample = partial(phmc.sample, model, **data, **SAMPLERS[sampler], cores=1, progress=False)
    short: dict[str, float] = {}
    for call in ("first", "second"):
        with stopwatch(short, call):
            sample(chains=1, draws=10, warmup=20, seed=0)
    runs = []
    for seed in seeds:
        run: dict[str, Any] = {}
        with stopwatch(run, "seconds"):
            fit = sample(seed=seed)
        run["draws"] = {name: fit["posterior"][name].values for name in problem["parameters"]}
        run["divergences"] = int(fit["sample_stats"]["diverging"].sum())
        tuning = json.loads(fit.attrs["tuning"])
        run["settings"] = f"{tuning['proposal']} proposal, N={tuning['particles']}"
        runs.append(run | {"score": tuning["score"], "warnings": json.loads(fit.attrs["warnings"])})
    return {"compile_seconds": short["first"] - short["second"], "runs": runs}


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
