"""Run many short chains and store their acceptance probabilities, which vary less than 0/1 acceptances."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phmc.errors import InputError
from phmc.experiments.common.model import build_model
from phmc.experiments.studies.stationarity.starts import Start, starter
from phmc.inference.fixed import run_fixed


def _chances(model: Any, y: np.ndarray, cell: Mapping[str, Any], start: Start, chain: int) -> np.ndarray:
    rng, iterations = np.random.default_rng([cell["seed"], chain]), cell["burn_in"] + cell["iterations"]
    init, seed = start(rng), int(rng.integers(2**48))
    try:
        found = run_fixed(model, y, **cell["sampler"], init=init, iterations=iterations, seed=seed)
    except InputError:
        if "laws" not in cell["origin"]:
            raise
        return np.zeros(iterations)  # The estimated density at the start is zero, so nothing is accepted.
    return found.stats["acceptance_rate"]


def run(spec: Mapping[str, Any], inputs: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return an array of shape (chain, iteration) for each cell.

    No chain depends on how many others are run.
    """
    starts: dict[str, Start] = {}
    stored = {}
    for label, cell in spec["cells"].items():
        model, y = build_model(cell["model"]), inputs[cell["data"]]["y"]
        if (origin := json.dumps([cell["data"], cell["origin"]])) not in starts:
            starts[origin] = starter(cell["origin"], y, inputs)
        chains = [_chances(model, y, cell, starts[origin], chain) for chain in range(spec["chains"])]
        stored[label] = np.array(chains, np.float16)
    return stored
