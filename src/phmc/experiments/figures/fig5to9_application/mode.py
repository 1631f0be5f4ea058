"""Find the posterior mode under the Laplace approximation, and store it as a start, with its covariance."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.experiments.common.model import build_model
from phmc.inference.mode import find_mode


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    mode = find_mode(build_model(spec["model"]), inputs["data"]["y"])
    start = {name: np.array([value]) for name, value in mode.params.items()}
    return {**start, "covariance": np.asarray(mode.covariance)}
