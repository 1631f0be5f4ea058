"""Distributions on the real line, or a part of it."""

import math
from collections.abc import Callable
from typing import Any

from phmc.errors import ModelError
from phmc.modeling import expression as ex
from phmc.modeling.distribution import NOT_NEGATIVE, POSITIVE, REAL, Distribution, Noise, as_expressions
from phmc.modeling.expression import Expression, not_negative
from phmc.modeling.functions import exp, lgamma, log, log1p

HALF_LOG_TAU = math.log(2 * math.pi) / 2


def normal_log_density(x: Expression, mean: Any, sd: Expression) -> Expression:
    return -0.5 * ((x - mean) / sd) ** 2 - log(sd) - HALF_LOG_TAU


class Normal(Distribution):
    """The normal law. As a transition, an `sd` of 0 gives a component with no noise."""

    rules = {"mean": REAL, "sd": NOT_NEGATIVE}

    def __init__(self, mean: Any = 0, sd: Any = 1, **options: Any) -> None:
        super().__init__(mean, sd, **options)

    def log_density(self, x: Expression) -> Expression:
        return normal_log_density(x, *self.arguments)

    def draw(self, noise: Noise) -> Expression:
        mean, sd = self.arguments
        return mean + not_negative(sd) * noise("normal")

    def gaussian(self) -> tuple[list[Expression], list[list[Expression]]] | None:
        return None if self.noiseless else ([self.arguments[0]], [[self.arguments[1]]])

    @property
    def noiseless(self) -> bool:
        return self.arguments[1] is ex.ZERO


class StudentT(Distribution):
    rules = {"df": POSITIVE, "loc": REAL, "scale": POSITIVE}

    def __init__(self, df: Any, loc: Any = 0, scale: Any = 1, **options: Any) -> None:
        super().__init__(df, loc, scale, **options)

    def log_density(self, x: Expression) -> Expression:
        df, loc, scale = self.arguments
        norm = lgamma((df + 1) / 2) - lgamma(df / 2) - log(df * math.pi) / 2
        return -(df + 1) / 2 * log1p(((x - loc) / scale) ** 2 / df) - log(scale) + norm

    def draw(self, noise: Noise) -> Expression:
        df, loc, scale = self.arguments
        return loc + not_negative(scale) * noise("normal") * (df / 2 / noise("gamma", df / 2)) ** 0.5


class _Positive(Distribution):
    def support(self) -> tuple[Any, Any]:
        return 0, math.inf


class HalfNormal(_Positive):
    rules = {"sd": POSITIVE}
    closed = True

    def __init__(self, sd: Any = 1, **options: Any) -> None:
        super().__init__(sd, **options)

    def log_density(self, x: Expression) -> Expression:
        return normal_log_density(x, 0, *self.arguments) + math.log(2)

    def draw(self, noise: Noise) -> Expression:
        return not_negative(self.arguments[0]) * abs(noise("normal"))


class LogNormal(_Positive):
    """The law of exp(Normal(mu, sigma))."""

    rules = {"mu": REAL, "sigma": POSITIVE}

    def __init__(self, mu: Any = 0, sigma: Any = 1, **options: Any) -> None:
        super().__init__(mu, sigma, **options)

    def log_density(self, x: Expression) -> Expression:
        return normal_log_density(ex.log(x), *self.arguments) - log(x)

    def draw(self, noise: Noise) -> Expression:
        return exp(Normal(*self.arguments).draw(noise))


class Exponential(_Positive):
    rules = {"rate": POSITIVE}
    closed = True

    def __init__(self, rate: Any = 1, **options: Any) -> None:
        super().__init__(rate, **options)

    def log_density(self, x: Expression) -> Expression:
        return log(self.arguments[0]) - self.arguments[0] * x

    def draw(self, noise: Noise) -> Expression:
        return -log(noise("uniform")) / not_negative(self.arguments[0])


