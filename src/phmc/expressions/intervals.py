"""Interval arithmetic (Moore, 1966): bounds on an operation's value, given bounds on its arguments.

For example, [a, b] + [c, d] = [a + c, b + d], and an increasing function f maps [a, b] to [f(a), f(b)]. An
expression's interval holds every value that it takes where it is not NaN. An open end at 0 is written as the
smallest positive double, which keeps "positive" distinct from "zero or more". An operation without a rule may
take any value, and may be undefined anywhere.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from phmc.expressions.expression import COMPARISONS, NUMPY, ROUNDINGS

_TINY = math.ulp(0.0)


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def sign(self) -> int:
        """This is 1 if the value is never negative, -1 if it is never positive, and otherwise 0."""
        return 1 if self.low >= 0 else -1 if self.high <= 0 else 0

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0


ANY, NOT_NEGATIVE, POSITIVE = (Interval(low, math.inf) for low in (-math.inf, 0.0, _TINY))
FALSE, TRUE, EITHER = Interval(0.0, 0.0), Interval(1.0, 1.0), Interval(0.0, 1.0)


def between(low: float, high: float) -> Interval:
    """Return the open interval (low, high), such as a parameter's support."""
    return Interval(math.nextafter(low, math.inf), math.nextafter(high, -math.inf))


def hull(values: Sequence[float]) -> Interval:
    return ANY if any(map(math.isnan, values)) else Interval(min(values), max(values))


def _product(a: float, b: float) -> float:
    """Return a * b for two interval ends: 0 times infinity is 0, and an underflow keeps its sign."""
    return (a * b or math.copysign(_TINY, a * b)) if a and b else 0.0


def _multiply(a: Interval, b: Interval) -> Interval:
    return hull([_product(x, y) for x in a for y in b])


def _reciprocal(x: Interval) -> Interval:
    if x.low < 0 <= x.high:  # an upper end of 0 counts too, since 1 / 0 is +inf
        return ANY
    return hull([(1 / end or math.copysign(_TINY, end)) if end else math.inf for end in x])


def _absolute(x: Interval) -> Interval:
    return Interval(max(x.low, -x.high, 0.0), max(-x.low, x.high))


def _increasing(
    operation: str, start: float = -math.inf, least: float = -math.inf
) -> Callable[..., Interval]:
    """Return the rule for a function that increases from `start` on, and is never below `least`."""

    def rule(x: Interval) -> Interval:
        with np.errstate(all="ignore"):
            return hull(np.maximum(NUMPY[operation](np.maximum(x, start)), least).tolist())

    return rule


def _power(x: Interval, exponent: Interval) -> Interval:
    if exponent.low == exponent.high and exponent.low % 2 == 0:
        x = _absolute(x)
    if x.low < 0:
        return ANY
    with np.errstate(all="ignore"):  # the power is monotone in each argument, so its extremes are at corners
        corners = np.power.outer(x, exponent).ravel()
    return hull(np.maximum(corners, _TINY if x.low > 0 else 0.0).tolist())


def _within_one_branch(x: Interval) -> bool:
    """Return whether the interval lies between the two poles of the tangent that are nearest to 0."""
    return -math.pi / 2 < x.low and x.high < math.pi / 2


def _less(a: Interval, b: Interval) -> Interval:
    return TRUE if a.high < b.low else FALSE if a.low >= b.high else EITHER


def _less_equal(a: Interval, b: Interval) -> Interval:
    return TRUE if a.high <= b.low else FALSE if a.low > b.high else EITHER


def _equal(a: Interval, b: Interval) -> Interval:
    return FALSE if a.high < b.low or b.high < a.low else TRUE if len({*a, *b}) == 1 else EITHER


def _sum(*terms: Interval) -> Interval:
    return hull([sum(term.low for term in terms), sum(term.high for term in terms)])


def _either(_: Interval, *choices: Interval) -> Interval:
    return hull([end for choice in choices for end in choice])


_RULES: dict[str, Callable[..., Interval]] = {
    "add": _sum,
    "sum": _sum,
    "negative": lambda x: Interval(-x.high, -x.low),
    "multiply": _multiply,
    "reciprocal": _reciprocal,
    "divide": lambda a, b: _multiply(a, _reciprocal(b)),
    "absolute": _absolute,
    "maximum": lambda a, b: Interval(max(a.low, b.low), max(a.high, b.high)),
    "minimum": lambda a, b: Interval(min(a.low, b.low), min(a.high, b.high)),
    "power": _power,
    **{name: _increasing(name, least=_TINY) for name in ("exp", "logistic", "softplus")},
    **{name: _increasing(name, start=0.0) for name in ("log", "sqrt")},
    "log1p": _increasing("log1p", start=-1.0),
    **dict.fromkeys(("sin", "cos"), lambda _: Interval(-1.0, 1.0)),
    **{name: _increasing(name) for name in ("expm1", "atan", "erf", "floor", "rint", "log_ndtr")},
    "erfc": lambda x: hull(np.maximum(NUMPY["erfc"](x), _TINY).tolist()),
    "tan": lambda x: _increasing("tan")(x) if _within_one_branch(x) else ANY,
    "atan2": lambda y, x: Interval(-math.pi, math.pi),
    "remainder": lambda x, divisor: hull([0.0, *divisor]),
    "less": _less,
    "less_equal": _less_equal,
    "equal": _equal,
    "where": _either,
    "take": _either,
}
# These operations are finite at all finite arguments, unless they overflow.
_TOTAL = (
    *("add", "sum", "negative", "multiply", "absolute", "maximum", "minimum", "where", "take"),
    *("exp", "expm1", "logistic", "softplus", "sin", "cos", "atan", "atan2", "erf", "erfc", "log_ndtr"),
    *COMPARISONS,
    *ROUNDINGS,
)
# Others are NaN or infinite at some finite arguments. These rules test that the bounds exclude those.
_DOMAINS: dict[str, Callable[..., bool]] = {
    "reciprocal": lambda x: x.excludes_zero,
    **dict.fromkeys(("divide", "remainder"), lambda a, b: b.excludes_zero),
    "tan": _within_one_branch,
    "power": lambda x, p: x.low > 0 or (p.low == p.high and p.low % 1 == 0 and p.low >= 0),
    "sqrt": lambda x: x.low >= 0,
    "log1p": lambda x: x.low > -1,
    **dict.fromkeys(("log", "lgamma", "log_gamma"), lambda x: x.low > 0),
}


def interval_of(operation: str, arguments: Sequence[Interval]) -> Interval:
    return _RULES[operation](*arguments) if operation in _RULES else ANY


def is_defined(operation: str, arguments: Sequence[Interval]) -> bool:
    """Return whether the operation has a finite value for all finite arguments within these bounds."""
    return _DOMAINS[operation](*arguments) if operation in _DOMAINS else operation in _TOTAL
