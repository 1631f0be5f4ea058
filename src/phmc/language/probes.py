"""Recognise the model of a fit or checkpoint that recorded only its values at a few fixed points.

That is all that fingerprints of version 1 and checkpoints of formats 1 and 2 hold. The points, and the way
that the values were computed, must stay as they are here for such files to match their models.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phmc.distributions.multivariate import SINGULAR
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import evaluate, ordered, rebuilt
from phmc.language.laws import Law
from phmc.language.series import Series
from phmc.language.steps import Steps
from phmc.language.tracing import Trace

Array = NDArray[np.float64]
_FIT_POINTS, _CHECKPOINT_POINTS = 6, 256
_JOINS = ("add", "multiply", "negative")  # the operations that &, | and ~ are built from


def _guarded_where(condition: Expression, yes: Expression, no: Expression) -> Expression:
    """Return `where` as the recorded values computed it.

    It is NaN if the condition compares a NaN that comes from a draw, and it skips the tests for a singular
    covariance.
    """
    if condition.detail == SINGULAR:
        return no
    result = ex.where(condition, yes, no)
    for test in ordered([condition], descend=lambda item: item.operation in _JOINS):
        sides = () if test.operation in _JOINS else [test] if test.operation == "held" else test.arguments
        for side in (side for side in sides if side.varies & ex.DRAWN):
            result = ex.where(side == side, result, np.nan)
    return result


_AS_RECORDED: dict[str, Any] = {
    "where": _guarded_where,
    "maximum": lambda a, b: _guarded_where(a < b, b, a),
    "minimum": lambda a, b: _guarded_where(a < b, a, b),
    "divide": lambda a, b: a * ex.reciprocal(b),
    "power": lambda x, p: ex.exp(p * ex.log(x)) if p.varies & ~ex.DATA else x**p,
    "sqrt": lambda x: x**0.5,
    "log_gamma": lambda x: ex.apply("lgamma", x),
}


def _usual_variate(law: str, *arguments: Any) -> Any:
    """Return a fixed stand-in for a variate: its mean if it has arguments, and otherwise 0.3."""
    return arguments[0] * arguments[-1] ** (len(arguments) - 1) if arguments else np.float64(0.3)


def _as_recorded(roots: Sequence[Expression]) -> dict[Expression, Expression]:
    became: dict[Expression, Expression] = {}
    for item in ordered(roots):
        arguments = [became[argument] for argument in item.arguments]
        if item.operation in _AS_RECORDED:
            became[item] = _AS_RECORDED[item.operation](*arguments)
        else:
            unchanged = all(new is old for new, old in zip(arguments, item.arguments, strict=True))
            became[item] = item if unchanged else rebuilt(item, arguments)
    return became


def _recorded_values(roots: Sequence[Expression], inputs: Mapping[str, Any]) -> list[Any]:
    became = _as_recorded(roots)
    return evaluate([became[root] for root in roots], inputs, _usual_variate)


def _in_recorded_order(law: Law) -> Law:
    """Return the law with its draws in the recorded order, in which a walk of its graph meets them."""
    if not isinstance(law, Steps):
        return law
    became = _as_recorded(values := law.arguments[-law.size :])
    places = {item: k for k, item in enumerate(ordered(became[value] for value in values))}
    draws = sorted(law.draws, key=lambda one: min(places[became[x]] for x in one.values if x in became))
    return Steps(law.method, law.shape, values, draws)


def _named_points(shapes: Mapping[str, tuple[int, ...]], alike: bool) -> Array:
    """Return test points in (0.2, 0.8) that depend on each name, and not on the order of declaration.

    With `alike`, all elements of a vector get the same points.
    """
    phases = [
        zlib.crc32(name.encode()) % 997 + 1.7 * k * (not alike)
        for name, shape in shapes.items()
        for k in range(int(np.prod(shape)))
    ]
    return 0.5 + 0.3 * np.sin(np.outer(phases, np.arange(1, _FIT_POINTS + 1)))


def matches_fit(trace: Trace, record: Mapping[str, Any], in_any_order: bool = False) -> bool:
    """Return whether the laws' arguments have the values that a fit recorded.

    With `in_any_order`, the elements of a vector parameter are not told apart.
    """
    inputs = dict.fromkeys(("source", "state", "probe"), _named_points({"state": (trace.dimension,)}, False))
    inputs["theta"] = _named_points(trace.parameters.shapes, in_any_order)
    inputs["covariate"] = _named_points(trace.covariates, False)
    laws = list(map(_in_recorded_order, trace.laws))
    rows = _recorded_values([x for law in laws for x in law.arguments], inputs)
    now = [np.nan_to_num(row + np.zeros(_FIT_POINTS), nan=0.5, posinf=1, neginf=-1).sum() for row in rows]
    then = record["alike" if in_any_order else "values"]
    return (
        record["laws"] == [type(part).__name__ for law in laws for part in law.parts]
        and len(now) == len(then)
        and np.allclose(then, now, rtol=1e-9, atol=0)
    )


def checkpoint_record(trace: Trace, series: Series) -> dict[str, Any]:
    """Return the priors' and laws' values at fixed points of many sizes, and at every step's covariates."""
    count, parameters = max(series.steps, _CHECKPOINT_POINTS), trace.parameters

    def points(rows: int, phase: int) -> Array:
        """Return a golden-ratio sequence over (-1, 1), which is the same on every machine."""
        return (phase + np.arange(rows * count)).reshape(rows, count) * 0.6180339887498949 % 1 * 2 - 1

    sizes, weights = 4.0 ** (np.arange(count) % 11 - 1), 2 + points(1, 0)[0]
    inputs: dict[str, Any] = {
        name: points(trace.dimension, 100 * k) * sizes
        for k, name in enumerate(("source", "state", "probe"), 1)
    }
    inputs["covariate"] = series.inputs()["covariate"][:, np.arange(count) % series.steps]
    inputs["theta"] = parameters.constrained(3 * points(parameters.size, 7).T).T

    def values(roots: list[Expression], **given: Any) -> list[float]:
        rows = (np.nan_to_num(row, nan=0.5) for row in _recorded_values(roots, inputs | given))
        return [float((weights * np.arcsinh(row)).sum()) for row in rows]

    priors = [(prior, row) for part, prior in parameters.priors for row in inputs["theta"][part]]
    record: dict[str, Any] = {
        "parameters": parameters.labels(),
        "priors": [values([prior.log_density], value=[row])[0] for prior, row in priors],
        "supports": [*parameters.lower.tolist(), *parameters.upper.tolist()],
    }
    for law in map(_in_recorded_order, trace.laws):
        names = [type(part).__name__ for part in law.parts]
        record[law.method] = {"laws": names, "values": values(law.arguments + law.ends)}
    return record
