"""Find the fastest way to write each problem for NumPyro; the sampler benchmark then uses it."""

from dataclasses import asdict
from statistics import mean

from benchmarks import draws, problems
from benchmarks.harness import RESULTS, Benchmark, Row, load
from benchmarks.problems import Problem

NON_CENTRED = ["scan", "associative scan", "doubling"]
WARMUP, DRAWS = 500, 1000
LONGEST_FOR_DENSE = 200


def run_nuts(benchmark: Benchmark, problem: Problem, **settings: object) -> Row:
    """NumPyro's answer, at its default acceptance target unless `settings` has another."""
    request = {"problem": asdict(problem), "accept": 0.8, "warmup": WARMUP, "draws": DRAWS} | settings
    return benchmark.call("numpyro_nuts", request, peer="jax")


def fastest(name: str, *, centred: bool, rows: list[Row] | None = None) -> Row:
    """The form and mass matrix that gave most effective draws a second in the trials."""
    trials = rows or load(RESULTS / "numpyro_settings.json")["rows"]
    own = [row for row in trials if row["problem"] == name and (row["form"] == "centred") == centred]
    best = max(own, key=lambda row: row["rate"])
    return {key: best[key] for key in ("form", "mass", "rate")}


def _try(benchmark: Benchmark, problem: Problem, form: str, mass: str) -> None:
    runs = run_nuts(benchmark, problem, form=form, mass=mass, seeds=[101, 102])["runs"]
    ess = mean(draws.mixing(draws.scalars(run["draws"]))["ess"] for run in runs)
    seconds = mean(run["seconds"] for run in runs)
    benchmark.add(problem=problem.name, form=form, mass=mass, ess=ess, seconds=seconds, rate=ess / seconds)


def _search(benchmark: Benchmark, problem: Problem) -> None:
    """Every form with one mass matrix, then the best with the others. Gaussian trials are slow, and few."""
    slow = problem.family == "gaussian"
    for form in ["scan", "centred"] if slow else [*NON_CENTRED, "centred"]:
        _try(benchmark, problem, form, "block")
    if not slow:
        best = fastest(problem.name, centred=False, rows=benchmark.rows)["form"]
        for mass in ["diagonal", "dense"] if len(problem.y) <= LONGEST_FOR_DENSE else ["diagonal"]:
            _try(benchmark, problem, best, mass)
        _try(benchmark, problem, "centred", "diagonal")


def main() -> None:
    folder, chosen = problems.from_command_line(__doc__)
    benchmark = Benchmark("numpyro_settings", folder)
    benchmark.keep_stored(unless=lambda row: row["problem"] in {problem.name for problem in chosen})
    for problem in chosen:
        _search(benchmark, problem)
    benchmark.save(warmup=WARMUP, draws=DRAWS)


if __name__ == "__main__":
    main()
