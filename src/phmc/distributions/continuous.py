"""Distributions on the real line, or a part of it."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from phmc.distributions.distribution import (
    NOT_NEGATIVE,
    POSITIVE,
    REAL,
    Distribution,
    Noise,
    Requirement,
    as_expressions,
)
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression, not_negative
from phmc.expressions.functions import exp, log, log1p
from phmc.expressions.functions import positive_lgamma as lgamma
from phmc.expressions.graph import substitute

HALF_LOG_TAU = math.log(2 * math.pi) / 2
_TINY = 1e-200  # a gamma draw below this is treated as having underflowed
_PROBE = ex.symbol("probe", 0, ex.STATE)  # the argument of Custom's functions


def log_rising(a: Expression, step: Any) -> Expression:
    """Return lgamma(a + step) - lgamma(a), by Stirling's series for a large a, where the two would cancel."""
    series = (a - 0.5) * log1p(step / a) + step * (log(a + step) - 1) - step / (12 * a * (a + step))
    return ex.where(a > 1e4, series, lgamma(a + step) - lgamma(a))


def normal_log_density(x: Expression, mean: Any, sd: Expression) -> Expression:
    return -0.5 * ((x - mean) * (1 / sd)) ** 2 - log(sd) - HALF_LOG_TAU


class Normal(Distribution):
    """The normal distribution. As a transition, an `sd` of 0 gives a component with no noise."""

    rules = {"mean": REAL, "sd": NOT_NEGATIVE}
    scale = "sd"

    def __init__(self, mean: Any = 0, sd: Any = 1, **options: Any) -> None:
        super().__init__(mean, sd, **options)

    def log_density(self, x: Expression) -> Expression:
        return normal_log_density(x, *self.arguments)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0]

    def draw(self, noise: Noise) -> Expression:
        mean, sd = self.arguments
        return mean + not_negative(sd) * noise("normal")

    def gaussian(self) -> tuple[list[Expression], list[list[Expression]]] | None:
        return [self.arguments[0]], [[self.arguments[1]]]

    def placement(self) -> tuple[Any, Any]:
        return self.arguments[0], self.arguments[1]

    def certain(self) -> Expression | None:
        mean, sd = self.arguments
        return mean if sd.varies & ~ex.PARAMETER else None

    @property
    def noiseless(self) -> bool:
        return self.arguments[1] is ex.ZERO


class StudentT(Distribution):
    """Student's t distribution with `df` degrees of freedom, multiplied by `scale` and shifted by `loc`."""

    rules = {"df": POSITIVE, "loc": REAL, "scale": POSITIVE}
    scale = "scale"

    def __init__(self, df: Any, loc: Any = 0, scale: Any = 1, **options: Any) -> None:
        super().__init__(df, loc, scale, **options)

    def log_density(self, x: Expression) -> Expression:
        df, loc, scale = self.arguments
        norm = log_rising(df / 2, 0.5) - log(df * math.pi) / 2
        return -(df + 1) / 2 * log1p(((x - loc) * (1 / scale)) ** 2 * (1 / df)) - log(scale) + norm

    def working_precision(self, x: Expression) -> tuple[Expression, Expression]:
        """Return `loc` and the precision (df + 1) / ((df + c) scale² + (x - loc)²), with c = 1.5.

        c = 0 gives the weight of iteratively reweighted least squares, and c = 3 gives the Fisher information
        at x = loc. This precision takes c halfway between them.
        """
        df, loc, scale = self.arguments
        return loc, (df + 1) / ((df + 1.5) * scale**2 + (x - loc) ** 2)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[1]

    def placement(self) -> tuple[Any, Any]:
        return self.arguments[1], self.arguments[2]

    def draw(self, noise: Noise) -> Expression:
        df, loc, scale = self.arguments
        return loc + not_negative(scale) * noise("normal") * (df / 2 / noise("gamma", df / 2)) ** 0.5


class _Positive(Distribution):
    def support(self) -> tuple[Any, Any]:
        return 0, math.inf


