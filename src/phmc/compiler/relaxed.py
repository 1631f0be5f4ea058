"""A smooth stand-in for any model: its draws relaxed to normal ones, and its observation's curvature.

Each random variate is replaced by its mean plus its sd times a standard normal z, and a uniform one by
logistic(1.7 z). A step of the model is then a smooth map

    x_t = F(x_{t-1}, z_t),

to which the Gauss-Newton method applies. Only a guide is built from this stand-in. The filter's weights use
the model's own laws, so a poor stand-in costs speed and never exactness.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from itertools import combinations_with_replacement

from phmc.distributions.continuous import Custom
from phmc.distributions.distribution import Distribution
from phmc.expressions import expression as ex
from phmc.expressions.expression import ZERO, Expression
from phmc.expressions.graph import gradient, inputs, ordered, rebuilt, substitute
from phmc.language.tracing import Trace

LOGISTIC_SCALE = 1.7  # logistic(1.7 z) is within 0.01 of the normal distribution function
LEAST_VARIANCE = 0.01  # is added to a count's variance, so that its sd has a derivative at 0
_LEAST_GAMMA = 0.05  # a relaxed gamma variate bends away from 0 at about this fraction of its mean


def _relaxed_draw(family: str, z: Expression, *arguments: Expression) -> Expression:
    if family in ("normal", "uniform"):
        return z if family == "normal" else ex.apply("logistic", LOGISTIC_SCALE * z)
    if family == "gamma":
        half = (arguments[0] + arguments[0] ** 0.5 * z) / 2
        return half + (half**2 + (_LEAST_GAMMA * arguments[0]) ** 2) ** 0.5
    mean = math.prod(arguments, start=ex.ONE)
    variance = mean * (1 - arguments[1]) if family == "binomial" else mean
    return mean + (ex.apply("maximum", variance, ZERO) + LEAST_VARIANCE) ** 0.5 * z


def _is_nan(item: Expression) -> bool:
    return math.isnan(ex.number(item) or 0)


def relaxed(values: Sequence[Expression], noises: Mapping[object, Expression]) -> list[Expression]:
    """Return the values with each draw relaxed. `noises` has its z, under the draw's `detail`.

    Tests of validity and roundings to whole numbers are left out, since a relaxed count is neither whole nor
    sure to be positive.
    """
    became: dict[Expression, Expression] = {}
    for item in ordered(values):
        arguments = [became[argument] for argument in item.arguments]
        if not item.varies & ex.PARTICLE or (not arguments and item.operation != "draw"):
            became[item] = item
        elif item.operation == "draw":
            became[item] = _relaxed_draw(item.detail[0], noises[item.detail], *arguments)
        elif item.operation == "held" or item.operation in ex.ROUNDINGS:
            became[item] = arguments[0]
        elif item.operation == "where" and any(map(_is_nan, arguments[1:])):
            became[item] = arguments[2] if _is_nan(arguments[1]) else arguments[1]
        else:
            became[item] = rebuilt(item, arguments)
    return [became[value] for value in values]


def _second_derivative(value: Expression, variable: Expression) -> Expression:
    return gradient(gradient(value, [variable])[0], [variable])[0]


def _weights(part: Distribution, y: Sequence[Expression]) -> Iterator[tuple[Expression, Expression]]:
    """Yield pairs of a signal s and a weight w, such that the sum of w ds ds' is the part's curvature.

    The signals are the distribution's arguments. A weight is minus the second derivative of the log-density
    where the observation equals its mean, which is the Fisher information for a location or for the mean of
    a count. For a scale that derivative has the other sign, and is half the information.
    """
    if part.joint or isinstance(part, Custom):  # their arguments cannot be varied one at a time
        log_density = part.joint_log_density(y, [ex.ONE] * len(y))
        yield from ((x, abs(_second_derivative(log_density, x))) for x in inputs([log_density], "state"))
        return
    free, known = copy(part), part.working_precision(y[0])
    free.arguments = [
        ex.symbol("argument", k, ex.STATE) if x.varies & ex.PARTICLE else x
        for k, x in enumerate(part.arguments)
    ]
    actual = dict(zip(free.arguments, part.arguments, strict=True))
    mean = y[0] if _is_nan(part.means()[0]) else part.means()[0]
    for symbol, argument in actual.items():
        if known and argument is known[0]:
            yield known
        elif symbol is not argument:
            second = substitute(_second_derivative(free.log_density(y[0]), symbol), actual | {y[0]: mean})
            yield argument, ex.where(second > 0, 2 * second, -second)


def observation_curvature(trace: Trace) -> list[list[Expression]]:
    """Return a positive semi-definite stand-in for minus the Hessian of the observation's log-density."""
    curvature = [[ZERO] * trace.dimension for _ in range(trace.dimension)]
    for span, part in trace.observation.spans():
        for signal, weight in _weights(part, trace.y[span]):
            slopes, weight = gradient(signal, trace.state), ex.where(trace.present[span.start], weight, 0)
            for j, i in combinations_with_replacement(range(trace.dimension), 2):
                curvature[i][j] = curvature[j][i] = curvature[i][j] + weight * slopes[i] * slopes[j]
    return curvature
