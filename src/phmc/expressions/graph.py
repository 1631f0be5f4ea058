"""Traverse an expression graph to order, evaluate, rewrite or differentiate it.

The roots of a graph are the expressions whose values are wanted. Derivatives come from reverse-mode automatic
differentiation (Griewank and Walther, 2008, chapter 3). The adjoint of a node v is d root / dv. It is 1 at
the root, and is found from there towards the inputs by

    adjoint(v) = sum of adjoint(w) dw/dv over the nodes w that have v as an argument.

The derivatives are expressions too, so they can be compiled, or differentiated again.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from phmc.expressions import expression as ex
from phmc.expressions.expression import COMPARISONS, ONE, ZERO, Expression


def ordered(
    roots: Iterable[Expression], descend: Callable[[Expression], Any] = lambda _: True
) -> list[Expression]:
    """Return the roots and all their subexpressions once each, in an order that puts arguments first.

    The arguments of a node for which `descend` is false are not visited through that node.
    """
    seen: dict[Expression, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        item, expanded = stack.pop()
        if expanded or item in seen or not descend(item):
            seen[item] = None
        else:
            stack += [(item, True), *((argument, False) for argument in reversed(item.arguments))]
    return list(seen)


def inputs(roots: Iterable[Expression], name: str) -> list[Expression]:
    """Return the inputs called `name` on which the roots depend."""
    return [item for item in ordered(roots) if item.operation == "input" and item.detail[0] == name]


def _no_variate(law: str, *arguments: Any) -> Any:
    return np.nan


def evaluate(
    roots: Sequence[Expression],
    values: Mapping[str, Any],
    draw: Callable[..., Any] = _no_variate,
) -> list[Any]:
    """Return the values of the roots, computed with NumPy.

    The input (name, index) has the value `values[name][index]`, and `draw(law, *arguments)` supplies the
    random variates.
    """
    results: dict[Expression, Any] = {}
    items = ordered(roots)
    last_use = {argument: item for item in items for argument in item.arguments} | dict.fromkeys(roots)
    with np.errstate(all="ignore"):
        for item in items:
            arguments = [results[argument] for argument in item.arguments]
            for argument in item.arguments:  # free each value early: it may span all draws of all states
                if last_use[argument] is item:
                    results.pop(argument, None)
            if item.operation == "constant":
                results[item] = np.float64(item.detail)
            elif item.operation == "input":
                results[item] = values[item.detail[0]][item.detail[1]]
            elif item.operation == "draw":
                results[item] = draw(item.detail[0], *arguments)
            else:
                results[item] = ex.NUMPY[item.operation](*arguments)
    return [results[root] for root in roots]


_SIMPLIFYING = ("add", "multiply", "divide", "log", "reciprocal", "power", "where")


def rebuilt(item: Expression, arguments: Sequence[Expression]) -> Expression:
    """Return `item`'s operation on new arguments, simplified again so that log(exp(u)) cannot overflow."""
    if item.operation in _SIMPLIFYING:
        return getattr(ex, item.operation)(*arguments)
    if item.detail or item.operation == "held":
        return ex.node(item.operation, tuple(arguments), item.detail, item.varies & (ex.STATE | ex.DRAWN))
    return ex.apply(item.operation, *arguments)


def substitute(root: Expression, changes: Mapping[Expression, Expression]) -> Expression:
    """Return `root` with each key of `changes` replaced by its value, except inside a phmc.draw."""
    became = dict(changes)
    for item in ordered([root], descend=lambda item: item not in changes and item.operation != "held"):
        if item not in became:
            atomic = not item.arguments or item.operation == "held"
            became[item] = (
                item if atomic else rebuilt(item, [became[argument] for argument in item.arguments])
            )
    return became[root]


def data_terms(roots: Iterable[Expression]) -> list[Expression]:
    """Return the largest subexpressions of the roots that depend on the data alone."""
    return [item for item in ordered(roots, lambda item: item.varies != ex.DATA) if item.varies == ex.DATA]