class Gamma(_Positive):
    """Gamma(shape, rate), of mean shape / rate. `shape` is taken, so a vector's length is `size=`."""

    rules = {"shape": POSITIVE, "rate": POSITIVE}

    def __init__(self, shape: Any, rate: Any = 1, *, size: Any = None, **options: Any) -> None:
        super().__init__(shape, rate, shape=size, **options)

    def log_density(self, x: Expression) -> Expression:
        shape, rate = self.arguments
        return shape * log(rate) - rate * x + (shape - 1) * log(x) - lgamma(shape)

    def draw(self, noise: Noise) -> Expression:
        return noise("gamma", self.arguments[0]) / not_negative(self.arguments[1])


class InverseGamma(_Positive):
    """The law of 1 / Gamma(shape, rate=scale). A vector's length is `size=`."""

    rules = {"shape": POSITIVE, "scale": POSITIVE}

    def __init__(self, shape: Any, scale: Any = 1, *, size: Any = None, **options: Any) -> None:
        super().__init__(shape, scale, shape=size, **options)

    def log_density(self, x: Expression) -> Expression:
        shape, scale = self.arguments
        return shape * log(scale) - scale / x - (shape + 1) * log(x) - lgamma(shape)

    def draw(self, noise: Noise) -> Expression:
        return not_negative(self.arguments[1]) / noise("gamma", self.arguments[0])


class Beta(Distribution):
    rules = {"a": POSITIVE, "b": POSITIVE}

    def __init__(self, a: Any, b: Any, **options: Any) -> None:
        super().__init__(a, b, **options)

    def support(self) -> tuple[Any, Any]:
        return 0, 1

    def log_density(self, x: Expression) -> Expression:
        a, b = self.arguments
        return (a - 1) * log(x) + (b - 1) * ex.log_complement(x) + lgamma(a + b) - lgamma(a) - lgamma(b)

    def draw(self, noise: Noise) -> Expression:
        first, second = (noise("gamma", argument) for argument in self.arguments)
        return first / (first + second)


class Uniform(Distribution):
    rules = {"lower": REAL, "upper": REAL}
    closed = True

    def __init__(self, lower: Any = 0, upper: Any = 1, **options: Any) -> None:
        super().__init__(lower, upper, **options)
        for low, high in (part.arguments for part in self.parts()):
            if ex.number(low >= high):
                raise ModelError(f"Uniform's lower end {low} must be below its upper end {high}")

    def support(self) -> tuple[Any, Any]:
        return self.arguments[0], self.arguments[1]

    def log_density(self, x: Expression) -> Expression:
        lower, upper = self.arguments
        return ex.where((lower <= x) & (x <= upper), -ex.log(upper - lower), -math.inf)

    def draw(self, noise: Noise) -> Expression:
        lower, upper = self.arguments
        return lower + not_negative(upper - lower) * noise("uniform")


class Custom(Distribution):
    """A law of your own, from `log_density(y)`, written with phmc.math.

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
        self._log_density, self._quantile, self._support = log_density, quantile, support
        # Traced now: a mistake then names its method, and these stand for the law when models are compared.
        probe = ex.symbol("probe", 0, ex.STATE)
        self.arguments = [self.log_density(probe), *([self._call(quantile, probe)] if quantile else [])]

    @staticmethod
    def _call(function: Callable[[Any], Any], x: Expression) -> Expression:
        result = as_expressions(function(x), "the result of Custom's function")
        if not isinstance(result, Expression):
            raise ModelError("Custom's function must return one number; for a vector, return a list of laws")
        return result

    def support(self) -> tuple[Any, Any]:
        return self._support

    def log_density(self, x: Expression) -> Expression:
        inside = ex.ONE
        for end, holds in zip(self._support, (x.__gt__, x.__lt__), strict=True):
            if ex.number(ex.wrap(end)) not in (-math.inf, math.inf):
                inside &= holds(end)
        return ex.where(inside, self._call(self._log_density, x), -math.inf)

    def draw(self, noise: Noise) -> Expression:
        if self._quantile is None:
            raise ModelError(
                "drawing from dist.Custom needs its inverse distribution function: add quantile="
            )
        return self._call(self._quantile, noise("uniform"))
