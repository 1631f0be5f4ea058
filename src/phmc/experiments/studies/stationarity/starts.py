"""Where the short chains start."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from phmc.experiments.reference.posterior import PARAMETERS
from phmc.experiments.reference.shifted import ShiftedPosterior

Start = Callable[[np.random.Generator], dict[str, Any]]


def _from_law(rng: np.random.Generator, law: str, *arguments: Any) -> Any:
    """A method of NumPy's generator, the value itself, or a scale whose precision is Gamma(shape, rate)."""
    if law == "at":
        return np.array(arguments[0])
    if law == "precision":
        with np.errstate(divide="ignore"):  # The precision can underflow to 0.
            return 1 / np.sqrt(rng.gamma(arguments[0], 1 / arguments[1]))
    return getattr(rng, law)(*arguments)


def starter(origin: Mapping[str, Any], y: np.ndarray, inputs: Mapping[str, Any]) -> Start:
    """`origin` holds `laws`, one for each parameter; or names a posterior: `stored`, or `shifted`."""
    if "laws" in origin:
        return lambda rng: {name: _from_law(rng, *law) for name, law in sorted(origin["laws"].items())}
    if "shifted" in origin:
        return ShiftedPosterior(y, **origin["shifted"]).draw
    stored = inputs[origin["stored"]]

    def draw(rng: np.random.Generator) -> dict[str, Any]:
        row = rng.integers(len(stored[PARAMETERS[0]]))
        return {name: stored[name][row] for name in PARAMETERS}

    return draw
