"""Whole calls of `phmc.sample` on one core: the mode, tuning, warm-up, draws, states and diagnostics."""

import json
import warnings
from functools import partial
from importlib import import_module
from typing import Any

import phmc
from benchmarks.workers.protocol import serve, stopwatch

SAMPLERS: dict[str, Any] = {
    "default": lambda: None,
    "NUTS": phmc.NUTS,
    "particle score": lambda: phmc.NUTS(score="auto"),
    "PMMH": phmc.PMMH,
    "jumps": lambda: phmc.PMMH(jumps=True),
}


def work(
    models: str,
    problem: dict[str, Any],
    seeds: list[int],
    sampler: str = "default",
    time_compiling: bool = True,
    **sizes: Any,
) -> dict[str, Any]:
    """`models` builds the problem. Compile time is what a short first call takes beyond a second."""
    warnings.simplefilter("ignore", phmc.SamplingWarning)  # the fit lists them
    model, data = import_module(f"benchmarks.workers.{models}").build(problem)
    sample = partial(
        phmc.sample, model, **data, sampler=SAMPLERS[sampler](), cores=1, progress=False, **sizes
    )
    short: dict[str, float] = {}
    for call in ("first", "second")[: 2 if time_compiling and sampler == "default" else 1]:
        with stopwatch(short, call):
            sample(chains=1, draws=10, warmup=20, seed=0)
    runs = []
    for seed in seeds:
        run: dict[str, Any] = {}
        with stopwatch(run, "seconds"):
            fit = sample(seed=seed)
        tuning, tuned, sampled = (
            json.loads(fit.attrs["tuning"]),
            *(fit.attrs[f"{part}_seconds"] for part in ("tuning", "sampling")),
        )
        run |= {
            "draws": {name: fit["posterior"][name].values for name in model.parameter_names},
            "divergences": int(fit["sample_stats"]["diverging"].sum()),
            "method": tuning.get("method"),
            "settings": f"{tuning['proposal']} proposal, N={tuning['particles']}",
            "sampling_share": sampled / (tuned + sampled),
            "warnings": json.loads(fit.attrs["warnings"]),
        }
        runs.append(run)
    return {"compile_seconds": short["first"] - short["second"] if "second" in short else None, "runs": runs}


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
