"""Draw states and observations from a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc import checks
from phmc.errors import InputError
from phmc.expressions.expression import Expression, wrap
from phmc.expressions.graph import evaluate
from phmc.language.filled import filled_rows, previous_places
from phmc.language.model import Model
from phmc.language.series import Series, check_length, covariate_rows
from phmc.language.tracing import Trace, trace
from phmc.language.validity import step_fault
from phmc.language.variates import variates


@dataclass(frozen=True)
class Simulation:
    """The observations `y` and states `h`, with time on the first axis and any components on the second."""

    y: NDArray[np.float64]
    h: NDArray[np.float64]


def _draw(
    expressions: list[Expression], shape: tuple[int, ...], rng: np.random.Generator, **inputs: Any
) -> NDArray[np.float64]:
    """Return draws with the shape (components, *shape), and NaN where a draw is not finite."""
    drawn = np.empty((len(expressions), *shape))
    for row, value in zip(drawn, evaluate(expressions, inputs, partial(variates, rng, shape)), strict=True):
        row[...] = np.where(np.isfinite(value), value, np.nan)
    return drawn


def draw_states(
    traced: Trace, theta: Any, covariates: Any, start: Any, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return paths with the shape (components, steps, replicates), for theta as (parameters, replicates).

    They continue from the states `start`, or begin from the initial law if that is None.
    """
    steps, replicates = covariates.shape[1], theta.shape[1]
    initial, transition = traced.initial.draw(), traced.transition.draw()
    paths = np.empty((traced.dimension, steps, replicates))
    for t in range(steps):
        law = initial if start is None else transition
        paths[:, t] = start = _draw(
            law, (replicates,), rng, theta=theta, covariate=covariates[:, t], source=start
        )
    return paths


def draw_observations(
    traced: Trace, theta: Any, covariates: Any, paths: Any, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return observations with the shape (components, steps, replicates), for paths from `draw_states`."""
    inputs = {"theta": theta, "covariate": covariates[:, :, None], "state": paths}
    return _draw(traced.observation.draw(), paths.shape[1:], rng, **inputs)


def draw_series(
    traced: Trace, theta: Any, covariates: Any, start: Any, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Draw the states and observations together, so that each observation can be the next step's Previous."""
    if not (places := previous_places(traced)):
        h = draw_states(traced, theta, covariates, start, rng)
        return h, draw_observations(traced, theta, covariates, h, rng)
    steps, shape = covariates.shape[1], theta.shape[1:]
    initial, transition, observation = (law.draw() for law in traced.laws)
    h, y = np.empty((traced.dimension, steps, *shape)), np.empty((traced.observation.size, steps, *shape))
    now = np.empty(0)
    for t in range(steps):
        before, now = now, np.repeat(covariates[:, t, None], shape, axis=1)
        for place in places if t else ():  # the new observation goes first, and the oldest lag drops out
            now[place] = np.concatenate([y[:, t - 1], before[place][: -len(y)]])
        inputs = {"theta": theta, "covariate": now}
        h[:, t] = start = _draw(initial if start is None else transition, shape, rng, **inputs, source=start)
        y[:, t] = _draw(observation, shape, rng, **inputs, state=start)
    return h, y


def along_paths(term: Any, theta: Any, covariates: Any, paths: Any) -> NDArray[np.float64]:
    """Evaluate an expression in the state along paths from `draw_states`, as (steps, replicates)."""
    inputs = {"theta": theta, "covariate": covariates[:, :, None], "state": paths}
    return np.broadcast_to(evaluate([wrap(term)], inputs)[0], paths.shape[1:])


def simulate(
    model: Model,
    params: Mapping[str, Any],
    steps: int,
    *,
    seed: int | None = None,
    covariates: Mapping[str, Any] | None = None,
) -> Simulation:
    """Simulate one series of `steps` observations `y`, with its states `h`."""
    traced, rng = trace(model), np.random.default_rng(checks.chosen_seed(seed))
    check_length(steps := checks.whole("steps", steps, 1))
    theta, rows = traced.parameters.flatten(params)[:, None], covariate_rows(traced, covariates, steps)
    h, y = draw_series(traced, theta, rows, None, rng)
    for step in np.flatnonzero(np.isnan(np.concatenate([h, y])).any(axis=(0, 2)))[:1]:
        rows = covariate_rows(traced, covariates, steps, filled=filled_rows(traced, y[..., 0]))
        series, before = Series(np.zeros_like(y[..., 0]), rows), h[:, max(step - 1, 0)]
        fault, _ = step_fault(traced, series, theta[:, 0], step, before)
        methods = "initial() or transition()" if np.isnan(h[:, step]).any() else "observation()"
        raise InputError(
            f"{methods} cannot be drawn from at step {step} with params={dict(params)}: "
            f"{fault or 'check that its arguments stay valid and finite'}"
        )
    return Simulation(
        y=y[..., 0].T.reshape(steps, *traced.observation.shape),
        h=h[..., 0].T.reshape(steps, *traced.initial.shape),
    )
