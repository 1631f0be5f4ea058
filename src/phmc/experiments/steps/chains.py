"""A few chains with fixed settings: nearly all of the workflow's cost.

An edit here, or to anything imported here, makes those hours stale. So this step only runs and
stores; burn-in, thinning and every statistic are left to `phmc.experiments.cells`.
"""

import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phmc.experiments.steps.model import build_model
from phmc.inference.fixed import run_fixed


def stored_draws(name: str, draws: np.ndarray, vector: bool) -> dict[str, np.ndarray]:
    """In single precision; a vector parameter as its mean and its first element."""
    scalars = {f"{name}_mean": draws.mean(-1), f"{name}_0": draws[..., 0]} if vector else {name: draws}
    return {label: values.astype(np.float32) for label, values in scalars.items()}


def _stored(chain: Any, spec: Mapping[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, draws in chain.params.items():
        row |= stored_draws(name, draws[:: spec["keep_every"]], vector=draws.ndim > 1)
    if spec["states_every"]:
        row["h"] = chain.states[:: spec["states_every"]].astype(np.float32)
    for name, kind in (("accepted", bool), ("diverging", bool), ("filter_runs", np.uint16)):
        row[name] = chain.stats[name].astype(kind)
    return row


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Chain `c` starts at row `c` of the starting values, or at their only row."""
    model, states = build_model(spec["model"]), bool(spec["states_every"])
    rows: list[dict[str, Any]] = []
    for index, seed in zip(spec["chains"], spec["seeds"], strict=True):
        starts = {name: inputs["starts"][name] for name in model.parameter_names}
        init = {name: values[index if len(values) > 1 else 0] for name, values in starts.items()}
        call = partial(run_fixed, model, inputs["data"]["y"], init=init, seed=seed, states=states)
        if not rows:  # Compile before the clocks start.
            call(**spec["sampler"], iterations=2)
        cpu, wall = time.process_time(), time.perf_counter()
        chain = call(**spec["sampler"], iterations=spec["iterations"], checkpoint=folder / f"chain{index}")
        clocks = {"cpu_seconds": time.process_time() - cpu, "wall_seconds": time.perf_counter() - wall}
        rows.append({"chain": index, "seed": seed, **_stored(chain, spec), **clocks})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
