"""How long phmc takes to start sampling, with an empty compile cache and with a warm one."""

from statistics import median

from benchmarks import problems
from benchmarks.harness import Benchmark, command_line

WARM_RUNS = 3


def main() -> None:
    benchmark = Benchmark("startup", command_line(__doc__).parse_args().out, cold=True)
    cold, *warm = (
        benchmark.call("phmc_startup", {"y": problems.counts(None).y}) for _ in range(1 + WARM_RUNS)
    )
    benchmark.add(cache="empty", **cold)
    benchmark.add(cache="warm", **{key: median(run[key] for run in warm) for key in cold})
    benchmark.save()


if __name__ == "__main__":
    main()
