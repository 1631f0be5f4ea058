"""The job that simulates a series and its hidden states."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phmc.experiments.common.model import build_model
from phmc.smc.simulation import simulate


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    series = simulate(build_model(spec["model"]), spec["params"], spec["length"], seed=spec["seed"])
    return {"y": series.y, "h": series.h}
