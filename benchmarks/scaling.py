"""Time and peak memory against the length of the series, the draws and the particles. Linux only."""

from benchmarks import problems
from benchmarks.harness import Benchmark, Row, command_line

STEPS = [1000, 10_000, 100_000]
PARAMS = {"rho": 0.8, "sigma_h": 0.4, "alpha": 0.5}
# Each chain as (steps, particles, draws, states).
CHAINS = [
    *[(steps, 100, 20, True) for steps in STEPS],
    *[(1000, 100, draws, states) for states in (True, False) for draws in (500, 5000)],
    *[(1000, 1000, draws, False) for draws in (50, 500)],
]


def _request(steps: int, particles: int) -> Row:
    return {"y": problems.counts(None, steps).y, "params": PARAMS, "particles": particles}


def main() -> None:
    benchmark = Benchmark("scaling", command_line(__doc__).parse_args().out)
    for steps in STEPS:
        request, size = _request(steps, 500), {"steps": steps, "particles": 500}
        for score in ("path", "fast"):
            answer = benchmark.call("phmc_scaling", request | {"score": score})
            benchmark.add(call=f"phmc, {score} score", **size, **answer)
        answer = benchmark.call("particles_scaling", request, peer="particles")
        benchmark.add(call="particles, path score", **size, **answer)
    for steps, particles, draws, states in CHAINS:
        options = {"draws": draws, "states": states}
        answer = benchmark.call("phmc_scaling", _request(steps, particles) | options)
        benchmark.add(call="sample", steps=steps, particles=particles, **options, **answer)
    benchmark.save()


if __name__ == "__main__":
    main()
