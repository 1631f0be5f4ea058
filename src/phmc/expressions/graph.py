"""Walks over an expression graph: order it, evaluate it, differentiate it, and lift parts out of it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from phmc.expressions import expression as ex
from phmc.expressions.expression import ONE, ZERO, Expression

_COMPARISONS = ("less", "less_equal", "equal")


def ordered(
    roots: Iterable[Expression], descend: Callable[[Expression], Any] = lambda _: True
) -> list[Expression]:
    """Every expression under the roots once, each after its arguments."""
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
    """The inputs called `name` that the roots read."""
    return [item for item in ordered(roots) if item.operation == "input" and item.detail[0] == name]


def _usual_variate(law: str, *arguments: Any) -> Any:
    """In place of a random one, where a model is only to be recognised by its values."""
    return arguments[0] * arguments[-1] ** (len(arguments) - 1) if arguments else np.float64(0.3)


def evaluate(
    roots: Sequence[Expression],
    values: Mapping[str, Any],
    draw: Callable[..., Any] = _usual_variate,
) -> list[Any]:
    """The roots in NumPy. Input (name, index) is values[name][index]; `draw(law, *arguments)` gives noise."""
    results: dict[Expression, Any] = {}
    items = ordered(roots)
    last_use = {argument: item for item in items for argument in item.arguments} | dict.fromkeys(roots)
    with np.errstate(all="ignore"):
        for item in items:
            arguments = [results[argument] for argument in item.arguments]
            for argument in item.arguments:  # each may be as large as all the draws of all the states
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


def substitute(root: Expression, changes: Mapping[Expression, Expression]) -> Expression:
    """`root` with the changes made, simplified anew so that log(exp(u)) stays exact far out."""
    rebuild: dict[str, Any] = {
        name: getattr(ex, name) for name in ("add", "multiply", "log", "reciprocal", "power", "where")
    }
    became = dict(changes)
    for item in ordered([root], descend=lambda item: item not in changes and item.operation != "held"):
        if item not in became:
            build = rebuild.get(item.operation, partial(ex.apply, item.operation))
            atomic = not item.arguments or item.operation == "held"
            became[item] = item if atomic else build(*(became[argument] for argument in item.arguments))
    return became[root]


def comparisons(roots: Iterable[Expression], varies: int) -> list[Expression]:
    """The comparisons under the roots that depend on `varies`. Derivatives cannot see them."""
    return [item for item in ordered(roots) if item.operation in _COMPARISONS and item.varies & varies]


def is_affine(roots: Sequence[Expression], variables: Sequence[Expression]) -> bool:
    """Whether the roots are linear in the state or source `variables`, plus a constant."""
    slopes = [slope for root in roots for slope in gradient(root, variables)]
    return not comparisons(roots, ex.PARTICLE) and not any(slope.varies & ex.PARTICLE for slope in slopes)


def look_equal(a: Expression, b: Expression) -> bool:
    """Whether two expressions agree at a few arbitrary inputs."""
    if a is b:
        return True
    values: dict[str, Any] = defaultdict(partial(defaultdict, partial(np.random.default_rng(0).random, 8)))
    first, second = evaluate([a, b], values)
    return bool(np.allclose(first, second, equal_nan=True))


def jumps(root: Expression, varies: int) -> bool:
    """Whether a comparison that depends on `varies` makes the root jump, not just bend as `maximum` does.

    Both outcomes are evaluated with the compared sides made equal.
    """

    def meets(comparison: Expression, old: Expression, new: Expression) -> bool:
        no, yes = (substitute(root, {comparison: outcome, old: new}) for outcome in (ZERO, ONE))
        return bool(old.varies) and look_equal(no, yes)

    return not all(
        meets(item, *item.arguments) or meets(item, *item.arguments[::-1])
        for item in comparisons([root], varies)
    )


# The derivatives of y = operation(arguments) with respect to each argument.
_SLOPES: dict[str, Callable[..., Sequence[Expression]]] = {
    "add": lambda y, a, b: (ONE, ONE),
    "sum": lambda y, *terms: [ONE] * len(terms),
    "multiply": lambda y, a, b: (b, a),
    "take": lambda y, index, *values: [ZERO, *(index == k for k in range(len(values)))],
    "negative": lambda y, x: (-ONE,),
    "reciprocal": lambda y, x: (-(y * y),),
    "absolute": lambda y, x: ((x > 0) - (x < 0),),
    "floor": lambda y, x: (ZERO,),
    "exp": lambda y, x: (y,),
    "log": lambda y, x: (1 / x,),
    "log1p": lambda y, x: (1 / (1 + x),),
    "sqrt": lambda y, x: (0.5 / y,),
    "sin": lambda y, x: (ex.apply("cos", x),),
    "cos": lambda y, x: (-ex.apply("sin", x),),
    "power": lambda y, x, p: (ex.where(p, p * x ** (p - 1), 0), ZERO),
    "logistic": lambda y, x: (y * ex.apply("logistic", -x),),
    "softplus": lambda y, x: (ex.apply("logistic", x),),
    "lgamma": lambda y, x: (ex.apply("polygamma0", x),),
    **{f"polygamma{k}": lambda y, x, k=k: (ex.apply(f"polygamma{k + 1}", x),) for k in range(3)},
    **{name: lambda y, a, b: (ZERO, ZERO) for name in _COMPARISONS},
}


def _chain(adjoint: Expression, slope: Expression) -> Expression:
    """adjoint * slope, but exactly 0 in a branch not taken, where the slope may be NaN."""
    if adjoint.operation == "where" and any(branch is ZERO for branch in adjoint.arguments[1:]):
        condition, yes, no = adjoint.arguments
        return ex.where(condition, _chain(yes, slope), _chain(no, slope))
    return adjoint * slope


def _careful_chain(adjoint: Expression, slope: Expression) -> Expression:
    """adjoint * slope, but 0 if either is, even where the other is not finite."""
    if ex.number(slope) is not None:
        return adjoint * slope
    return ex.where(adjoint == 0, 0, ex.where(slope == 0, 0, adjoint * slope))


def _accumulate(a: Expression, b: Expression) -> Expression:
    """a + b, kept inside a `where` that both share, so that `_chain` still sees it."""
    if a.operation == b.operation == "where" and a.arguments[0] is b.arguments[0]:
        return ex.where(a.arguments[0], *map(_accumulate, a.arguments[1:], b.arguments[1:]))
    return a + b


def moved_by(variables: Iterable[Expression], items: Sequence[Expression]) -> set[Expression]:
    """The variables, and those of the ordered `items` that follow them while every draw is held."""
    moved = set(variables)
    for item in items:
        if item.operation != "held" and any(argument in moved for argument in item.arguments):
            moved.add(item)
    return moved


def gradient(root: Expression, variables: Sequence[Expression], careful: bool = False) -> list[Expression]:
    """The derivatives of `root`, by reverse accumulation: all of them cost about what the root does.

    With `careful`, which is slower, 0 times infinity counts as 0. So x**theta and sqrt(x * theta) have the
    slope 0 where a covariate x is 0.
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
            shares = [ZERO, ex.where(condition, adjoint, 0), ex.where(condition, 0, adjoint)]
        else:
            shares = [chain(adjoint, slope) for slope in _SLOPES[item.operation](item, *item.arguments)]
        for argument, share in zip(item.arguments, shares, strict=True):
            if argument in active:
                adjoints[argument] = _accumulate(adjoints.get(argument, ZERO), share)
    return [adjoints.get(variable, ZERO) for variable in variables]


def lift(
    roots: Iterable[Expression], name_of: Callable[[Expression], str | None]
) -> tuple[dict[Expression, Expression], dict[str, list[Expression]]]:
    """Replace the largest parts that `name_of` names by inputs of that name, to be computed apart.

    Returns what each expression became, and for each name the parts that its inputs stand for.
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
