"""Draw states and observations from a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.errors import InputError
from phmc.modeling.graph import evaluate
from phmc.modeling.model import Model
from phmc.modeling.series import check_length, covariate_rows
from phmc.modeling.tracing import Law, Trace, trace


@dataclass(frozen=True)
class Simulation:
    """Time runs along the first axis; a vector's components along the second."""

    y: NDArray[np.float64]
    h: NDArray[np.float64]


class Drawer:
    """Draws from one of a model's laws, in arrays of any shape that the inputs broadcast to."""

    def __init__(self, law: Law, rng: np.random.Generator) -> None:
        self._method, self._roots = law.method, law.draw()
        self._laws: dict[str, Any] = {
            "normal": rng.standard_normal,
            "uniform": lambda size: 1 - rng.random(size),
            "gamma": rng.standard_gamma,
            "poisson": rng.poisson,
            "binomial": lambda n, p, size: rng.binomial(np.asarray(n).astype(np.int64), p, size),
        }

    def __call__(self, shape: tuple[int, ...], **inputs: Any) -> NDArray[np.float64]:
        """An array of (components, *shape)."""
        drawn = np.empty((len(self._roots), *shape))
        try:
            values = evaluate(
                self._roots, inputs, lambda law, *arguments: 1.0 * self._laws[law](*arguments, shape)
            )
            for row, value in zip(drawn, values, strict=True):
                row[...] = value
            if not np.isfinite(drawn).all():
                raise ValueError("a draw is not finite")
        except ValueError as error:
            raise InputError(
                f"{self._method}() cannot be drawn from at these parameters ({error}); "
                "check that its arguments stay valid and finite"
            ) from None
        return drawn


def draw_states(
    traced: Trace, theta: Any, covariates: Any, start: Any, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Paths of (components, steps, replicates), for theta of (parameters, replicates).

    They go on from the states `start`, or begin from the initial law if it is None.
    """
    steps, replicates = covariates.shape[1], theta.shape[1]
    initial, transition = Drawer(traced.initial, rng), Drawer(traced.transition, rng)
    paths = np.empty((traced.dimension, steps, replicates))
    for t in range(steps):
        law = initial if start is None else transition
        paths[:, t] = start = law((replicates,), theta=theta, covariate=covariates[:, t], source=start)
    return paths


def draw_observations(
    traced: Trace, theta: Any, covariates: Any, paths: Any, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Observations of (components, steps, replicates), for such paths."""
    return Drawer(traced.observation, rng)(
        paths.shape[1:], theta=theta, covariate=covariates[:, :, None], state=paths
    )


def simulate(
    model: Model,
    params: Mapping[str, Any],
    steps: int,
    *,
    seed: int | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> Simulation:
    """One series of `steps` observations `y`, with its states `h`."""
    traced, rng = trace(model), np.random.default_rng(checks.chosen_seed(seed))
    check_length(steps := checks.whole("steps", steps, 1))
    theta, rows = traced.parameters.flatten(params)[:, None], covariate_rows(traced, covariates, steps)
    h = draw_states(traced, theta, rows, None, rng)
    y = draw_observations(traced, theta, rows, h, rng)
    return Simulation(
        y=y[..., 0].T.reshape(steps, *traced.observation.shape),
        h=h[..., 0].T.reshape(steps, *traced.initial.shape),
    )
