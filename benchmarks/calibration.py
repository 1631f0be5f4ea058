"""Simulation-based calibration of seasonal models, epidemics and an SDE; the exit status is 1 if it fails."""

import warnings
from typing import Any

import numpy as np
from scipy import stats

import phmc
from benchmarks.harness import Benchmark, command_line
from phmc import dist
from phmc.math import sin
from phmc.models import SIR, Structural

REPLICATES, STEPS, KEPT, LEVEL = 100, 40, 50, 0.01


class Unscaled(Structural):
    """Its first state's law must not look at the data that it is to have made."""

    def _scales_of(self, *_: Any) -> dict[str, Any]:
        return {}


# Each model, with the sds of its half-normal priors.
CASES = {
    "normal": (
        {"trend": "slope", "seasons": [4], "evolving": True},
        {"sigma_level": 0.5, "sigma_slope": 0.1, "sigma_season_4": 0.3, "sigma_y": 1},
    ),
    "poisson": (
        {"trend": "none", "seasons": [4], "evolving": True, "ar": 1, "rho": 0.7},
        {"sigma_ar": 0.4, "sigma_season_4": 0.15},
    ),
}


EPIDEMIC = {"beta": (0.6, 2.0), "gamma": (0.2, 0.8), "rho": (0.3, 0.9)}  # the ends of its uniform priors
PENDULUM = {"stiffness": (1.0, 4.0), "damping": (0.1, 1.0), "sigma": (0.2, 1.0)}
OUTBREAKS = {"SIR": (200, 3, 10), "SIR, guided": (20_000, 50, 500)}  # people, first cases and dispersion


class Pendulum(phmc.Model):
    """A damped pendulum with a noisy force, in five Euler steps. Only its angle is seen."""

    stiffness, damping, sigma = (dist.Uniform(*ends) for ends in PENDULUM.values())

    def initial(self) -> Any:
        return [dist.Normal(1.5, 0.3), dist.Normal(0, 0.3)]

    def transition(self, x: Any) -> Any:
        angle, speed = x
        for _ in range(5):
            force = -self.stiffness * sin(angle) - self.damping * speed
            speed = phmc.draw(dist.Normal(speed + 0.1 * force, self.sigma * 0.1**0.5))
            angle = angle + 0.1 * speed
        return [angle, speed]

    def observation(self, x: Any) -> Any:
        return dist.Normal(x[0], 0.05)


def _drawn(law: str, rng: np.random.Generator) -> tuple[phmc.Model, dict[str, float], int]:
    """The model, parameters from its priors, and the length of a series."""
    if law == "pendulum, guided":
        return Pendulum(), {name: rng.uniform(*ends) for name, ends in PENDULUM.items()}, 14
    if law in OUTBREAKS:
        people, infected, dispersion = OUTBREAKS[law]
        priors = {name: dist.Uniform(*ends) for name, ends in EPIDEMIC.items()}
        truth = {name: rng.uniform(*ends) for name, ends in EPIDEMIC.items()}
        return SIR(people, infected=infected, substeps=2, dispersion=dispersion, **priors), truth, 14
    structure, sds = CASES[law]
    model = Unscaled(observation=law, **structure, **{name: dist.HalfNormal(sd) for name, sd in sds.items()})
    return model, {name: abs(rng.normal(0, sd)) for name, sd in sds.items()}, STEPS


def _ranks(law: str, seed: int) -> np.ndarray:
    """Of each parameter, and each component of the middle state, in (0, 1), with ties broken at random."""
    model, truth, steps = _drawn(law, rng := np.random.default_rng([seed, len(law)]))
    series = phmc.simulate(model, truth, steps, seed=int(rng.integers(2**32)))
    sampler = phmc.PMMH(jumps=True, proposal="guided") if law.endswith("guided") else None
    posterior = phmc.sample(
        model, series.y, sampler=sampler, chains=1, draws=30 * KEPT, warmup=200, seed=seed, progress=False
    )["posterior"]
    drawn = np.column_stack([*(posterior[name][0] for name in truth), posterior["h"][0, :, steps // 2]])[::30]
    true = [*truth.values(), *series.h[steps // 2]]
    return ((drawn < true).sum(axis=0) + rng.random(len(true)) * (1 + (drawn == true).sum(axis=0))) / (
        KEPT + 1
    )


def main() -> None:
    benchmark = Benchmark("calibration", command_line(__doc__).parse_args().out)
    warnings.simplefilter("ignore", phmc.SamplingWarning)
    for law in (laws := [*CASES, *OUTBREAKS, "pendulum, guided"]):
        ranks = np.array([_ranks(law, seed) for seed in range(REPLICATES)])
        tests = [stats.kstest(u, "uniform").pvalue for u in (*ranks.T, *np.abs(2 * ranks - 1).T)]
        passes = bool(min(tests) > LEVEL / len(tests) / len(laws))
        benchmark.add(
            model=law, replicates=REPLICATES, tests=len(tests), least_p=float(min(tests)), passes=passes
        )
    benchmark.save()
    raise SystemExit(not all(row["passes"] for row in benchmark.rows))


if __name__ == "__main__":
    main()
