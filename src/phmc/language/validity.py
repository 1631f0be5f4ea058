"""Find the argument that made a model's law invalid, so that a likelihood of 0 is reported with its cause."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.distributions.distribution import Distribution
from phmc.expressions.graph import evaluate
from phmc.language.laws import Law
from phmc.language.series import Series
from phmc.language.tracing import Trace
from phmc.language.variates import variates

Array = NDArray[np.float64]
_DRAWS = 256  # the least number of states that are drawn at each step


def _broken(law: Law, parts: list[Distribution], inputs: Mapping[str, Any], count: int) -> tuple[str, Array]:
    """Return a description of the first requirement that fails, or "", and the states drawn from the law."""
    observed = law.method == "observation"
    required = [(part, one) for part in parts for one in part.requirements(observed)]
    roots = [*(one.value for _, one in required), *([] if observed else law.draw())]
    noise = partial(variates, np.random.default_rng(0), (count,))
    rows = np.array([np.broadcast_to(row, count) for row in evaluate(roots, inputs, noise)]).reshape(
        -1, count
    )
    states = rows[len(required) :]
    # A draw in a branch that is not taken may be invalid, and does no harm.
    lost = np.ones(count, bool) if observed else ~np.isfinite(states).all(axis=0)
    for (part, (label, _, rule)), values in zip(required, rows, strict=False):
        for value in values[lost & ~rule.holds(values)][:1]:
            wanted = "finite" if np.isinf(value) else rule.wanted
            return f"{type(part).__name__}'s {label} is {value:.10g}, but it must be {wanted}", states
    for component, values in enumerate(states):
        for value in values[~np.isfinite(values)][:1]:
            return f"component {component} of the state is {value:g}, but it must be finite", states
    return "", states


def step_fault(
    trace: Trace, series: Series, theta: Array, step: int, sources: Array
) -> tuple[str | None, Array]:
    """Return a description of what is invalid in one step, or None, and the valid states that it reaches.

    `sources` holds the previous states, one in each column.
    """
    sources = sources[:, np.arange(max(_DRAWS, sources.shape[1])) % sources.shape[1]]
    law = trace.transition if step else trace.initial
    inputs = {name: rows[:, step] for name, rows in series.inputs().items()} | {"theta": theta}
    fault, states = _broken(law, law.parts, inputs | {"source": sources}, sources.shape[1])
    states, method = states[:, np.isfinite(states).all(axis=0)], law.method
    if states.size:
        parts = [part for span, part in trace.observation.spans() if inputs["present"][span].any()]
        inputs["state"] = states
        observed_fault, _ = _broken(trace.observation, parts, inputs, states.shape[1])
        undefined = np.isnan(evaluate([trace.observed], inputs)[0] + np.zeros(states.shape[1]))
        if not observed_fault and undefined.all():
            observed_fault = "the log-density is NaN, as that of a logarithm or root of a negative number is"
        if observed_fault and (undefined.all() or not fault):
            fault, method = observed_fault, "observation"
        states = states[:, ~undefined]
    return f"in {method}() at step {step}, {fault}" if fault else None, states


def first_fault(trace: Trace, series: Series, theta: Array) -> str | None:
    """Simulate states, and describe the fault at the first step where none is valid, or return None."""
    states = np.zeros((trace.dimension, 1))
    for step in range(series.steps):
        fault, states = step_fault(trace, series, theta, step, states)
        if not states.size:
            return fault
    return None


def impossible(fault: str) -> str:
    return f"The log-likelihood is minus infinity: {fault}. Change the parameters, or keep that value valid."
