"""PMMH in pypomp, given the posterior's mean and covariance for its start and proposal."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from jax.scipy.stats import poisson
from pypomp.random import fast_binomial

from benchmarks.workers.protocol import serve, stopwatch


def flu_start(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
    return {"s": 762.0, "i": 1.0}


def flu_step(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:
    first, second = jax.random.split(key)
    ill = fast_binomial(first, X_["s"], -jnp.expm1(-theta_["beta"] * X_["i"] / 763 * dt))
    well = fast_binomial(second, X_["i"], -jnp.expm1(-theta_["gamma"] * dt))
    return {"s": X_["s"] - ill, "i": X_["i"] + ill - well}


def flu_density(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
    return poisson.logpmf(Y_["y"], theta_["rho"] * X_["i"] + 1e-6)


def ricker_start(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
    return {"h": jnp.log(7.0)}


def ricker_step(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:
    return {"h": theta_["log_r"] + X_["h"] - jnp.exp(X_["h"]) + theta_["sigma"] * jax.random.normal(key)}


def ricker_density(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
    return poisson.logpmf(Y_["y"], theta_["phi"] * jnp.exp(X_["h"]))


# The states, the functions, the sub-steps, and the ends of each uniform prior.
MODELS: dict[str, Any] = {
    "flu": (
        ["s", "i"],
        flu_start,
        flu_step,
        flu_density,
        12,
        {"beta": (0.5, 5), "gamma": (0.1, 2), "rho": (0.5, 1)},
    ),
    "ricker": (
        ["h"],
        ricker_start,
        ricker_step,
        ricker_density,
        1,
        {"log_r": (2, 5), "sigma": (0, 1), "phi": (1, 30)},
    ),
}


def work(name: str, y: list[float], pilot: dict[str, Any], particles: int, iterations: int) -> dict[str, Any]:
    states, start, step, density, substeps, ends = MODELS[name]
    draws = np.array([np.ravel(pilot[label]) for label in ends])

    def prior(theta_: Any) -> Any:
        inside = [(low < theta_[label]) & (theta_[label] < high) for label, (low, high) in ends.items()]
        return jnp.where(jnp.all(jnp.array(inside)), 0.0, -jnp.inf)

    centre = pypomp.PompParameters(dict(zip(ends, map(float, draws.mean(axis=1)), strict=True)))
    series = pd.DataFrame({"y": y}, index=np.arange(1.0, len(y) + 1))
    model = pypomp.Pomp(series, centre, states, 0.0, start, step, dmeas=density, dprior=prior, nstep=substeps)
    proposal, run = pypomp.MVNRWFull(2.38**2 / len(ends) * np.cov(draws), list(ends)), dict[str, Any]()
    for seed, clock in enumerate(("first", "seconds")):
        with stopwatch(run, clock):
            model.pmcmc(particles, iterations, proposal, theta=centre, key=jax.random.key(seed))
            traces = model.results_history[-1].traces_da
    run["draws"] = {label: traces.sel(variable=label).to_numpy().ravel()[1:].reshape(2, -1) for label in ends}
    run["settings"] = f"N={particles}, {iterations:,} iterations"
    return {
        "runs": [run],
        "compile_seconds": run["first"] - run["seconds"],
        "filter_seconds": run["seconds"] / iterations,
    }


if __name__ == "__main__":
    serve(work, "pypomp", "jax")
