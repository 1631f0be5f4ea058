"""Check phmc's default call against reference posteriors; the exit status is 1 if any run fails."""

from dataclasses import asdict

import numpy as np

from benchmarks import draws, problems, references
from benchmarks.harness import RESULTS, Benchmark, Row, load
from benchmarks.problems import Problem

SEEDS = [1, 2, 3, 4, 5]
MOST_R_HAT, LEAST_ESS, MOST_ERRORS = 1.01, 400, 4


def judge(scalars: dict[str, np.ndarray], reference: list[Row]) -> Row:
    """Mixing, and the largest gap from the reference in standard errors of the gap.

    A reference for a vector's bare name stands for each of its elements.
    """
    known = {(row["parameter"], row["statistic"]): row for row in reference}
    gaps = {}
    for name, values in scalars.items():
        for statistic, (value, error) in draws.estimates(values).items():
            exact = known.get((name, statistic)) or known[name.partition("[")[0], statistic]
            gaps[f"{statistic} of {name}"] = abs(value - exact["value"]) / np.hypot(error, exact["error"])
    furthest = max(gaps, key=lambda key: gaps[key])
    found = draws.mixing(scalars) | {
        "gap": float(gaps[furthest]),
        "furthest": furthest,
        "compared": len(gaps),
    }
    mixed = found["r_hat"] <= MOST_R_HAT and found["ess"] >= LEAST_ESS
    return found | {"passed": mixed and all(gap <= MOST_ERRORS for gap in gaps.values())}


def reference_for(problem: Problem) -> list[Row]:
    """The stored reference for these very data, or else a new one."""
    stored = [row for row in load(RESULTS / "references.json")["rows"] if row["data"] == problem.digest]
    if stored:
        return stored
    fresh = Benchmark("references", RESULTS)
    references.compute(fresh, problem)
    return fresh.rows


def main() -> None:
    folder, chosen = problems.from_command_line(__doc__)
    benchmark = Benchmark("accuracy", folder)
    for problem in chosen:
        reference = reference_for(problem)
        answer = benchmark.call(
            "phmc_timed", {"models": "phmc_models", "problem": asdict(problem), "seeds": SEEDS}
        )
        for seed, run in zip(SEEDS, answer["runs"], strict=True):
            verdict = judge(draws.scalars(run["draws"]), reference)
            details = {key: run[key] for key in ("seconds", "divergences", "warnings")}
            benchmark.add(
                problem=problem.name, reference=reference[0]["method"], seed=seed, **verdict, **details
            )
    benchmark.save(data={problem.name: problem.source for problem in chosen})
    if failed := [f"{row['problem']} (seed {row['seed']})" for row in benchmark.rows if not row["passed"]]:
        raise SystemExit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
