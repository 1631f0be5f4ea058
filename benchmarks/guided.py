"""The guided filter on hard models: its noise for its cost, and the default call, beside the last release."""

from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks import problems
from benchmarks.draws import add_speed
from benchmarks.harness import LAST_RELEASE, ROOT, Benchmark, Row, command_line
from benchmarks.workers.guided_models import MODELS, series

PARTS = ("filter", "sample")
WEEKS, MEASLES_COVARIATES = 104, ["time", "pop", "birthrate"]
SEEDS = [1, 2, 3]
SLOW = ("measles", "track")  # the default call takes minutes
FITTED_BY_RELEASE = ("lynx_hare", "lorenz", "city")


def _problem(name: str, measles: Path) -> Row:
    """The data are made here, so that the release gets the same series whatever its generator draws."""
    if name != "measles":
        y, covariates = series(name)
        return {"name": name, "y": y.tolist(), "covariates": covariates}
    try:
        table = pd.read_csv(measles, usecols=["cases", *MEASLES_COVARIATES], dtype=float, nrows=WEEKS)
    except (OSError, ValueError) as error:
        raise SystemExit(f"--measles {measles}: {error}") from None
    return {"name": name, "y": table.pop("cases").tolist(), "covariates": table.to_dict("list")}


def _filters(benchmark: Benchmark, problem: Row) -> None:
    """The release cannot express measles as it is written here, so our bootstrap filter stands in for it."""
    filters: list[tuple[str, bool, str | None]] = [("guided", True, None)]
    if problem["name"] == "measles":
        filters += [("bootstrap", False, None)]
    else:
        filters += [("release, bootstrap", False, LAST_RELEASE), ("release, laplace", True, LAST_RELEASE)]
    for tool, guided, release in filters:
        if answer := benchmark.call("phmc_variance", {"problem": problem, "guided": guided}, release=release):
            benchmark.add(problem=problem["name"], part="filter", tool=tool, **answer)


def _sample(benchmark: Benchmark, problem: Row, yardstick: float) -> None:
    name = problem["name"]
    calls: list[tuple[str, list[int], str | None]] = [("phmc default", [1] if name in SLOW else SEEDS, None)]
    if name in FITTED_BY_RELEASE:
        calls += [("release", [1], LAST_RELEASE)]
    for tool, seeds, release in calls:
        request = {"models": "guided_models", "problem": problem, "seeds": seeds, "time_compiling": False}
        answer = benchmark.call("phmc_timed", request, release=release)
        warned = [text for run in answer["runs"] for text in run["warnings"]]
        add_speed(benchmark, name, tool, answer, part="sample", yardstick=yardstick, warned=warned)


def _yardstick(benchmark: Benchmark, path: Path | None) -> float:
    """The default call's rate on poisson. Each row keeps the one of its own run, so rows can be rerun."""
    problem = {"name": "poisson", "y": problems.counts(path).y}
    answer = benchmark.call("phmc_timed", {"models": "nonlinear_models", "problem": problem, "seeds": SEEDS})
    benchmark.rows = [row for row in benchmark.rows if row["problem"] != "poisson"]
    add_speed(benchmark, "poisson", "phmc default", answer, part="sample")
    return benchmark.rows[-1]["rate"]


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--poisson", type=Path, help=problems.POISSON_HELP)
    parser.add_argument(
        "--measles",
        type=Path,
        default=ROOT / "data" / "measles.csv",
        help=f"CSV with columns cases, {', '.join(MEASLES_COVARIATES)} (default: data/measles.csv)",
    )
    parser.add_argument(
        "--only", nargs="+", choices=list(MODELS), help="run these problems, and keep the others' stored rows"
    )
    parser.add_argument("--part", choices=PARTS, help="measure this alone, and keep the other's stored rows")
    parser.add_argument("--slow", action="store_true", help=f"also sample {' and '.join(SLOW)}, for minutes")
    options = parser.parse_args()
    chosen = {name: _problem(name, options.measles) for name in options.only or MODELS}
    jobs = [
        (part, name)
        for part, name in product([options.part] if options.part else PARTS, chosen)
        if part == "filter" or options.slow or name not in SLOW
    ]
    if not jobs:
        parser.error(f"sampling {' or '.join(SLOW)} needs --slow")
    benchmark, yardstick = Benchmark("guided", options.out), None
    for part, name in jobs:
        benchmark.keep_stored(unless=lambda row, job=(part, name): (row["part"], row["problem"]) == job)
        if part == "filter":
            _filters(benchmark, chosen[name])
        else:
            yardstick = yardstick or _yardstick(benchmark, options.poisson)
            _sample(benchmark, chosen[name], yardstick)
        benchmark.save()  # after each, so that a run that is stopped loses little


if __name__ == "__main__":
    main()
