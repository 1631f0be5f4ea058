"""Distributions of counts."""

import math
from typing import Any

from phmc.distributions.continuous import log_rising
from phmc.distributions.distribution import COUNT, NOT_NEGATIVE, POSITIVE, PROBABILITY, Distribution, Noise
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression, not_negative
from phmc.expressions.functions import lgamma, softplus


def _times(count: Expression, logarithm: Expression) -> Expression:
    """count * logarithm, with 0 * log 0 = 0."""
    return ex.where(count, count * logarithm, 0)


class _Counts(Distribution):
    discrete = closed = True

    def support(self) -> tuple[Any, Any]:
        return 0, math.inf


class Poisson(_Counts):
    rules = {"rate": NOT_NEGATIVE}

    def __init__(self, rate: Any, **options: Any) -> None:
        super().__init__(rate, **options)

    def log_density(self, x: Expression) -> Expression:
        rate = not_negative(self.arguments[0])
        return _times(x, ex.log(rate)) - rate - lgamma(x + 1)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0]

    def draw(self, noise: Noise) -> Expression:
        return noise("poisson", *self.arguments)


class NegativeBinomial(_Counts):
    """Counts of variance mean + mean² / dispersion; a large dispersion gives the Poisson law."""

    rules = {"mean": NOT_NEGATIVE, "dispersion": POSITIVE}

    def __init__(self, mean: Any, dispersion: Any, **options: Any) -> None:
        super().__init__(mean, dispersion, **options)

    def log_density(self, x: Expression) -> Expression:
        mean, r = self.arguments
        odds, ways = ex.log(mean) - ex.log(r), log_rising(r, x) - lgamma(x + 1)
        return -r * softplus(odds) - _times(x, ex.wrap(softplus(-odds))) + ways

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0]

    def draw(self, noise: Noise) -> Expression:
        mean, r = self.arguments
        return noise("poisson", mean / r * noise("gamma", r))


class Binomial(_Counts):
    rules = {"n": COUNT, "p": PROBABILITY}

    def __init__(self, n: Any, p: Any, **options: Any) -> None:
        super().__init__(n, p, **options)

    def support(self) -> tuple[Any, Any]:
        return 0, self.arguments[0]

    def log_density(self, x: Expression) -> Expression:
        n, p = self.arguments
        if p.operation != "logistic":
            p = ex.where((p >= 0) & (p <= 1), p, math.nan)
        ways = lgamma(n + 1) - lgamma(x + 1) - lgamma(n - x + 1)
        return _times(x, ex.log(p)) + _times(n - x, ex.log_complement(p)) + ways

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0] * arguments[1]

    def draw(self, noise: Noise) -> Expression:
        return noise("binomial", *self.arguments)


class Bernoulli(Binomial):
    def __init__(self, p: Any, **options: Any) -> None:
        super().__init__(1, p, **options)
