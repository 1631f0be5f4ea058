"""Fit generated problems with the default call; the exit status is 1 if one is wrong without a warning."""

import json
from pathlib import Path

from benchmarks.generated.fitting import trial
from benchmarks.generated.problems import problem
from benchmarks.generated.quadrature import posterior
from benchmarks.harness import Benchmark, command_line


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--first", type=int, default=10_000, help="the first problem's seed")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seconds", type=float, default=20, help="the processor time allowed for a fit")
    parser.add_argument("--name", default="generated", help="of the result file")
    parser.add_argument(
        "--answers", type=Path, help="a folder that keeps the quadrature's answers between runs"
    )
    options = parser.parse_args()
    benchmark = Benchmark(options.name, options.out)
    trial(warm := problem(0), posterior(warm))  # so that no fit pays for compiling the engine
    for seed in range(options.first, options.first + options.count):
        case, kept = problem(seed), options.answers and options.answers / f"{seed}.json"
        exact = json.loads(kept.read_text()) if kept and kept.exists() else posterior(case)
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(exact))
        described = {"seed": seed, "problem": str(case), "free": list(case.priors)}
        benchmark.add(**described, **trial(case, exact, options.seconds))
    benchmark.save(seconds=options.seconds)
    if silent := [row["seed"] for row in benchmark.rows if row["outcome"] == "wrong" and not row["warnings"]]:
        raise SystemExit(f"wrong without a warning: {silent}")


if __name__ == "__main__":
    main()
