"""Does the one-step check fail a wrong model, and how often does it fail a right one?

python -m benchmarks.checking FILE --column A+B

`PoissonAR` is fitted to the file's counts and checked. Then series are simulated from that fit, each from
another draw and with the file's times and gaps; each is fitted anew and checked.
"""

import time
import warnings
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import xarray as xr

import phmc
from benchmarks.harness import Benchmark, command_line

MODEL = phmc.models.PoissonAR()


def checked(y: pd.Series, seed: int) -> tuple[xr.DataTree, list[str]]:
    fit = phmc.sample(
        MODEL, y, chains=2, warmup=100, draws=150, states=False, seed=seed, cores=1, progress=False
    )
    return fit, phmc.one_step_ahead(MODEL, fit, seed=seed).attrs["faults"]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("file", type=Path, help="of counts")
    parser.add_argument("--column", help="as in phmc fit")
    parser.add_argument("--series", type=int, default=100, help="how many to simulate")
    options = parser.parse_args()
    warnings.simplefilter("ignore", phmc.SamplingWarning)  # these short chains are told to run longer
    benchmark, y = Benchmark("checking", options.out), phmc.read_series(options.file, options.column).y
    benchmark.versions["phmc"] = {name: version(name) for name in ("phmc", "numpy", "numba")}
    fit, faults = checked(y, 0)
    benchmark.add(data=options.file.name, steps=len(y), faults=faults)
    draws, kinds, alarms = fit["posterior"].to_dataset().stack(sample=("chain", "draw")), Counter[str](), 0
    began = time.process_time()
    for k in range(options.series):
        draw = draws.isel(sample=k * draws.sizes["sample"] // options.series)
        params = {name: float(draw[name]) for name in MODEL.parameter_names}
        simulated = pd.Series(phmc.simulate(MODEL, params, len(y), seed=1000 + k).y, y.index).where(y.notna())
        faults = checked(simulated, k + 1)[1]
        alarms += bool(faults)
        kinds.update(" ".join(fault.split()[:4]) for fault in faults)
    seconds = (time.process_time() - began) / options.series
    benchmark.add(data="simulated", series=options.series, alarms=alarms, kinds=kinds, seconds_each=seconds)
    benchmark.save()


if __name__ == "__main__":
    main()
