"""The default call beside the specialists: stochvol on two volatility models, and pypomp on an epidemic."""

import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from benchmarks import nonlinear, problems, samplers
from benchmarks.draws import add_speed
from benchmarks.harness import Benchmark, command_line, conda

PROBLEMS = ("pound-dollar", "leverage", "flu")
SEEDS = [1, 2]
PMMH_ITERATIONS = 4000


def _stochvol(benchmark: Benchmark, name: str, y: list[float]) -> None:
    """With phmc's priors, and with the prior for sigma that stochvol's sampler was designed for."""
    if not conda():
        print(f"{name}: stochvol is skipped, since it needs micromamba, mamba or conda", file=sys.stderr)
        return
    for tool, own_prior in {"stochvol": False, "stochvol, its own prior": True}.items():
        request = {"y": y, "leverage": name == "leverage", "own_prior": own_prior, "seeds": SEEDS}
        add_speed(benchmark, name, tool, benchmark.call("stochvol.R", request, peer="stochvol"))


def _pound_dollar(benchmark: Benchmark, problem: problems.Problem) -> None:
    request = {"models": "phmc_models", "problem": asdict(problem), "seeds": SEEDS}
    add_speed(benchmark, problem.name, "phmc default", benchmark.call("phmc_timed", request))
    _stochvol(benchmark, problem.name, problem.y)
    samplers.add_numpyro(benchmark, problem, SEEDS)


def _leverage(benchmark: Benchmark, y: list[float]) -> None:
    answer = nonlinear.timed(benchmark, {"name": "leverage", "y": y}, SEEDS)
    add_speed(benchmark, "leverage", "phmc default", answer)
    _stochvol(benchmark, "leverage", y)


def _flu(benchmark: Benchmark, y: list[float]) -> None:
    problem = {"name": "flu", "y": y}
    add_speed(benchmark, "flu", "phmc default", answer := nonlinear.timed(benchmark, problem, SEEDS))
    nonlinear.add_pypomp(benchmark, problem, answer["runs"][0]["draws"], PMMH_ITERATIONS)


def main() -> None:
    parser = command_line(__doc__)
    for option, name in {"--pound-dollar": "leverage", "--flu": "flu"}.items():
        parser.add_argument(
            option, type=Path, required=True, help=f"CSV with a column {nonlinear.COLUMNS[name]}"
        )
    parser.add_argument(
        "--only", nargs="+", choices=PROBLEMS, help="run these problems, and keep the others' stored rows"
    )
    options = parser.parse_args()
    (returns,) = problems.chosen(pound_dollar=options.pound_dollar, only=["pound-dollar"])
    in_bed = pd.read_csv(options.flu)[nonlinear.COLUMNS["flu"]].tolist()
    benchmark, chosen = Benchmark("peers", options.out), options.only or PROBLEMS
    benchmark.keep_stored(unless=lambda row: row["problem"] in chosen)
    if "pound-dollar" in chosen:
        _pound_dollar(benchmark, returns)
    if "leverage" in chosen:
        _leverage(benchmark, returns.y)
    if "flu" in chosen:
        _flu(benchmark, in_bed)
    benchmark.save()


if __name__ == "__main__":
    main()
