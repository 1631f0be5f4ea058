"""Reference posteriors for the accuracy check: quadrature where it applies, else a long NumPyro run."""

from benchmarks import draws, problems, quadrature
from benchmarks.harness import Benchmark
from benchmarks.numpyro_settings import run_nuts
from benchmarks.problems import Problem

LONG_RUN = {"form": "scan", "mass": "block", "accept": 0.97, "warmup": 2000, "draws": 50_000, "seeds": [0]}


def compute(benchmark: Benchmark, problem: Problem) -> None:
    """Add one row for each parameter and statistic of `problem`."""
    if problem.covariates:
        run = run_nuts(benchmark, problem, **LONG_RUN)["runs"][0]
        found = {name: draws.estimates(values) for name, values in draws.scalars(run["draws"]).items()}
        method = f"NumPyro, 4 x {LONG_RUN['draws']:,} draws, {run['divergences']} divergent"
    else:
        found, method = quadrature.posterior(problem), "quadrature"
    for parameter, statistics in found.items():
        for statistic, (value, error) in statistics.items():
            where = {"problem": problem.name, "data": problem.digest, "method": method}
            benchmark.add(**where, parameter=parameter, statistic=statistic, value=value, error=error)


def main() -> None:
    folder, chosen = problems.from_command_line(__doc__)
    benchmark = Benchmark("references", folder)
    benchmark.keep_stored(unless=lambda row: row["data"] in {problem.digest for problem in chosen})
    for problem in chosen:
        compute(benchmark, problem)
    benchmark.save()


if __name__ == "__main__":
    main()
