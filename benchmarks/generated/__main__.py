"""Fit generated problems with the default call; the exit status is 1 if one is wrong without a warning."""

import json
from itertools import count
from pathlib import Path

from benchmarks.generated.fitting import trial
from benchmarks.generated.linear import linear_problem
from benchmarks.generated.problems import problem, varied_problem
from benchmarks.generated.quadrature import posterior
from benchmarks.harness import Benchmark, command_line


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--first", type=int, default=20_000, help="the first problem's seed")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seconds", type=float, default=20, help="the processor time allowed for a fit")
    parser.add_argument("--linear", action="store_true", help="vector states, in place of scalar ones")
    parser.add_argument(
        "--varied", action="store_true", help="scales that move with the state, and phmc.draw"
    )
    parser.add_argument("--name", default="generated", help="of the result file")
    parser.add_argument(
        "--answers", type=Path, help="a folder that keeps the quadrature's answers between runs"
    )
    options = parser.parse_args()
    benchmark = Benchmark(options.name, options.out)
    drawn = linear_problem if options.linear else varied_problem if options.varied else problem
    trial(warm := drawn(0), posterior(warm))  # so that no fit pays for compiling the engine
    unjudged = []
    for seed in count(options.first):
        if len(benchmark.rows) == options.count:
            break
        case, kept = drawn(seed), options.answers and options.answers / f"{drawn.__name__}-{seed}.json"
        try:
            exact = json.loads(kept.read_text()) if kept and kept.exists() else posterior(case)
        except ArithmeticError:  # the quadrature did not converge, so no fit is made
            unjudged.append(seed)
            continue
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(exact))
        described = {"seed": seed, "problem": str(case), "free": list(case.priors)}
        benchmark.add(**described, **trial(case, exact, options.seconds))
    benchmark.save(seconds=options.seconds, unjudged=unjudged)
    if silent := [row["seed"] for row in benchmark.rows if row["outcome"] == "wrong" and not row["warnings"]]:
        raise SystemExit(f"wrong without a warning: {silent}")


if __name__ == "__main__":
    main()