class HalfNormal(_Positive):
    """The distribution of the absolute value of Normal(0, sd)."""

    rules = {"sd": POSITIVE}
    scale = "sd"
    closed = True

    def __init__(self, sd: Any = 1, **options: Any) -> None:
        super().__init__(sd, **options)

    def log_density(self, x: Expression) -> Expression:
        return normal_log_density(x, 0, *self.arguments) + math.log(2)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0] * math.sqrt(2 / math.pi)

    def placement(self) -> tuple[Any, Any]:
        return log(self.arguments[0]), 1

    def draw(self, noise: Noise) -> Expression:
        return not_negative(self.arguments[0]) * abs(noise("normal"))


class LogNormal(_Positive):
    """The distribution of exp(Normal(mu, sigma))."""

    rules = {"mu": REAL, "sigma": POSITIVE}
    scale = "sigma"

    def __init__(self, mu: Any = 0, sigma: Any = 1, **options: Any) -> None:
        super().__init__(mu, sigma, **options)

    def log_density(self, x: Expression) -> Expression:
        return normal_log_density(ex.log(x), *self.arguments) - log(x)

    def _mean(self, *arguments: Any) -> Any:
        return exp(arguments[0] + arguments[1] ** 2 / 2)

    def placement(self) -> tuple[Any, Any]:
        return self.arguments[0], self.arguments[1]

    def draw(self, noise: Noise) -> Expression:
        return exp(Normal(*self.arguments).draw(noise))


class Exponential(_Positive):
    """The exponential distribution, with mean 1 / rate."""

    rules = {"rate": POSITIVE}
    closed = True

    def __init__(self, rate: Any = 1, **options: Any) -> None:
        super().__init__(rate, **options)

    def log_density(self, x: Expression) -> Expression:
        return log(self.arguments[0]) - self.arguments[0] * x

    def _mean(self, *arguments: Any) -> Any:
        return 1 / arguments[0]

    def placement(self) -> tuple[Any, Any]:
        return -log(self.arguments[0]), 1

    def draw(self, noise: Noise) -> Expression:
        return -log(noise("uniform")) / not_negative(self.arguments[0])


class Gamma(_Positive):
    """The gamma distribution, with mean shape / rate. For a vector, give its length as `size=`."""

    rules = {"shape": POSITIVE, "rate": POSITIVE}
    scale = "shape"

    def __init__(self, shape: Any, rate: Any = 1, *, size: Any = None, **options: Any) -> None:
        super().__init__(shape, rate, shape=size, **options)

    def log_density(self, x: Expression) -> Expression:
        shape, rate = self.arguments
        return shape * log(rate) - rate * x + (shape - 1) * log(x) - lgamma(shape)

    def drawn_log_density(self, x: Sequence[Expression]) -> Expression:
        """Return the log-density of a draw, or log P(X < _TINY) if a small shape made it underflow."""
        shape, rate = self.arguments
        return ex.where(
            x[0] < _TINY, shape * (log(rate) + math.log(_TINY)) - lgamma(shape + 1), self.log_density(x[0])
        )

    def certain(self) -> Expression | None:
        return ex.ZERO if self.arguments[0].varies & ~ex.PARAMETER else None

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0] / arguments[1]

    def draw(self, noise: Noise) -> Expression:
        shape, rate = self.arguments
        variate = noise("gamma", shape)
        return (variate if self.certain() is None else ex.where(shape == 0, 0, variate)) / not_negative(rate)


class InverseGamma(_Positive):
    """The distribution of 1 / Gamma(shape, rate=scale). For a vector, give its length as `size=`."""

    rules = {"shape": POSITIVE, "scale": POSITIVE}

    def __init__(self, shape: Any, scale: Any = 1, *, size: Any = None, **options: Any) -> None:
        super().__init__(shape, scale, shape=size, **options)

    def log_density(self, x: Expression) -> Expression:
        shape, scale = self.arguments
        return shape * log(scale) - scale / x - (shape + 1) * log(x) - lgamma(shape)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[1] / not_negative(arguments[0] - 1)

    def draw(self, noise: Noise) -> Expression:
        return not_negative(self.arguments[1]) / noise("gamma", self.arguments[0])


