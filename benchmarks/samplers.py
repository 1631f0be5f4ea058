"""Effective draws a second of the worst parameter: phmc against NumPyro's NUTS and PMMH in `particles`."""

from dataclasses import asdict

import numpy as np

from benchmarks import draws, problems
from benchmarks.harness import Benchmark, Row
from benchmarks.numpyro_settings import fastest, run_nuts
from benchmarks.problems import Problem

DRAWS = 2000  # for each of NumPyro's four chains, as in phmc's default call
SEEDS, SLOW_SEEDS = [1, 2, 3], [1]
# A random walk gets five times the iterations, so that its warm-up weighs no more than the others'.
SIZES = {
    "PMMH": {"thin": 5},
    "jumps": {"warmup": 500},
    "particle score": {"chains": 2, "draws": 1000, "warmup": 250},
}
PMMH_PARTICLES, PMMH_ITERATIONS_A_PARAMETER, PMMH_BUDGET = 500, 1200, 120


def _phmc(benchmark: Benchmark, problem: Problem, sampler: str, seeds: list[int]) -> Row:
    request = {"models": "phmc_models", "problem": asdict(problem), "sampler": sampler, "seeds": seeds}
    answer = benchmark.call("phmc_timed", request | SIZES.get(sampler, {}))
    draws.add_speed(benchmark, problem.name, f"phmc {sampler}", answer)
    return answer["runs"][0]["draws"]


def add_numpyro(benchmark: Benchmark, problem: Problem, seeds: list[int]) -> None:
    """The best non-centred form; the centred one too wherever the trials found it faster."""
    forms = {"NumPyro": fastest(problem.name, centred=False)}
    if (centred := fastest(problem.name, centred=True))["rate"] > forms["NumPyro"]["rate"]:
        forms["NumPyro centred"] = centred
    for tool, best in forms.items():
        answer = run_nuts(benchmark, problem, form=best["form"], mass=best["mass"], draws=DRAWS, seeds=seeds)
        answer["runs"][0]["settings"] = f"{best['form']}, {best['mass']} mass"
        draws.add_speed(benchmark, problem.name, tool, answer)


def _particles(benchmark: Benchmark, problem: Problem, posterior: Row) -> None:
    scalars = draws.scalars(posterior)
    pilot = {name: values.ravel().tolist() for name, values in scalars.items() if name != draws.KAPPA_MEAN}
    iterations = PMMH_ITERATIONS_A_PARAMETER * len(pilot)
    request = {"particles": PMMH_PARTICLES, "iterations": iterations, "budget": PMMH_BUDGET}
    answer = benchmark.call(
        "particles_pmmh", request | {"problem": asdict(problem), "pilot": pilot}, peer="particles"
    )
    settings = f"N={PMMH_PARTICLES}, {iterations:,} iterations"
    if "draws" in answer:
        halves = {name: np.reshape(chain, (2, -1)) for name, chain in answer["draws"].items()}  # for R-hat
        run = answer | {"draws": halves, "settings": settings}
        draws.add_speed(benchmark, problem.name, "particles PMMH", answer | {"runs": [run]})
    else:
        benchmark.add(problem=problem.name, tool="particles PMMH", settings=settings, rate=None, **answer)


def main() -> None:
    folder, chosen = problems.from_command_line(__doc__)
    benchmark = Benchmark("samplers", folder, cold=True)
    for problem in chosen:
        seeds = SEEDS if problem.family == "poisson" else SLOW_SEEDS
        posterior = _phmc(benchmark, problem, "default", seeds)
        for sampler in ("NUTS", "jumps", "particle score", "PMMH"):
            _phmc(benchmark, problem, sampler, SLOW_SEEDS)
        add_numpyro(benchmark, problem, seeds)
        _particles(benchmark, problem, posterior)
    benchmark.save(data={problem.name: problem.source for problem in chosen})


if __name__ == "__main__":
    main()
