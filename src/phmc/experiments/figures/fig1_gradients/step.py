"""Estimate the score repeatedly at one parameter value, for each estimator and number of particles."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.experiments.common.model import build_model
from phmc.inference.filtering import particle_filter


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return an array of shape (particles, run, parameter) for each estimator. They share each run's seed."""
    model, y = build_model(spec["model"]), inputs["data"]["y"]

    def estimate(score: str, particles: int, seed: int) -> list[float]:
        found = particle_filter(
            model, y, spec["params"], particles=particles, score=score, proposal="bootstrap", seed=seed
        )
        assert found.score is not None
        return [float(found.score[name]) for name in model.parameter_names]

    sizes = list(zip(spec["particles"], spec["seeds"], strict=True))
    scores = {
        score: np.array([[estimate(score, n, seed + i) for i in range(spec["runs"])] for n, seed in sizes])
        for score in spec["scores"]
    }
    return {**scores, "parameter": np.array(model.parameter_names)}
