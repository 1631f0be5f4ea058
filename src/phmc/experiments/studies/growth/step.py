"""Compare repeated score estimates with the exact score, by series length and number of particles."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from phmc.exact.quadrature import grid
from phmc.experiments.common.model import build_model
from phmc.inference.filtering import particle_filter
from phmc.smc.simulation import simulate


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return `bias` and `variance` over runs, with shape (series, length, particles, estimator, parameter).

    Each seed simulates one series, and each length takes that many of its first observations. The score is
    evaluated at the true parameters, and the estimators share each run's particles.
    """
    model, params, lengths = build_model(spec["model"]), spec["params"], spec["lengths"]
    names, shape = model.parameter_names, (len(spec["seeds"]), len(lengths), len(spec["particles"]))
    exact = np.empty((*shape[:2], len(names)))
    bias, variance = np.empty((2, *shape, len(spec["scores"]), len(names)))

    def vector(found: Any) -> list[float]:
        return [found.score[name] for name in names]

    for s, seed in enumerate(spec["seeds"]):
        y, rng = simulate(model, params, max(lengths), seed=seed).y, np.random.default_rng(seed)
        exact[s] = [vector(grid(model, y[:length], params)) for length in lengths]
        for (t, length), (n, particles) in product(enumerate(lengths), enumerate(spec["particles"])):
            seeds = rng.integers(2**48, size=spec["runs"]).tolist()
            for e, score in enumerate(spec["scores"]):
                runs = (
                    particle_filter(model, y[:length], params, particles, score=score, seed=k) for k in seeds
                )
                errors = np.array([vector(found) for found in runs]) - exact[s, t]
                bias[s, t, n, e], variance[s, t, n, e] = errors.mean(axis=0), errors.var(axis=0, ddof=1)
    return {"parameter": np.array(names), "exact": exact, "bias": bias, "variance": variance}
