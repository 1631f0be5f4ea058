"""Symbolic expressions, which a model's methods compute when they are called with symbols.

Expressions with the same operation and arguments are one object (hash consing), so a model is a directed
acyclic graph in which a shared subexpression appears once. The constructors simplify as they build, so that
log(exp(h)), for example, is never computed.
"""

import math
import numbers
import threading
from collections.abc import Callable, Iterable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from phmc.errors import ModelError

# The bits of `Expression.varies`, which says what an expression depends on. SOURCE is the previous state,
# STATE the current state or any random variate, and DRAWN a value from phmc.draw.
PARAMETER, DATA, SOURCE, STATE, DRAWN = 1, 2, 4, 8, 16
PARTICLE = SOURCE | STATE  # the bits of whatever differs between particles

_KNOWN: WeakValueDictionary[tuple[Any, ...], "Expression"] = WeakValueDictionary()
_MAKING = threading.Lock()  # stops two threads from each making a copy of the same expression

COMPARISONS = ("less", "less_equal", "equal")
HARMLESS = "harmless"  # the `detail` of a comparison whose two outcomes give the same distribution
# The operations that are exact on whole numbers.
_EXACT = (
    *("add", "sum", "negative", "multiply", "divide", "remainder", "power", "absolute", "sqrt"),
    *("held", "wrapped"),
)
ROUNDINGS = ("floor", "rint")


def _operator(build: Callable[["Expression", "Expression"], "Expression"]) -> Any:
    def method(self: "Expression", other: Any) -> Any:
        return build(self, wrap(other)) if isinstance(other, Expression | numbers.Real) else NotImplemented

    return method


class Expression:
    """A constant, an input (`detail` is its name and index) or an operation on `arguments`."""

    __slots__ = ("__weakref__", "arguments", "detail", "may_be_whole", "operation", "varies")
    operation: str
    arguments: tuple["Expression", ...]
    detail: Any
    varies: int
    may_be_whole: bool  # it may be an integer made of counts, states and data, so rounding error matters

    __add__ = _operator(lambda a, b: add(a, b))
    __radd__ = _operator(lambda a, b: add(b, a))
    __sub__ = _operator(lambda a, b: add(a, -b))
    __rsub__ = _operator(lambda a, b: add(b, -a))
    __mul__ = __and__ = __rand__ = _operator(lambda a, b: multiply(a, b))
    __rmul__ = _operator(lambda a, b: multiply(b, a))
    __truediv__ = _operator(lambda a, b: divide(a, b))
    __rtruediv__ = _operator(lambda a, b: divide(b, a))
    __pow__ = _operator(lambda a, b: power(a, b))
    __rpow__ = _operator(lambda a, b: power(b, a))
    __mod__ = _operator(lambda a, b: apply("remainder", a, b))
    __rmod__ = _operator(lambda a, b: apply("remainder", b, a))
    __lt__ = _operator(lambda a, b: apply("less", a, b))
    __gt__ = _operator(lambda a, b: apply("less", b, a))
    __le__ = _operator(lambda a, b: apply("less_equal", a, b))
    __ge__ = _operator(lambda a, b: apply("less_equal", b, a))
    __eq__ = _operator(lambda a, b: apply("equal", a, b))
    __ne__ = _operator(lambda a, b: 1 - apply("equal", a, b))
    __or__ = __ror__ = _operator(lambda a, b: a + b - a * b)
    __hash__ = object.__hash__

    def __neg__(self) -> "Expression":
        if self.operation == "negative":
            return self.arguments[0]
        varying, steady = _split(self)
        return apply("negative", self) if varying is ZERO or steady is ZERO else add(-varying, -steady)

    def __pos__(self) -> "Expression":
        return self

    def __invert__(self) -> "Expression":
        return 1 - self

    def __abs__(self) -> "Expression":
        return apply("absolute", self)

    def __bool__(self) -> bool:
        raise ModelError(
            "`if`, `and`, `or`, `max` and `min` cannot act on a state, parameter or covariate; "
            "use where(condition, a, b), maximum or minimum from phmc.math, and compare a vector "
            "one element at a time"
        )

    def __float__(self) -> float:
        raise ModelError(
            "a state, parameter or covariate was used as a plain number, as math.exp or float() does; "
            "take exp, log, sqrt and the like from phmc.math"
        )

    def __repr__(self) -> str:
        return f"{self.detail:g}" if self.operation == "constant" else "<expression>"

    def __reduce__(self) -> Any:
        return node, (self.operation, self.arguments, self.detail, self.varies)


