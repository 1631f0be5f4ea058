"""Draw the starting values of the short chains, from an exact posterior or from stated distributions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from phmc.experiments.reference.posterior import PARAMETERS
from phmc.experiments.reference.shifted import ShiftedPosterior

Start = Callable[[np.random.Generator], dict[str, Any]]


def _from_law(rng: np.random.Generator, law: str, *arguments: Any) -> Any:
    """Draw one parameter from `law`, which is a method of NumPy's generator, "at" or "precision".

    "at" gives a fixed value, and "precision" a standard deviation whose precision is Gamma(shape, rate).
    """
    if law == "at":
        return np.array(arguments[0])
    if law == "precision":
        with np.errstate(divide="ignore"):  # The precision can underflow to 0.
            return 1 / np.sqrt(rng.gamma(arguments[0], 1 / arguments[1]))
    return getattr(rng, law)(*arguments)


def starter(origin: Mapping[str, Any], y: np.ndarray, inputs: Mapping[str, Any]) -> Start:
    """Return a function that draws a chain's start.

    `origin` has one key: `laws` gives a distribution for each parameter, `shifted` the arguments of
    `ShiftedPosterior`, and `stored` the label of an input that holds posterior draws.
    """
    if "laws" in origin:
        return lambda rng: {name: _from_law(rng, *law) for name, law in sorted(origin["laws"].items())}
    if "shifted" in origin:
        return ShiftedPosterior(y, **origin["shifted"]).draw
    stored = inputs[origin["stored"]]

    def draw(rng: np.random.Generator) -> dict[str, Any]:
        row = rng.integers(len(stored[PARAMETERS[0]]))
        return {name: stored[name][row] for name in PARAMETERS}

    return draw
