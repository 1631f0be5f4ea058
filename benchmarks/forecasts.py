"""`phmc fit` with no model on counter files, a week held out, against last week, Prophet and MSTL."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import phmc
from benchmarks.harness import Benchmark, Row, command_line
from phmc.models import Structural

WEEK, ORIGINS = 168, 3
LEVELS = np.round(np.arange(1, 40) / 40, 3)


def scores(quantiles: np.ndarray, truth: np.ndarray) -> Row:
    """The median's absolute error, the CRPS from the quantiles, and the 95% band's coverage; each a mean."""
    gaps = (truth - quantiles)[:, ~np.isnan(truth)]
    losses = np.maximum(LEVELS[:, None] * gaps, (LEVELS[:, None] - 1) * gaps)
    covered = (gaps[0] >= 0) & (gaps[-1] <= 0)
    return {
        "error": np.abs(gaps[len(gaps) // 2]).mean(),
        "crps": 2 * losses.mean(),
        "coverage": covered.mean(),
    }


def _phmc(path: str, column: str, end: pd.Timestamp, folder: Path) -> tuple[np.ndarray, Row]:
    """The command's own choice is read back from its notes, for quantiles that its table does not hold."""
    words = [
        "fit",
        path,
        "--column",
        column,
        "--period",
        "hour",
        "--end",
        f"{end:%Y-%m-%d %H}:59",
        "--seed",
        "1",
    ]
    began = time.perf_counter()
    command = [sys.executable, "-m", "phmc", *words, "--forecast", str(WEEK), "--out", str(folder)]
    subprocess.run(command, check=True, capture_output=True)
    seconds, notes = time.perf_counter() - began, (folder / "notes.txt").read_text().splitlines()
    chosen = {line.split()[0][2:]: line[:35].split()[1:] for line in notes if line.startswith("  --")}
    model = Structural(
        chosen["trend"][0],
        list(map(float, chosen["seasons"])),
        int(chosen["ar"][0]),
        (),
        chosen["observation"][0],
    )
    ahead = phmc.forecast(model, phmc.load(folder / "fit.nc"), WEEK, seed=1)["y"].to_numpy().reshape(-1, WEEK)
    warnings = [line[9:80] for line in notes if line.startswith("Warning")]
    return np.quantile(ahead, LEVELS, axis=0, method="inverted_cdf"), {
        "seconds": seconds,
        "warnings": warnings,
    }


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--series", nargs=2, action="append", required=True, metavar=("FILE", "COLUMN"))
    parser.add_argument("--keep", type=Path, help="a folder for each fit's results and plots")
    options = parser.parse_args()
    benchmark = Benchmark("forecasts", options.out)
    for path, column in options.series:
        y = phmc.read_series(path, column, period="hour").y
        back = min(WEEK, (len(y) - 2 * WEEK) // (ORIGINS - 1))  # less in a short file
        for origin in (len(y) - WEEK - k * back for k in range(ORIGINS)):
            past, truth, where = (
                y.iloc[:origin],
                y.to_numpy()[origin : origin + WEEK],
                {"file": Path(path).name, "origin": str(y.index[origin])},
            )
            with TemporaryDirectory() as scratch:
                folder = (options.keep or Path(scratch)) / f"{Path(path).stem}-{origin}"
                quantiles, details = _phmc(path, column, past.index[-1], folder)
            benchmark.add(**where, tool="phmc", **scores(quantiles, truth), **details)
            error = np.nanmean(np.abs(truth - past.to_numpy()[-WEEK:]))
            benchmark.add(**where, tool="the week before", error=error, crps=error, coverage=None)
            request = {
                "times": list(map(str, past.index)),
                "y": past.tolist(),
                "steps": WEEK,
                "levels": LEVELS.tolist(),
            }
            for tool, rows in benchmark.call("forecast_peers", request, peer="forecast")["quantiles"].items():
                benchmark.add(**where, tool=tool, **scores(np.array(rows), truth))
    benchmark.save()


if __name__ == "__main__":
    main()