def where_used(part: Expression, roots: Sequence[Expression], data: Mapping[str, Any]) -> Any:
    """Return a mask of the data, false where a `where` or a factor of 0 hides `part` from all the roots."""
    used: dict[Expression, Any] = dict.fromkeys(roots, np.True_)
    for item in reversed(ordered(roots)):
        gates: list[Any] = [True] * len(item.arguments)
        for k, gate in enumerate(item.arguments[: {"where": 1, "multiply": 2}.get(item.operation, 0)]):
            if gate.varies == ex.DATA:
                is_open = evaluate([gate], data)[0] != 0
                gates[1 - k] = is_open
                gates[2:] = [~is_open] * (item.operation == "where")
        for argument, gate in zip(item.arguments, gates, strict=True):
            used[argument] = used.get(argument, False) | (used[item] & gate)
    return used[part]


def _power_slopes(y: Expression, x: Expression, p: Expression) -> Sequence[Expression]:
    in_exponent = ex.where(y == 0, 0, y * ex.log(x)) if p.varies else ZERO
    return ex.where(p, p * x ** (p - 1), 0), in_exponent


def _digamma(x: Expression) -> Expression:
    """Return the digamma function of x, by the reflection formula where x is not positive."""
    cotangent = ex.apply("cos", np.pi * x) / ex.apply("sin", np.pi * x)
    return ex.where(x > 0, ex.apply("polygamma0", x), ex.apply("polygamma0", 1 - x) - np.pi * cotangent)


# The derivatives of y = operation(arguments) with respect to each argument.
_SLOPES: dict[str, Callable[..., Sequence[Expression]]] = {
    "add": lambda y, a, b: (ONE, ONE),
    "sum": lambda y, *terms: [ONE] * len(terms),
    "multiply": lambda y, a, b: (b, a),
    "take": lambda y, index, *values: [ZERO, *(index == k for k in range(len(values)))],
    "negative": lambda y, x: (-ONE,),
    "reciprocal": lambda y, x: (-(y * y),),
    "divide": lambda y, a, b: (1 / b, -y * (1 / b)),
    "absolute": lambda y, x: ((x > 0) - (x < 0),),
    **dict.fromkeys(ex.ROUNDINGS, lambda y, x: (ZERO,)),
    "remainder": lambda y, a, b: (ONE, ex.apply("rint", (y - a) / b)),
    "exp": lambda y, x: (y,),
    "log": lambda y, x: (1 / x,),
    "log1p": lambda y, x: (1 / (1 + x),),
    "sqrt": lambda y, x: (0.5 / y,),
    "sin": lambda y, x: (ex.apply("cos", x),),
    "cos": lambda y, x: (-ex.apply("sin", x),),
    "tan": lambda y, x: (1 + y * y,),
    "atan": lambda y, x: (1 / (1 + x * x),),
    "atan2": lambda y, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "expm1": lambda y, x: (ex.exp(x),),
    "erf": lambda y, x: (2 / np.sqrt(np.pi) * ex.exp(-(x * x)),),
    "erfc": lambda y, x: (-2 / np.sqrt(np.pi) * ex.exp(-(x * x)),),
    "log_ndtr": lambda y, x: (ex.apply("inverse_mills", x),),
    "inverse_mills": lambda y, x: (-y * (x + y),),
    "ndtri_exp": lambda y, x: (1 / ex.apply("inverse_mills", y),),
    "power": _power_slopes,
    "logistic": lambda y, x: (y * ex.apply("logistic", -x),),
    "softplus": lambda y, x: (ex.apply("logistic", x),),
    "lgamma": lambda y, x: (ex.apply("polygamma0", x),),
    "log_gamma": lambda y, x: (_digamma(x),),
    **{f"polygamma{k}": lambda y, x, k=k: (ex.apply(f"polygamma{k + 1}", x),) for k in range(3)},
    **{name: lambda y, a, b: (ZERO, ZERO) for name in COMPARISONS},
}


