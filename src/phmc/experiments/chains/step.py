"""Run a few chains with fixed settings. This step accounts for nearly all of the workflow's cost.

It only runs and stores the chains. Burn-in, thinning and every statistic are left to `cells`, so that a
change to them reruns nothing.
"""

import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phmc.experiments.common.model import build_model
from phmc.experiments.common.storage import stored_draws
from phmc.inference.fixed import run_fixed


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
    """Run the chains and stack their arrays.

    Chain `c` starts at row `c` of the starts, or at their only row.
    """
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
