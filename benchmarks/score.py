"""Time one filter run with its O(N²) score in phmc, JAX, `particles` and a plain loop."""

from pathlib import Path

import numpy as np

from benchmarks import problems
from benchmarks.harness import Benchmark, Row, command_line
from benchmarks.plain_score import plain_score

PARTICLES = [100, 500, 2000]
THETA = [0.74, 0.49, 0.45]  # rho, sigma_h, alpha
MOST_ERROR = 1e-5


def score_error(y: list[float], run: Row) -> float:
    """How far a tool's score is from the plain recursion on that tool's own particles, over 1 + |score|."""
    expected = plain_score(np.array(y), np.array(THETA), np.array(run["states"]), np.array(run["weights"]))
    return float(np.max(np.abs(run["score"] - expected) / (1 + np.abs(expected))))


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--poisson", type=Path, help=problems.POISSON_HELP)
    options = parser.parse_args()
    benchmark, problem = Benchmark("score", options.out), problems.counts(options.poisson)
    for n in PARTICLES:
        request = {"y": problem.y, "theta": THETA, "particles": n}
        ours = benchmark.call("phmc_score", request | {"gaussian": problems.gaussian(None).y})
        seconds, runs = ours["seconds"], ours["runs"]
        for peer in ("jax", "particles"):
            runs[peer] = benchmark.call(f"{peer}_score", request, peer=peer)
            seconds[peer] = runs[peer]["seconds"]
        for name, time in seconds.items():
            error = score_error(problem.y, runs[name]) if name in runs else None
            if error is not None and not error <= MOST_ERROR:
                raise SystemExit(f"{name} at N={n} computes another score: its error is {error:.1e}")
            benchmark.add(call=name, particles=n, seconds=time, score_error=error)
    benchmark.save(data={problem.name: problem.source}, steps=len(problem.y), theta=THETA)


if __name__ == "__main__":
    main()