def _chain(adjoint: Expression, slope: Expression) -> Expression:
    """Return adjoint * slope, but exactly 0 in a branch that is not taken, where the slope may be NaN."""
    if adjoint.operation == "where" and any(branch is ZERO for branch in adjoint.arguments[1:]):
        condition, yes, no = adjoint.arguments
        return ex.where(condition, _chain(yes, slope), _chain(no, slope))
    return adjoint * slope


def _careful_chain(adjoint: Expression, slope: Expression) -> Expression:
    """Return adjoint * slope, but 0 if either factor is 0, even where the other is not finite."""
    if ex.number(slope) is not None:
        return adjoint * slope
    return ex.where(adjoint == 0, 0, ex.where(slope == 0, 0, adjoint * slope))


def _accumulate(a: Expression, b: Expression) -> Expression:
    """Return a + b, added inside the branches if both are a `where` on one condition, as `_chain` needs."""
    if a.operation == b.operation == "where" and a.arguments[0] is b.arguments[0]:
        return ex.where(a.arguments[0], *map(_accumulate, a.arguments[1:], b.arguments[1:]))
    return a + b


def moved_by(variables: Iterable[Expression], items: Sequence[Expression]) -> set[Expression]:
    """Return the variables and the `items` that depend on them when every phmc.draw is held fixed.

    `items` must be in the order that `ordered` gives.
    """
    moved = set(variables)
    for item in items:
        if item.operation != "held" and any(argument in moved for argument in item.arguments):
            moved.add(item)
    return moved


def gradient(root: Expression, variables: Sequence[Expression], careful: bool = False) -> list[Expression]:
    """Return the derivatives of `root` in the variables. Together they cost about as much as `root`.

    With `careful`, which is slower, 0 times infinity counts as 0. So x**theta and sqrt(x * theta) have the
    derivative 0 where a covariate x is 0.
    """
    items = ordered([root])
    active = moved_by(variables, items)
    adjoints, chain = {root: ONE}, _careful_chain if careful else _chain
    for item in reversed(items):
        adjoint = adjoints.get(item, ZERO)
        if adjoint is ZERO or item not in active or not item.arguments or item.operation == "held":
            continue
        if item.operation == "where":
            condition = item.arguments[0]
            terms = [ZERO, ex.where(condition, adjoint, 0), ex.where(condition, 0, adjoint)]
        elif item.operation in ("maximum", "minimum"):
            rising = item.arguments[0] < item.arguments[1]
            terms = [ex.where(rising, adjoint, 0), ex.where(rising, 0, adjoint)]
            terms = terms if item.operation == "minimum" else terms[::-1]
        else:
            terms = [chain(adjoint, slope) for slope in _SLOPES[item.operation](item, *item.arguments)]
        for argument, term in zip(item.arguments, terms, strict=True):
            if argument in active:
                adjoints[argument] = _accumulate(adjoints.get(argument, ZERO), term)
    return [adjoints.get(variable, ZERO) for variable in variables]


def lift(
    roots: Iterable[Expression], name_of: Callable[[Expression], str | None]
) -> tuple[dict[Expression, Expression], dict[str, list[Expression]]]:
    """Replace the largest subexpressions that `name_of` names by new inputs, to be computed separately.

    Return a map from each expression to its replacement, and for each name the subexpressions that the inputs
    of that name stand for.
    """
    became: dict[Expression, Expression] = {}
    parts: dict[str, list[Expression]] = {}
    for item in ordered(roots, descend=lambda item: not name_of(item)):
        if name := name_of(item):
            became[item] = ex.symbol(name, len(parts.setdefault(name, [])), item.varies)
            parts[name].append(item)
        elif item.arguments:
            arguments = tuple(became[argument] for argument in item.arguments)
            became[item] = ex.node(
                item.operation, arguments, item.detail, ex.STATE * (item.operation == "draw")
            )
        else:
            became[item] = item
    return became, parts
