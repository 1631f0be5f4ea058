"""Prove from an expression's form that it is concave in the state, by the rules of convex analysis.

A proof holds at every state and every value of the parameters. What the rules cannot prove counts as false.
"""

from collections.abc import Callable, Sequence
from enum import Flag, auto
from functools import cache

from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import ordered


class Form(Flag):
    CONVEX = auto()
    CONCAVE = auto()
    GEOMETRIC = auto()  # a factor that is free of the state, times exp of something affine


UNKNOWN, AFFINE = Form(0), Form.CONVEX | Form.CONCAVE
_NOT_NEGATIVE = ("exp", "logistic", "softplus", "sqrt", "absolute", "less", "less_equal", "equal")
Sign = Callable[[Expression], int]  # 1 if never negative, -1 if never positive, else 0


def _guarded(x: Expression) -> Expression | None:
    """u, if x is `not_negative(u)`."""
    if x.operation == "where" and x.arguments[0] is (x.arguments[1] >= 0) and not x.arguments[2].varies:
        return x.arguments[1] if x.arguments[2].detail != x.arguments[2].detail else None
    return None


def _signs(given: Sign) -> Sign:
    @cache
    def sign(x: Expression) -> int:
        if x.operation in _NOT_NEGATIVE or _guarded(x) is not None:
            return 1
        if not x.arguments or x.varies == ex.DATA:
            return given(x)
        parts = [sign(argument) for argument in x.arguments]
        if x.operation in ("add", "sum", "where"):
            terms = set(parts[x.operation == "where" :])
            return terms.pop() if len(terms) == 1 else 0
        if x.operation == "power":
            return int(parts[0] == 1 or (ex.number(x.arguments[1]) or 1) % 2 == 0)
        return {"negative": -parts[0], "reciprocal": parts[0], "multiply": parts[0] * parts[-1]}.get(
            x.operation, 0
        )

    return sign


def _scaled(form: Form, sign: int) -> Form:
    if form == AFFINE or sign > 0:
        return form
    flipped = {Form.CONVEX: Form.CONCAVE, Form.CONCAVE: Form.CONVEX}.get(form & AFFINE, UNKNOWN)
    return (flipped if sign else UNKNOWN) | form & Form.GEOMETRIC


def _form(x: Expression, forms: dict[Expression, Form], sign: Sign) -> Form:
    if not x.varies & ex.PARTICLE or not x.arguments:
        return AFFINE
    moving = [argument for argument in x.arguments if argument.varies & ex.PARTICLE]
    first, operation = forms[moving[0]], x.operation
    geometric = Form.GEOMETRIC | _scaled(Form.CONVEX, sign(x))
    if (inner := _guarded(x)) is not None:
        return geometric if Form.GEOMETRIC in forms[inner] else UNKNOWN
    if operation == "add":
        return forms[x.arguments[0]] & forms[x.arguments[1]] & AFFINE
    if operation == "where":
        steady = not x.arguments[0].varies & ex.PARTICLE
        return forms[x.arguments[1]] & forms[x.arguments[2]] & AFFINE if steady else UNKNOWN
    if operation == "negative":
        return _scaled(first, -1)
    if operation in ("multiply", "reciprocal", "sqrt", "power") and all(
        Form.GEOMETRIC in forms[u] for u in moving
    ):
        return geometric
    if operation == "multiply" and len(moving) == 1:
        return _scaled(first, sign(x.arguments[x.arguments[0] is moving[0]]))
    if operation == "log":
        return AFFINE if Form.GEOMETRIC in first else UNKNOWN
    if operation == "exp" and first == AFFINE:
        return geometric
    if operation in ("exp", "softplus"):
        return first & Form.CONVEX
    square = operation == "multiply" and moving[0] is moving[1]
    even = operation == "power" and (ex.number(x.arguments[1]) or 1) % 2 == 0
    return Form.CONVEX if first == AFFINE and (square or even or operation == "absolute") else UNKNOWN


def _forms(roots: Sequence[Expression], given: Sign) -> dict[Expression, Form]:
    forms: dict[Expression, Form] = {}
    sign = _signs(given)
    for item in ordered(roots):
        sign(item)  # in order, so that its recursion stays shallow
        forms[item] = _form(item, forms, sign)
    return forms


def affine_parts(roots: Sequence[Expression]) -> list[Expression]:
    """The largest parts of the roots that are affine in the state, less any last constant or sign."""
    forms = _forms(roots, lambda _: 0)

    def is_part(item: Expression) -> bool:
        dressed = item.operation == "negative" or (
            item.operation == "add" and not item.arguments[1].varies & ex.PARTICLE
        )
        return forms[item] == AFFINE and not dressed

    return [
        item
        for item in ordered(roots, lambda item: not is_part(item))
        if item.varies & ex.PARTICLE and is_part(item)
    ]


def is_concave(root: Expression, given: Sign) -> bool:
    """`given` knows the signs of constants, inputs and functions of the data alone.

    A density with an edge, such as a Poisson rate that is affine in the state, is left unproved: the Gaussian
    approximation that the proof is for knows nothing of edges.
    """
    return Form.CONCAVE in _forms([root], given)[root]
