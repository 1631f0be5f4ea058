"""phmc's default call on seasonal models and long series, on one core."""

import json
import warnings
from functools import partial
from typing import Any

import phmc
from benchmarks.workers.protocol import serve, stopwatch
from benchmarks.workers.seasonal_models import Basic, Vans


def work(
    y: list[float], period: int | None, law: list[float] | None, seeds: list[int], sizes: dict[str, Any]
) -> dict[str, Any]:
    """Compile time is what a short first call takes beyond the same call made again."""
    warnings.simplefilter("ignore", phmc.SamplingWarning)  # the fit lists them
    model = Basic(period) if period else Vans() if law else phmc.models.PoissonAR()
    sample = partial(
        phmc.sample, model, covariates={"law": law} if law else None, cores=1, progress=False, **sizes
    )
    short: dict[str, float] = {}
    for call in ("first", "second"):
        with stopwatch(short, call):
            sample(y, chains=1, draws=10, warmup=20, seed=0)
    runs = []
    for seed in seeds:
        run: dict[str, Any] = {}
        with stopwatch(run, "seconds"):
            fit = sample(y, seed=seed)
        run["draws"] = {name: fit["posterior"][name].values for name in model.parameter_names}
        runs.append(
            run
            | {
                "method": json.loads(fit.attrs["tuning"])["method"],
                "warnings": json.loads(fit.attrs["warnings"]),
            }
        )
    return {"compile_seconds": short["first"] - short["second"], "runs": runs}


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
