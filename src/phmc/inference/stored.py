"""Turn a run's tuning into the arrays of a checkpoint's plan.npz, and back.

The array `choices` holds the settings as JSON, with the names of the estimator and the strategy. The other
arrays are the estimator's own, and the geometry's. Their names are part of the stored format.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from phmc.inference.estimators import ESTIMATORS
from phmc.inference.geometry import Geometry
from phmc.inference.problem import Problem
from phmc.inference.strategies import STRATEGIES
from phmc.inference.tuning import Tuning
from phmc.mcmc.mixture import Mixture

_FEW_WHEN_RELEASED = 12  # past so many parameters, the mixture of formats 1 and 2 had light tails
_MIXTURES = ("modes", "mixture")
_PARTS = {"shares": "weights", "centres": "centres", "roots": "factors", "warp": "warp"}


def to_arrays(tuning: Tuning) -> dict[str, Any]:
    strategy, geometry = tuning.strategy, tuning.strategy.geometry
    arrays: dict[str, Any] = {
        "choices": json.dumps({**tuning.settings(), "strategy": strategy.name}),
        "warnings": json.dumps(tuning.warnings),
        **strategy.estimator.arrays(),
    }
    if geometry:
        arrays |= {"centre": geometry.centre, "root": geometry.factor, "tilt": geometry.tilt}
        for name in (name for name in _MIXTURES if getattr(geometry, name)):
            arrays |= {
                f"{name}_{key}": getattr(getattr(geometry, name), part) for key, part in _PARTS.items()
            }
    return {name: array for name, array in arrays.items() if array is not None}


def _migrated(choices: Mapping[str, Any]) -> dict[str, Any]:
    """Name the estimator and the strategy of a plan of format 1 or 2, whose settings imply them."""
    old = {"jumps": 0, "repeats": 1, "renewal_steps": 0, **choices}
    if old["score"]:
        strategy = "laplace" if old["score"] == "laplace" else "particle score"
    else:
        strategy = "jumps" if old["jumps"] > 0.5 else "random walk"
    return old | {
        "estimator": "whitened" if old["renewal_steps"] else "particle",
        "strategy": strategy,
        "reason": "The choice is the one that the checkpoint stored.",
    }


def _geometry(arrays: Mapping[str, Any], released: bool) -> Geometry | None:
    if "centre" not in arrays:
        return None
    mixtures: dict[str, Any] = {
        name: Mixture(**{part: arrays.get(f"{name}_{key}") for key, part in _PARTS.items()})  # type: ignore[arg-type]
        for name in _MIXTURES
        if f"{name}_shares" in arrays
    }
    if released and "mixture" in mixtures and (size := len(arrays["centre"])) > _FEW_WHEN_RELEASED:
        mixtures["mixture"] = replace(mixtures["mixture"], given_df=2 * size)
    return Geometry(arrays["centre"], arrays["root"], tilt=arrays.get("tilt"), **mixtures)


def from_arrays(problem: Problem, arrays: Mapping[str, Any]) -> Tuning:
    choices = json.loads(str(arrays["choices"]))
    stored = {**arrays, **(choices if "strategy" in choices else _migrated(choices))}
    estimator = {kind.name: kind for kind in ESTIMATORS}[stored["estimator"]].restored(problem, stored)
    kind = {kind.name: kind for kind in STRATEGIES}[stored["strategy"]]
    warnings = tuple(json.loads(str(arrays.get("warnings", "[]"))))
    return Tuning(
        kind.restored(estimator, _geometry(arrays, "strategy" not in choices), stored),
        stored["reason"],
        stored["mass"],
        warnings,
    )
