"""Seasonal models and long series: agreement with statsmodels, speed beside NumPyro, and compile time."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import phmc
from benchmarks import problems
from benchmarks.counters import year_of_hours
from benchmarks.draws import add_speed
from benchmarks.harness import Benchmark, Row, command_line
from benchmarks.workers.seasonal_models import Basic

# The column, the period, and the sds at which the likelihoods are compared.
GAUSSIAN = {
    "gas": ("log_gas", 4, [0.04, 0.01, 0.003, 0.06]),
    "air": ("log_passengers", 12, [0.011, 0.026, 0.0003, 0.008]),
}
SEEDS = [1, 2, 3]


def _phmc(
    benchmark: Benchmark,
    y: Any,
    period: int = 0,
    law: Any = None,
    seeds: list[int] = SEEDS,
    **sizes: Any,
) -> Row:
    problem = {"y": list(map(float, y)), "period": period, "law": law}
    request = {"models": "seasonal_models", "problem": problem, "seeds": seeds, **sizes}
    return benchmark.call("phmc_timed", request)


def _gaussian(benchmark: Benchmark, name: str, path: Path) -> None:
    column, period, sds = GAUSSIAN[name]
    y, model = pd.read_csv(path)[column].tolist(), Basic(period)
    params = dict(zip(model.parameter_names, sds, strict=True))
    theirs = benchmark.call("statsmodels_seasonal", {"y": y, "period": period, "sds": sds}, peer="forecast")
    ours, guided = (
        phmc.exact.kalman(model, y, params),
        phmc.particle_filter(model, y, params, 8, proposal="laplace"),
    )
    gaps = {
        "log_likelihood": f"{guided.log_likelihood:.5f}",
        "log_likelihood_gap": max(
            abs(one.log_likelihood - theirs["log_likelihood"]) for one in (ours, guided)
        ),
        "state_gap": float(np.abs(ours.mean - theirs["states"]).max()),
    }
    add_speed(benchmark, name, "phmc default", _phmc(benchmark, y, period), **gaps)
    answer = benchmark.call("numpyro_seasonal", {"y": y, "period": period, "draws": 1000}, peer="jax")
    add_speed(benchmark, name, "NumPyro", answer)


def _year(benchmark: Benchmark) -> None:
    """The whole command by the clock, on all cores. The first run fills the code cache."""
    with TemporaryDirectory() as folder:
        year_of_hours().to_csv(file := f"{folder}/year.csv")
        command = [
            sys.executable,
            "-m",
            "phmc",
            "fit",
            file,
            "--out",
            folder,
            "--forecast",
            "168",
            "--seed",
            "1",
        ]
        for more in (["--draws", "4", "--warmup", "0"], []):
            began, process = (
                time.perf_counter(),
                subprocess.Popen([*command, *more], stdout=subprocess.DEVNULL),
            )
            usage = os.wait4(process.pid, 0)[2]
        benchmark.add(
            problem="year",
            tool="phmc fit",
            seconds=time.perf_counter() - began,
            megabytes=usage.ru_maxrss / 1000,
            ess=pd.read_csv(f"{folder}/summary.csv")["ess_bulk"].min(),
            warnings=Path(folder, "notes.txt").read_text().count("Warning:"),
        )


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--poisson", type=Path, help=problems.POISSON_HELP)
    for name, (column, *_) in GAUSSIAN.items():
        parser.add_argument(f"--{name}", type=Path, required=True, help=f"CSV with a column {column}")
    parser.add_argument("--vans", type=Path, required=True, help="CSV with columns killed and law")
    options = parser.parse_args()
    benchmark, vans = Benchmark("seasonal", options.out, cold=True), pd.read_csv(options.vans)
    add_speed(benchmark, "poisson", "phmc default", _phmc(benchmark, problems.counts(options.poisson).y))
    for name in GAUSSIAN:
        _gaussian(benchmark, name, getattr(options, name))
    add_speed(benchmark, "vans", "phmc default", _phmc(benchmark, vans["killed"], law=vans["law"].tolist()))
    wide = phmc.simulate(Basic(49), dict.fromkeys(Basic(49).parameter_names, 0.1), 200, seed=1).y
    add_speed(
        benchmark, "50 states", "phmc default", _phmc(benchmark, wide, 49, seeds=[1], draws=300, warmup=100)
    )
    for steps in (1000, 10_000):
        answer = _phmc(
            benchmark, problems.counts(None, steps).y, seeds=[1, 2], draws=500, warmup=125, states=False
        )
        add_speed(benchmark, f"T = {steps:,}", "phmc default", answer)
    _year(benchmark)
    benchmark.save()


if __name__ == "__main__":
    main()