def node(
    operation: str, arguments: tuple[Expression, ...] = (), detail: Any = None, varies: int = 0
) -> Expression:
    """Return the unique expression with these parts, without simplifying it."""
    key = (operation, detail, varies, *map(id, arguments))
    with _MAKING:
        found = _KNOWN.get(key)
        if found is None:
            found = Expression()
            for argument in arguments:
                varies |= argument.varies
            found.operation, found.arguments, found.detail, found.varies = (
                operation,
                arguments,
                detail,
                varies,
            )
            found.may_be_whole = _may_be_whole(found)
            _KNOWN[key] = found
    return found


def _may_be_whole(x: Expression) -> bool:
    if x.operation in ("where", "take", "maximum", "minimum"):
        return any(argument.may_be_whole for argument in x.arguments)
    if x.operation in _EXACT:
        return all(argument.may_be_whole for argument in x.arguments)
    if x.operation == "draw":
        return x.detail[0] in ("poisson", "binomial")
    return x.operation in COMPARISONS + ROUNDINGS or not (x.arguments or x.varies & PARAMETER)


def wrap(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    return node("constant", detail=math.nan if math.isnan(value) else float(value))


def symbol(name: str, index: Any, varies: int) -> Expression:
    return node("input", detail=(name, index), varies=varies)


def number(expression: Expression) -> float | None:
    return expression.detail if expression.operation == "constant" else None


ZERO, ONE = wrap(0), wrap(1)


def _special(name: str) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        from scipy import special  # slow to import, and many models need none of it

        return getattr(special, name)(*arguments)

    return function


def _polygamma(order: int) -> Callable[[Any], Any]:
    return lambda x: _special("polygamma")(order, x)


def _take(index: Any, *values: Any) -> Any:
    table = np.array(np.broadcast_arrays(*values))
    return table[np.nan_to_num(index).astype(int), *np.indices(table.shape[1:], sparse=True)] + 0 * index


# The NumPy function for each operation. phmc.native.lanes has the compiled versions under the same names.
NUMPY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "multiply", "negative", "reciprocal", "absolute")},
    **{name: getattr(np, name) for name in ("exp", "log", "log1p", "sqrt", "sin", "cos", "power", "floor")},
    **{name: getattr(np, name) for name in ("divide", "maximum", "minimum", "remainder", "rint")},
    **{"tan": np.tan, "atan": np.arctan, "atan2": np.arctan2, "expm1": np.expm1},
    # With Phi the standard normal distribution function, the last two are log Phi and its inverse.
    **{name: _special(name) for name in ("erf", "erfc", "log_ndtr", "ndtri_exp")},
    "inverse_mills": lambda x: math.sqrt(2 / math.pi) / _special("erfcx")(-x / math.sqrt(2)),  # (log Phi)'
    **{f"polygamma{order}": _polygamma(order) for order in range(4)},
    "less": lambda a, b: 1.0 * np.less(a, b),
    "less_equal": lambda a, b: 1.0 * np.less_equal(a, b),
    "equal": lambda a, b: 1.0 * np.equal(a, b),
    "where": np.where,
    "held": lambda x: x,  # a value from phmc.draw: derivatives and substitutions stop at it
    "wrapped": lambda index, size: np.floor(index + 1e-9) % size,  # reads data alone; never compiled
    "take": _take,
    "sum": lambda *terms: sum(terms),
    "logistic": lambda x: np.exp(-np.logaddexp(0, -x)),
    "softplus": lambda x: np.logaddexp(0, x),
    "lgamma": lambda x: np.where(x <= 0, np.inf, _special("gammaln")(x)),  # infinite at x <= 0, for densities
    "log_gamma": _special("gammaln"),  # phmc.math.lgamma, which is finite between the poles
}


def apply(operation: str, *arguments: Expression) -> Expression:
    if any(argument.operation != "constant" for argument in arguments):
        return node(operation, arguments)
    with np.errstate(all="ignore"):
        return wrap(NUMPY[operation](*(np.float64(argument.detail) for argument in arguments)))


def _split(x: Expression) -> tuple[Expression, Expression]:
    """Return x as two terms: one that differs between particles, and one that they all share."""
    if not x.varies & PARTICLE:
        return ZERO, x
    if x.operation == "add" and not x.arguments[1].varies & PARTICLE:
        return x.arguments[0], x.arguments[1]
    return x, ZERO


