"""The numbers on which the oracle runs a model's methods, and its stand-ins for `phmc.math`.

A value is a NumPy array with a row for each setting of the parameters and a column for each particle, or
anything that broadcasts to that. Arithmetic is NumPy's, and a comparison gives 0 or 1.
"""

import builtins
from collections.abc import Callable
from contextvars import ContextVar
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

# What the running program was seen to do: its entries are the constants below.
NOTES: ContextVar[set[str]] = ContextVar("notes")
UNDEFINED = "the answer hangs on rounding, on overflow or on a case that the language leaves open"
OBSTACLE = "a parameter moves a threshold or a support, or a noise vanishes"
MOVED_STATE = "a parameter moves a component of the state that has no noise"
_RARE = 2e-4  # a share of the particles that is too small to change a verdict
_HUGE = 1e100


def note_undefined(where: Any) -> None:
    if np.count_nonzero(where) > _RARE * np.size(where):
        NOTES.get().add(UNDEFINED)


def note_if_moved(*arrays: Any, note: str = OBSTACLE) -> None:
    """Note an obstacle to the score if one of these differs between the settings of the parameters."""
    if any(
        np.ndim(array) == 2 and len(array) > 1 and (np.abs(array - array[0]) > 0).any() for array in arrays
    ):
        NOTES.get().add(note)


class Value:
    """Numbers, and where they are `spoiled`: computed in any way from a draw that was not valid."""

    def __init__(self, numbers: Any, spoiled: Any = False) -> None:
        self.numbers, self.spoiled = np.asarray(numbers, float), spoiled

    def __neg__(self) -> "Value":
        return Value(-self.numbers, self.spoiled)

    def __invert__(self) -> "Value":
        return Value(1 - self.numbers, self.spoiled)


def value(item: Any) -> Value:
    return item if isinstance(item, Value) else Value(item)


def _applied(function: Callable[..., Any], *items: Any) -> Value:
    values = [value(item) for item in items]
    return Value(
        function(*(one.numbers for one in values)), reduce(np.logical_or, [v.spoiled for v in values])
    )


def _bounded(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with a note where it comes near to overflow or underflow."""

    def checked(*arguments: Any) -> Any:
        result = function(*arguments)
        size, first = np.abs(result), np.abs(arguments[0])
        note_undefined(((size > _HUGE) | (size < 1 / _HUGE)) & (first > 0) & (first < np.inf))
        return result

    return checked


def _comparison(function: Callable[..., Any]) -> Callable[..., Any]:
    def compared(a: Any, b: Any) -> Any:
        gap = np.abs(a - b)
        note_undefined((gap > 0) & (gap < 1e-12 * np.abs(a)))
        note_if_moved(a, b)
        return function(a, b)

    return compared


def _stepped(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that jumps, with a note where rounding decides the side or a parameter moves it."""

    def checked(x: Any, *others: Any) -> Any:
        below, above = (function(x * (1 + sign * 1e-12), *others) for sign in (-1, 1))
        exact = reduce(np.logical_and, [2 * one == np.round(2 * one) for one in (x, *others)])
        note_undefined((np.abs(above - below) > 1e-3) & ~exact)
        note_if_moved(x, *others)
        return function(x, *others)

    return checked


def _atan2(y: Any, x: Any) -> Any:
    note_undefined((y == 0) & (x <= 0))  # the sign of a zero would decide
    note_if_moved(y, x)
    return np.arctan2(y, x)


def _define(name: str, function: Callable[..., Any], reflected: bool) -> None:
    def forward(self: Value, other: Any) -> Any:
        return _applied(function, self, other) if isinstance(other, Value | Real) else NotImplemented

    def backward(self: Value, other: Any) -> Any:
        return _applied(function, other, self) if isinstance(other, Real) else NotImplemented

    setattr(Value, f"__{name}__", forward)
    if reflected:
        setattr(Value, f"__r{name}__", backward)


_ARITHMETIC = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "mod": _stepped(np.mod),
    "pow": _bounded(np.power),
    "and": np.logical_and,
    "or": np.logical_or,
}
_COMPARISONS = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}
for _name, _function in _ARITHMETIC.items():
    _define(_name, _function, reflected=True)
for _name, _function in _COMPARISONS.items():
    _define(_name, _comparison(_function), reflected=False)


def _elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    def stand_in(*items: Any) -> Any:
        if any(isinstance(item, np.ndarray | list) for item in items):
            return np.frompyfunc(stand_in, len(items), 1)(*(np.asarray(item, object) for item in items))
        return _applied(function, *items)

    return stand_in


def _where(condition: Any, yes: Any, no: Any) -> Value:
    """NaN and every number but 0 are true. The branch that is not taken spoils nothing."""
    condition, yes, no = value(condition), value(yes), value(no)
    holds = condition.numbers != 0
    note_undefined(holds & (np.abs(condition.numbers) < 1e-14))
    note_if_moved(condition.numbers)
    spoiled = condition.spoiled | np.where(holds, yes.spoiled, no.spoiled)
    return Value(np.where(holds, yes.numbers, no.numbers), spoiled)


def _take(vector: Any, index: Value, axis: int | None = None) -> Any:
    """An index that is made of covariates wraps round. One that is made of states must be in the vector."""
    if axis == 0:
        return [_take(column, index) for column in zip(*vector, strict=True)]
    if index.numbers.ndim == 0:
        return value(vector[int(np.floor(index.numbers)) % len(vector)])
    found = Value(np.nan)
    for place, item in enumerate(vector):
        found = _where(index == place, item, found)
    return found


class Vector(np.ndarray):
    """An array of values, which a value can index."""

    def __getitem__(self, key: Any) -> Any:
        return _take(np.asarray(self), key) if isinstance(key, Value) else np.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return np.asarray(array)[()]


def ode(flow: Callable[[Any], Any], x: Any, span: Any = 1, steps: int = 8) -> Any:
    """The classical Runge-Kutta method, from the nodes and weights of its Butcher tableau."""
    h, x = value(span) / steps, np.asarray(x, object)[()]
    for _ in range(steps):
        slope, change = x * 0, x * 0
        for node, weight in ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6)):
            slope = np.array(flow(x + slope * (h * node) if node else x), object)[()]
            change = change + slope * weight
        x = x + change * h
    return x


FUNCTIONS: dict[str, Any] = {
    **{
        name: _elementwise(getattr(np, name))
        for name in ("log", "log1p", "sqrt", "abs", "sin", "cos", "tan", "tanh", "maximum", "minimum")
    },
    **{name: _elementwise(_stepped(getattr(np, name))) for name in ("floor", "ceil", "round")},
    "atan": _elementwise(np.arctan),
    "atan2": _elementwise(_atan2),
    "erf": _elementwise(special.erf),
    "erfc": _elementwise(_bounded(special.erfc)),
    "expm1": _elementwise(_bounded(np.expm1)),
    "exp": _elementwise(_bounded(np.exp)),
    "logistic": _elementwise(special.expit),
    "logit": _elementwise(special.logit),
    "softplus": _elementwise(lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))),
    "lgamma": _elementwise(special.gammaln),
    "pi": np.pi,
    "where": _where,
    "take": _take,
    "sum": builtins.sum,
    "mean": lambda vector: builtins.sum(vector) / len(vector),
    "dot": lambda a, b: builtins.sum(x * y for x, y in zip(a, b, strict=True)),
}
