"""phmc's filter and scores on one core, beside NumPy's normal generator as a yardstick."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import phmc
from benchmarks.plain_score import plain_score
from benchmarks.workers.phmc_models import UsersPoisson
from benchmarks.workers.protocol import median_seconds, serve
from phmc.inference.problem import Problem
from phmc.native.random import generator
from phmc.smc.filter import ParticleFilter

NAMES = ("rho", "sigma_h", "alpha")


def _filter(model: phmc.Model, y: Any, params: dict[str, Any], n: int, score: str | None) -> tuple[Any, Any]:
    """The reusable filter that samplers run, and a call that runs it; it has run once, from seed 1."""
    problem = Problem(model, y, None)
    engine = ParticleFilter(problem.program, problem.series, n, score=score)
    theta = problem.parameters.flatten(params)
    engine.run(theta, generator(1))
    return engine, partial(engine.run, theta)


def _answer(y: list[float], params: dict[str, float], n: int, score: str) -> dict[str, Any]:
    engine, _ = _filter(phmc.models.PoissonAR(), y, params, n, score)
    cloud = _filter(phmc.models.PoissonAR(), y, params, n, None)[0].cloud
    weights = np.exp(cloud.log_weights[:, :n] - cloud.log_weights[:, :n].max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return {"score": engine.score, "states": cloud.states[:, 0, :n].copy(), "weights": weights}


def _linear_calls(
    y: list[float], gaussian: list[float], params: dict[str, float], n: int
) -> dict[str, Callable[[], object]]:
    model, rng, normals = phmc.models.PoissonAR(), np.random.default_rng(1), np.empty((len(y), n))
    calls = {
        "normals": partial(rng.standard_normal, out=normals),
        "filter": _filter(model, y, params, n, None)[1],
        "fast": _filter(model, y, params, n, "fast")[1],
        "fast, public call": partial(
            phmc.particle_filter, model, np.array(y), params, n, score="fast", seed=1
        ),
        "fast, user's copy": _filter(UsersPoisson(), y, params, n, "fast")[1],
        "fast, rho 0.99": _filter(model, y, params | {"rho": 0.99}, n, "fast")[1],
    }
    for d in (5, 100):
        at = {"kappa": np.full(d, 0.5), "sigma_y": 0.25, "sigma_h": 0.2, "rho": 0.8}
        calls[f"fast, {d + 3} parameters"] = _filter(
            phmc.models.ShiftedGaussian(d=d), gaussian, at, n, "fast"
        )[1]
    return calls


def work(y: list[float], gaussian: list[float], theta: list[float], particles: int) -> dict[str, Any]:
    """The seconds of each call, and for each score one run's value with the particles behind it."""
    params = dict(zip(NAMES, theta, strict=True))
    runs = {score: _answer(y, params, particles, score) for score in ("fast", "dense")}
    stored = (np.array(y), np.array(theta), runs["dense"]["states"], runs["dense"]["weights"])
    plain_score(stored[0][:2], *stored[1:])
    quadratic = {
        "dense": _filter(phmc.models.PoissonAR(), y, params, particles, "dense")[1],
        "plain loop": partial(plain_score, *stored),
    }
    seconds = median_seconds(_linear_calls(y, gaussian, params, particles), 2) | median_seconds(
        quadratic, 1.5
    )
    return {"seconds": seconds, "runs": runs}


if __name__ == "__main__":
    serve(work, "phmc", "numba", "numpy")
