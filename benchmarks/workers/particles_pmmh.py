"""PMMH in `particles`, given for free what its user would have to find with pilot runs.

The chain starts at the posterior mean, with the optimal multiple of the posterior covariance as its proposal,
both taken from another sampler's draws, and has no warm-up. It moves on the unconstrained scale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from particles.mcmc import PMMH

from benchmarks.workers.particles_models import PoissonAR, ShiftedGaussian, Volatility
from benchmarks.workers.protocol import serve, stopwatch

PROBE = 5


def _same(x: np.ndarray) -> np.ndarray:
    return x


def _log_sd_prior(shape: float, rate: float) -> Callable:
    return lambda u: -2 * shape * u - rate * np.exp(-2 * u)


def _correlation_prior(a: float, b: float) -> Callable:
    return lambda u: a * np.log1p(np.tanh(u)) + b * np.log1p(-np.tanh(u))


# For each parameter: the map to the unconstrained scale, its inverse, and the log prior density there.
SCALES = {
    "rho": (np.arctanh, np.tanh, _correlation_prior(1, 1)),
    "phi": (np.arctanh, np.tanh, _correlation_prior(20, 1.5)),
    "sigma": (np.log, np.exp, _log_sd_prior(2.5, 0.025)),
    "mu": (_same, _same, lambda u: -(u**2) / 20),
    **dict.fromkeys(["sigma_h", "sigma_y"], (np.log, np.exp, _log_sd_prior(0.01, 0.01))),
    **dict.fromkeys(["alpha", "beta", "kappa"], (_same, _same, lambda u: -(u**2) / 200)),
}


def _scale(name: str) -> tuple[Callable, Callable, Callable]:
    return SCALES[name.partition("[")[0]]


class Prior:
    """The two members of a prior that PMMH uses when it is given a start."""

    def __init__(self, names: list[str]) -> None:
        self.dtype = [(name, float) for name in names]

    def logpdf(self, theta: np.ndarray) -> float:
        return sum(_scale(name)[2](theta[name][0]) for name, _ in self.dtype)


def _model(problem: dict[str, Any], free: dict[str, float]) -> Any:
    values = {name: _scale(name)[1](value) for name, value in free.items()}
    vector = np.array([value for name, value in values.items() if "[" in name])
    if problem["family"] == "volatility":
        return Volatility(**values)
    if problem["family"] == "gaussian":
        return ShiftedGaussian(drift=vector.mean(), **values)
    covariates = np.reshape(list(problem["covariates"].values()), (len(vector), len(problem["y"])))
    return PoissonAR(offset=vector @ covariates, **values)


def work(
    problem: dict[str, Any], pilot: dict[str, list[float]], particles: int, iterations: int, budget: float
) -> dict[str, Any]:
    """One chain, unless a few iterations show that it would take more than `budget` CPU seconds."""
    np.random.seed(1)  # noqa: NPY002 (the library draws from the global generator)
    prior = Prior(list(pilot))
    free = np.array([_scale(name)[0](np.array(values)) for name, values in pilot.items()])
    answer: dict[str, Any] = {}

    def run(length: int, timed_as: str) -> np.ndarray:
        sampler = PMMH(
            niter=length,
            ssm_cls=lambda **theta: _model(problem, theta),
            prior=prior,
            data=problem["y"],
            Nx=particles,
            theta0=np.array([tuple(free.mean(axis=1))], dtype=prior.dtype),
            adaptive=False,
            rw_cov=2.38**2 / len(free) * np.cov(free),
        )
        with stopwatch(answer, timed_as):
            sampler.run()
        return sampler.chain.theta

    run(1, "compile_seconds")
    run(PROBE, "projected_seconds")
    answer["projected_seconds"] *= iterations / PROBE
    if answer["projected_seconds"] <= budget:
        chain = run(iterations, "seconds")
        answer["draws"] = {name: _scale(name)[1](chain[name]) for name in pilot}
    return answer


if __name__ == "__main__":
    serve(work, "particles", "numpy", "scipy")