def add(a: Expression, b: Expression) -> Expression:
    """Return a + b, with the terms that all particles share grouped together.

    So h + b1*x1 + b2*x2 costs one addition for each particle, however it is written.
    """

    def plain(a: Expression, b: Expression) -> Expression:
        return b if a is ZERO else a if b is ZERO else apply("add", a, b)

    return plain(*map(plain, _split(a), _split(b)))


def add_up(terms: Iterable[Any]) -> Expression:
    parts = tuple(map(wrap, terms))
    if len(parts) > 2 and not any(part.varies & PARTICLE for part in parts):
        return apply("sum", *parts)
    return sum(parts, ZERO)


def multiply(a: Expression, b: Expression) -> Expression:
    for factor, other in ((a, b), (b, a)):
        if number(factor) in (0, 1, -1):
            return ZERO if factor is ZERO else other if factor is ONE else -other
    return apply("multiply", a, b)


def divide(a: Expression, b: Expression) -> Expression:
    """Return a / b, as the faster a * (1 / b) unless both may be integers: 49 * (1 / 49) is less than 1."""
    exact_reciprocal = abs(math.frexp(number(b) or 0)[0]) == 0.5 or number(a) in (0, 1, -1)
    if a.may_be_whole and b.may_be_whole and not exact_reciprocal:
        return apply("divide", a, b)
    return multiply(a, reciprocal(b))


def _exponent(x: Expression) -> Expression | None:
    """Return b if x is exp(b), or a power of a positive number that can be written so; otherwise None."""
    if x.operation == "power" and (number(x.arguments[0]) or 0) > 0 and x.arguments[1].varies & ~DATA:
        return x.arguments[1] * log(x.arguments[0])
    return x.arguments[0] if x.operation == "exp" else None


def _exponential_factor(x: Expression) -> tuple[Expression, Expression] | None:
    """Return (a, b) if x is a * exp(b), and otherwise None."""
    for first, second in (x.arguments, x.arguments[::-1]) if x.operation == "multiply" else [(ONE, x)]:
        if (exponent := _exponent(second)) is not None:
            return first, exponent
    return None


def exp(x: Expression) -> Expression:
    return apply("exp", x)


def log(x: Expression) -> Expression:
    if parts := _exponential_factor(x):
        return log(parts[0]) + parts[1]
    if x.operation == "logistic":
        return -apply("softplus", -x.arguments[0])
    return apply("log", x)


def log_complement(x: Expression) -> Expression:
    """Return log(1 - x), in a form that stays accurate when x is a logistic function close to 1."""
    return -apply("softplus", x.arguments[0]) if x.operation == "logistic" else apply("log1p", -x)


def reciprocal(x: Expression) -> Expression:
    if parts := _exponential_factor(x):
        return reciprocal(parts[0]) * exp(-parts[1])
    for one, other in (x.arguments, x.arguments[::-1]) if x.operation == "add" else ():
        if one is ONE and (exponent := _exponent(other)) is not None:  # the logistic function, written out
            return apply("logistic", -exponent)
    return x.arguments[0] if x.operation == "reciprocal" else apply("reciprocal", x)


def power(x: Expression, exponent: Expression) -> Expression:
    value = number(exponent)
    if x.operation == "exp" or (
        (number(x) or 0) > 0 and exponent.varies & ~DATA and not exponent.may_be_whole
    ):
        return exp(exponent * log(x))
    if value is None:
        return apply("power", x, exponent)
    if value in (0, 1):
        return x if value else ONE
    if value < 0:
        return reciprocal(power(x, -exponent))
    return apply("sqrt", x) if value == 0.5 else apply("power", x, exponent)


def where(condition: Expression, yes: Any, no: Any) -> Expression:
    yes, no = wrap(yes), wrap(no)
    if (known := number(condition)) is not None:
        return yes if known else no
    return yes if yes is no else node("where", (condition, yes, no))


def not_negative(x: Expression) -> Expression:
    """Return x where it is zero or more, and NaN where it is negative."""
    if parts := _exponential_factor(x):
        return not_negative(parts[0]) * exp(parts[1])
    return x if x.operation in ("logistic", "softplus", "sqrt", "absolute") else where(x >= 0, x, math.nan)
