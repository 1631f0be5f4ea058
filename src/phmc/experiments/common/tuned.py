"""The job that calls `sample`, which tunes itself, and records the processor time of each call."""

import json
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phmc.experiments.common.model import build_model
from phmc.experiments.common.storage import stored_draws
from phmc.inference import samplers
from phmc.inference.sampling import sample


def _call(model: Any, y: np.ndarray, settings: Mapping[str, Any]) -> dict[str, Any]:
    sampler = getattr(samplers, settings["sampler"])(**settings["options"]) if "sampler" in settings else None
    call = partial(
        sample, model, y, sampler=sampler, seed=settings["seed"], cores=1, states=False, progress=False
    )
    call(chains=1, draws=4, warmup=4)  # Compile before the clock starts.
    began = time.process_time()
    fit = call(**settings["sizes"])
    stored: dict[str, Any] = {"cpu_seconds": time.process_time() - began}
    for name in model.parameter_names:
        draws = fit["posterior"][name].to_numpy()
        stored |= stored_draws(name, draws, vector=draws.ndim > 2)
    tuning = json.loads(fit.attrs["tuning"])
    stored |= {"particles": np.array(tuning["particles"])}
    stored |= {name: np.array(tuning[name] or "none") for name in ("proposal", "score")}
    return stored | {
        name: fit["sample_stats"][name].to_numpy().sum(1) for name in ("filter_runs", "diverging")
    }


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Make each call in the spec, and return its arrays under the names `<call>.<array>`."""
    model, y = build_model(spec["model"]), inputs["data"]["y"]
    return {
        f"{label}.{name}": array
        for label, settings in spec["calls"].items()
        for name, array in _call(model, y, settings).items()
    }
