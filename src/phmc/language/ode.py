"""Solve an ordinary differential equation inside a model, by the classical Runge-Kutta method of order 4.

One step of length h for dx/dt = f(x) gives x + h (k1 + 2 k2 + 2 k3 + k4) / 6, with

    k1 = f(x),    k2 = f(x + h k1 / 2),    k3 = f(x + h k2 / 2),    k4 = f(x + h k3).

The steps are written out as expressions, so the derivatives are exactly those of the computed solution.
"""

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from phmc import checks
from phmc.errors import ModelError
from phmc.expressions.arrays import Indexable
from phmc.expressions.expression import Expression
from phmc.language.steps import integrating

_MOST_STEPS = 1000  # each step adds to the model's graph, and more would take minutes to trace


def _numbers(value: Any, what: str) -> Any:
    array = np.array(value, dtype=object)
    for item in array.flat:
        if not isinstance(item, Expression | numbers.Real):
            raise ModelError(f"phmc.ode: {what} must be numbers or expressions, not {type(item).__name__}")
    return array.view(Indexable)[()]


def ode(flow: Callable[[Any], Any], x: Any, span: Any = 1, steps: int = 8) -> Any:
    """Return the solution of dx/dt = flow(x) after the time `span`, starting from `x`.

    It takes `steps` equal steps of the classical Runge-Kutta method, whose error falls 16-fold when they are
    doubled. The error is not estimated, so check that doubling them changes nothing that matters. `x` is one
    number or a vector, and `span` may be a covariate, such as an `Elapsed`. For a flow that depends on time,
    add the time to `x` as a component whose rate is 1.
    """
    if not callable(flow):
        raise ModelError("phmc.ode takes the function that gives dx/dt first, as in phmc.ode(self.flow, x)")
    if (steps := checks.whole("steps", steps, 1)) > _MOST_STEPS:
        raise ModelError(f"phmc.ode takes at most {_MOST_STEPS:,} steps, not {steps:,}")
    if not (isinstance(span, Expression) or (isinstance(span, numbers.Real) and np.isfinite(float(span)))):
        raise ModelError(f"phmc.ode's span must be one finite number or expression, not {span!r}")
    x, h = _numbers(x, "x"), _numbers(span, "span") / steps

    def rate(at: Any) -> Any:
        found = _numbers(flow(at), "what the flow returns")
        if np.shape(found) != np.shape(x):
            raise ModelError(
                f"phmc.ode: the flow returns the shape {np.shape(found)}, but x has {np.shape(x)}"
            )
        return found

    with integrating():
        for _ in range(steps):
            k1 = rate(x)
            k2 = rate(x + k1 * (h / 2))
            k3 = rate(x + k2 * (h / 2))
            k4 = rate(x + k3 * h)
            x = x + (k1 + k4 + (k2 + k3) * 2) * (h / 6)
    return x if any(isinstance(item, Expression) for item in np.ravel(x)) else np.array(x, float)[()]
