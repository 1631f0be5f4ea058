"""The default call's time beside the last release's, on the other benchmarks' problems and the built-in
models.

The two run at once on the same core, so that a drift in the machine's speed touches both alike.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import pandas as pd

import phmc
from benchmarks import nonlinear, problems, seasonal
from benchmarks.draws import mixing, scalars
from benchmarks.harness import LAST_RELEASE, Benchmark, Row, command_line
from benchmarks.workers.built_in_models import CASES
from benchmarks.workers.seasonal_models import Basic

FILES = {"flu": "school_flu", "ricker": "ricker", "nutria": "nutria", "leverage": "pound_dollar"}
SEASONAL_FILES = {"gas": "uk_gas", "air": "air_passengers"}
SLOW = (
    "pound-dollar",
    "vans",
    "50 states",
    "T = 10,000",
    "flu",
    "leverage",
    "outliers",
    "driven",
    "SEIR",
    "Structural",
)
SHORTER = {"draws": 500, "warmup": 125}  # for the slowest problems


def _requests(folder: Path) -> Iterator[tuple[str, Row]]:
    def column(file: str, name: str) -> list[float]:
        return pd.read_csv(folder / f"{file}.csv")[name].astype(float).tolist()

    def with_season(y: list[float], period: int = 0, law: list[float] | None = None) -> Row:
        return {"models": "seasonal_models", "problem": {"y": y, "period": period, "law": law}}

    for problem in problems.chosen(polio=folder / "polio.csv", pound_dollar=folder / "pound_dollar.csv"):
        yield problem.name, {"models": "phmc_models", "problem": asdict(problem)}
    for name, (title, period, _) in seasonal.GAUSSIAN.items():
        yield name, with_season(column(SEASONAL_FILES[name], title), period)
    yield "vans", with_season(column("van_drivers", "killed"), law=column("van_drivers", "law"))
    wide = phmc.simulate(Basic(49), dict.fromkeys(Basic(49).parameter_names, 0.1), 200, seed=1).y
    yield "50 states", with_season(wide.tolist(), 49) | {"draws": 300, "warmup": 100}
    yield "T = 10,000", with_season(problems.counts(None, 10_000).y) | SHORTER | {"states": False}
    for name in (*FILES, *nonlinear.SIMULATED):
        y = column(FILES[name], nonlinear.COLUMNS[name]) if name in FILES else None
        sizes = SHORTER if name in ("flu", "outliers", "driven") else {}
        yield name, {"models": "nonlinear_models", "problem": {"name": name, "y": y}, **sizes}
    for name in CASES:
        yield name, {"models": "built_in_models", "problem": {"name": name}}


def _summary(answer: Row) -> Row:
    runs = answer["runs"]
    return {
        "route": f"{runs[0]['method']}, {runs[0]['settings']}",
        "seconds": round(sum(run["seconds"] for run in runs), 3),
        "ess": round(sum(mixing(scalars(run["draws"]))["ess"] for run in runs)),
        "warnings": sum(len(run["warnings"]) for run in runs),
    }


def main() -> None:
    parser = command_line(__doc__)
    names = sorted({"polio", "van_drivers", *FILES.values(), *SEASONAL_FILES.values()})
    parser.add_argument(
        "--data", type=Path, required=True, help=f"a folder with the CSV files {', '.join(names)}"
    )
    parser.add_argument("--only", nargs="+", metavar="PROBLEM", help="run these problems alone")
    options = parser.parse_args()
    benchmark = Benchmark("last_release", options.out)
    with ThreadPoolExecutor(2) as pool:
        for name, request in _requests(options.data):
            if name in (options.only or [name]):
                calls = [
                    pool.submit(
                        benchmark.call,
                        "phmc_timed",
                        {"seeds": [1] if name in SLOW else [1, 2, 3]} | request,
                        release=release,
                    )
                    for release in (None, LAST_RELEASE)
                ]
                now, then = (_summary(call.result()) for call in calls)
                benchmark.add(problem=name, now=now, release=then)
    benchmark.save()


if __name__ == "__main__":
    main()
