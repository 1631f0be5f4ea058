"""What a model's form, with its data, says of the methods that are valid for it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.expressions import expression as ex
from phmc.expressions.curvature import is_concave
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate
from phmc.language.laws import Law
from phmc.language.linear import linear_form
from phmc.language.series import Series
from phmc.language.tracing import Trace


def is_log_concave(trace: Trace, series: Series) -> bool:
    """Whether the states given the data provably have one mode, and no heavier tails than a normal's."""
    if not linear_form(trace):
        return False
    data = {"y": series.y, "present": np.ones_like(series.y), "covariate": series.covariates}

    def sign(x: Expression) -> int:
        if x.varies & ex.PARTICLE:
            return 0
        if x.varies == ex.PARAMETER:
            values = np.array([trace.parameters.lower[x.detail[1]], trace.parameters.upper[x.detail[1]]])
        else:
            values = evaluate([x], data)[0]  # NaN where it is not read
        return 1 if not np.any(values < 0) else -1 if not np.any(values > 0) else 0

    return is_concave(trace.observed, sign)


def _draws(trace: Trace, series: Series, law: Law, place: float, noise: float) -> NDArray[np.float64]:
    """The law's components at each step, at arbitrary parameters and with a number for every variate."""

    def variate(_: str, *arguments: Any) -> Any:
        return noise * (arguments[0] if arguments else 1)

    inputs = {
        **series.inputs(),
        "theta": trace.parameters.constrained(np.cos(place * np.arange(1, trace.parameters.size + 1))),
        "source": 0.6 + 0.1 * np.cos(np.arange(trace.dimension)),
    }
    return np.array([np.broadcast_to(row, series.steps) for row in evaluate(law.draw(), inputs, variate)])


def _without_noise(trace: Trace, series: Series, law: Law) -> NDArray[np.bool_]:
    """As (components, steps): where the covariates take away a noise that the law has at other steps."""
    found = np.zeros((law.size, series.steps), bool)
    if law.spans() and any(argument.varies & ex.DATA for argument in law.arguments):
        same = [
            _draws(trace, series, law, place, 0.3) == _draws(trace, series, law, place, 0.8)
            for place in (1, 2)
        ]
        for span, part in law.spans():
            found[span] = (same[0] & same[1])[span] & (not (part.discrete or part.noiseless))
    found[:, slice(1, None) if law is trace.initial else slice(1)] = False
    return found


def noiseless_steps(trace: Trace, series: Series) -> NDArray[np.bool_]:
    """The steps at which the covariates take a noise away, as a time of 0 between two observations does."""
    return np.any([_without_noise(trace, series, law).any(axis=0) for law in trace.laws[:2]], axis=0)


def score_obstacle(trace: Trace, series: Series) -> str | None:
    """Why Fisher's identity does not hold with these data; None if it does.

    A step with no noise at all, whose result is free of the parameters, just adds nothing to the score.
    """
    if trace.score_obstacle:
        return trace.score_obstacle
    for law in trace.laws[:2]:
        if (quiet := _without_noise(trace, series, law)).any():
            here, there = (_draws(trace, series, law, place, 0.3) for place in (1, 2))
            steady = np.isclose(here, there, rtol=1e-12, atol=0)
            harmless = (quiet & steady).all(axis=0) & (law is trace.transition)
            for step in np.flatnonzero(quiet.any(axis=0) & ~harmless)[:1]:
                return f"{law.method}() has no noise at step {step}, in a component that has it elsewhere"
    return None
