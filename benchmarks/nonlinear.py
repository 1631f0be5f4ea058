"""Models that need a particle filter: the default beside the other samplers, the release and pypomp."""

from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.draws import add_speed
from benchmarks.harness import RELEASE, Benchmark, Row, command_line

COLUMNS = {"flu": "in_bed", "ricker": "y", "nutria": "thousands", "leverage": "return_pct_demeaned"}
SIMULATED = ("growth", "outliers", "driven")
SEEDS = {"ricker": [1, 2, 3], "flu": [1, 2], "leverage": [1, 2]}
# Short runs, which are not charged for their tuning.
BY_HAND = {
    "PMMH": {"chains": 2, "warmup": 500, "draws": 2000},
    "particle score": {"chains": 2, "warmup": 60, "draws": 150},
}
FLU, PARTICLES = {"beta": 1.9, "gamma": 0.48, "rho": 0.95}, 300


def timed(
    benchmark: Benchmark, problem: Row, seeds: list[int], release: str | None = None, **options: Any
) -> Row:
    request = {"models": "nonlinear_models", "problem": problem, "seeds": seeds, **options}
    return benchmark.call("phmc_timed", request, release=release)


def _by_hand(benchmark: Benchmark, problem: Row) -> None:
    for sampler, sizes in BY_HAND.items():
        longer = {"warmup": 5000, "thin": 10} if (problem["name"], sampler) == ("driven", "PMMH") else {}
        answer = timed(benchmark, problem, [1], sampler=sampler, **sizes | longer)
        answer["runs"][0]["seconds"] *= answer["runs"][0]["sampling_share"]
        add_speed(benchmark, problem["name"], f"phmc {sampler}", answer)


def add_pypomp(benchmark: Benchmark, problem: Row, pilot: Row, iterations: int) -> None:
    """One chain of PMMH, whose start and proposal come from the draws in `pilot`."""
    request = problem | {"pilot": pilot, "particles": PARTICLES, "iterations": iterations}
    answer = benchmark.call("pypomp_pmmh", request, peer="pypomp")
    add_speed(benchmark, problem["name"], "pypomp PMMH", answer, filter_seconds=answer["filter_seconds"])


def _compile_times(benchmark: Benchmark, y: list[float]) -> None:
    """Each of the two compile times is of a process with an empty cache."""
    for substeps in (1, 100):
        request = {"y": y, "params": FLU, "substeps": substeps}
        answer = Benchmark("", Path(), cold=True).call("phmc_epidemic", request)
        benchmark.add(problem="flu filter", substeps=substeps, **answer)


def main() -> None:
    parser = command_line(__doc__)
    for name, column in COLUMNS.items():
        parser.add_argument(f"--{name}", type=Path, required=True, help=f"CSV with a column {column}")
    options = parser.parse_args()
    series: dict[str, Any] = {
        name: pd.read_csv(getattr(options, name))[column].tolist() for name, column in COLUMNS.items()
    }
    benchmark = Benchmark("nonlinear", options.out)
    for name, y in (series | dict.fromkeys(SIMULATED)).items():
        problem, seeds = {"name": name, "y": y}, SEEDS.get(name, [1])
        add_speed(benchmark, name, "phmc default", answer := timed(benchmark, problem, seeds))
        _by_hand(benchmark, problem)
        if name in ("ricker", "growth"):
            add_speed(benchmark, name, "release", timed(benchmark, problem, seeds[:1], release=RELEASE))
        if name == "ricker":
            add_pypomp(benchmark, problem, answer["runs"][0]["draws"], 2000)
    _compile_times(benchmark, series["flu"])
    benchmark.save(particles=PARTICLES)


if __name__ == "__main__":
    main()
