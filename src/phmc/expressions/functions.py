"""The functions a model may call. Each takes numbers, expressions, or arrays of either."""

import builtins
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phmc.expressions import expression as ex
from phmc.expressions.arrays import Indexable, chosen
from phmc.expressions.expression import Expression


def _elementwise(build: Callable[..., Expression]) -> Callable[..., Any]:
    def function(*arguments: Any) -> Any:
        if any(isinstance(argument, np.ndarray | list | tuple) for argument in arguments):
            arrays = [np.asarray(argument, dtype=object) for argument in arguments]
            result: Any = np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays))
            symbolic = any(isinstance(item, Expression) for item in result.flat)
            return result.view(Indexable) if symbolic else result.astype(float)
        result = build(*map(ex.wrap, arguments))
        return result if (value := ex.number(result)) is None else value

    return function


def _operation(name: str) -> Callable[..., Any]:
    return _elementwise(lambda *arguments: ex.apply(name, *arguments))


def _to_whole(build: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function, made to give an int for a plain finite number, as Python's own roundings do."""

    def function(x: Any) -> Any:
        result = build(x)
        return int(result) if isinstance(result, float) and math.isfinite(result) else result

    return function


exp = _elementwise(ex.exp)
"""`exp(x)` is e to the power of x."""
log = _elementwise(ex.log)
"""`log(x)` is the natural logarithm."""
sqrt = _elementwise(lambda x: x**0.5)
"""`sqrt(x)` is the square root."""
log1p = _operation("log1p")
"""`log1p(x)` is log(1 + x), accurate for a small x."""
expm1 = _operation("expm1")
"""`expm1(x)` is exp(x) - 1, accurate for a small x."""
sin = _operation("sin")
"""`sin(x)` is the sine of x radians."""
cos = _operation("cos")
"""`cos(x)` is the cosine of x radians."""
tan = _operation("tan")
"""`tan(x)` is the tangent of x radians."""
atan = _operation("atan")
"""`atan(x)` is the angle between -pi / 2 and pi / 2 whose tangent is x."""
atan2 = _operation("atan2")
"""`atan2(y, x)` is the angle of the point (x, y), between -pi and pi. It jumps across the negative x axis."""
erf = _operation("erf")
"""`erf(x)` is the error function."""
erfc = _operation("erfc")
"""`erfc(x)` is 1 - erf(x), accurate for a large x. A standard normal exceeds z with the probability
`erfc(z / sqrt(2)) / 2`."""
floor = _to_whole(_operation("floor"))
"""`floor(x)` is the largest whole number that is not above x."""
ceil = _to_whole(_elementwise(lambda x: -ex.apply("floor", -x)))
"""`ceil(x)` is the smallest whole number that is not below x."""
logistic = _operation("logistic")
"""`logistic(x)` is 1 / (1 + exp(-x))."""
softplus = _operation("softplus")
"""`softplus(x)` is log(1 + exp(x))."""
lgamma = _operation("log_gamma")
"""`lgamma(x)` is the logarithm of the gamma function's absolute value."""
positive_lgamma = _operation("lgamma")  # infinite at x <= 0, so that an invalid argument gives no density
abs = _operation("absolute")
"""`abs(x)` is the absolute value."""
tanh = _elementwise(lambda x: 2 * ex.apply("logistic", 2 * x) - 1)
"""`tanh(x)` is the hyperbolic tangent."""
logit = _elementwise(lambda p: -ex.log(1 / p - 1))
"""`logit(p)` is log(p / (1 - p)), the inverse of `logistic`."""
where = _elementwise(ex.where)
"""`where(condition, a, b)` is `a` where the condition holds, else `b`. It takes the place of `if`."""
maximum = _operation("maximum")
"""`maximum(a, b)` is the larger of the two."""
minimum = _operation("minimum")
"""`minimum(a, b)` is the smaller of the two."""


def round(x: Any, ndigits: int | None = None) -> Any:
    """Return the nearest whole number, or the nearest with `ndigits` decimals. A tie goes to the even one."""
    if ndigits is None:
        return _to_whole(_operation("rint"))(x)
    if isinstance(x, int | float):
        return builtins.round(x, ndigits)
    return round(np.multiply(x, 10.0**ndigits)) / 10.0**ndigits


def sum(values: Any) -> Expression:
    """Return the sum of a vector, or of any iterable of terms."""
    return ex.add_up(values.flat if isinstance(values, np.ndarray) else values)


def mean(values: Any) -> Expression:
    """Return the mean of a vector."""
    return sum(values) / np.size(values)


def take(values: Any, index: Any, axis: int | None = None) -> Any:
    """Return the element of a vector at `index`, which may be made of covariates, states and numbers.

    For a covariate, that is `values[floor(index) % len(values)]`. An index that depends on the state must be
    a whole number from 0 to `len(values) - 1`. With `axis=0` it returns a row of a matrix. An array that is
    the model's attribute can also be indexed directly, as in `self.P[s]`.
    """
    return chosen(np.ravel(values) if axis is None else np.moveaxis(np.asarray(values), axis, 0), index)


def dot(a: Any, b: Any) -> Any:
    """Return the product `a @ b` of two arrays or lists."""
    return np.dot(np.asarray(a, dtype=object), np.asarray(b, dtype=object))


# NumPy's own exp, log and so on look for a method of their name on an object they do not know.
for _name in ("exp", "log", "sqrt", "log1p", "expm1", "sin", "cos", "tan", "tanh"):
    setattr(Expression, _name, globals()[_name])
_METHODS = {"arctan": atan, "arctan2": atan2, "rint": round}
for _name, _method in (_METHODS | {"__floor__": floor, "__ceil__": ceil, "__round__": round}).items():
    setattr(Expression, _name, _method)