class Beta(Distribution):
    """The beta distribution between 0 and 1, with mean a / (a + b)."""

    rules = {"a": POSITIVE, "b": POSITIVE}

    def __init__(self, a: Any, b: Any, **options: Any) -> None:
        super().__init__(a, b, **options)

    def support(self) -> tuple[Any, Any]:
        return 0, 1

    def log_density(self, x: Expression) -> Expression:
        a, b = self.arguments
        return (a - 1) * log(x) + (b - 1) * ex.log_complement(x) + lgamma(a + b) - lgamma(a) - lgamma(b)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0] / sum(arguments)

    def draw(self, noise: Noise) -> Expression:
        first, second = (noise("gamma", argument) for argument in self.arguments)
        return first / (first + second)


class Uniform(Distribution):
    """A flat density between `lower` and `upper`."""

    rules = {"lower": REAL, "upper": REAL}
    closed = True

    def __init__(self, lower: Any = 0, upper: Any = 1, **options: Any) -> None:
        super().__init__(lower, upper, **options)
        for low, high in (part.arguments for part in self.parts()):
            if ex.number(low >= high):
                raise ModelError(f"Uniform's lower end {low} must be below its upper end {high}")

    def support(self) -> tuple[Any, Any]:
        return self.arguments[0], self.arguments[1]

    def requirements(self, observed: bool) -> list[Requirement]:
        width = Requirement(
            "upper end less its lower end", self.scales()[0], POSITIVE if observed else NOT_NEGATIVE
        )
        return [*super().requirements(observed), width]

    def scales(self) -> list[Expression]:
        return [self.arguments[1] - self.arguments[0]]

    def log_density(self, x: Expression) -> Expression:
        lower, upper = self.arguments
        return ex.where((lower <= x) & (x <= upper), -ex.log(upper - lower), -math.inf)

    def _mean(self, *arguments: Any) -> Any:
        return sum(arguments) / 2

    def draw(self, noise: Noise) -> Expression:
        lower, upper = self.arguments
        return lower + not_negative(upper - lower) * noise("uniform")


class Custom(Distribution):
    """A distribution of your own, defined by a function `log_density(y)` that is written with phmc.math.

    Simulation, forecasts and use as a transition also need `quantile(u)`, the inverse of the
    distribution function. `support` is the open interval on which the density lives.
    """

    def __init__(
        self,
        log_density: Callable[[Any], Any],
        *,
        quantile: Callable[[Any], Any] | None = None,
        support: tuple[Any, Any] = (-math.inf, math.inf),
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if not callable(log_density):
            raise ModelError(
                "Custom takes a function of the observation, as in Custom(lambda y: -abs(y - h))"
            )
        if np.shape(support) != (2,) or not all(
            isinstance(end, Expression | numbers.Real) for end in support
        ):
            raise ModelError(f"Custom's support must be two numbers, such as (0, math.inf), not {support!r}")
        self._support = support
        # The functions are traced now, since one made in a loop would later see the loop's last values.
        self._functions = [function for function in (log_density, quantile) if function]
        self.arguments = self.traced_anew()

    def traced_anew(self) -> list[Expression]:
        """Return the functions as expressions, using the current values of the variables that they read."""
        return [self._traced(function) for function in self._functions]

    @staticmethod
    def _traced(function: Callable[[Any], Any]) -> Expression:
        try:
            result = as_expressions(function(_PROBE), "the result of Custom's function")
        except TypeError as error:
            raise ModelError(
                f"Custom's functions must be written with arithmetic and phmc.math ({error})"
            ) from None
        if not isinstance(result, Expression):
            raise ModelError("Custom's function must return one number; for a vector, return a list of laws")
        return result

    def support(self) -> tuple[Any, Any]:
        return self._support

    def arguments_at(self, x: Sequence[Expression]) -> Sequence[Expression]:
        return [substitute(self.arguments[0], {_PROBE: x[0]})]

    def log_density(self, x: Expression) -> Expression:
        inside = ex.ONE
        for end, holds in zip(self._support, (x.__gt__, x.__lt__), strict=True):
            if ex.number(ex.wrap(end)) not in (-math.inf, math.inf):
                inside &= holds(end)
        return ex.where(inside, substitute(self.arguments[0], {_PROBE: x}), -math.inf)

    def draw(self, noise: Noise) -> Expression:
        if len(self.arguments) < 2:
            raise ModelError(
                "drawing from dist.Custom needs its inverse distribution function: add quantile="
            )
        return substitute(self.arguments[1], {_PROBE: noise("uniform")})
