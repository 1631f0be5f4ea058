"""Distributions of counts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from phmc.distributions.continuous import log_rising
from phmc.distributions.distribution import (
    COUNT,
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Distribution,
    Noise,
    Requirement,
    Rule,
)
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression, not_negative
from phmc.expressions.functions import positive_lgamma as lgamma
from phmc.expressions.functions import softplus

_ROUNDING = 1e-9  # the rounding error that is allowed in a sum of probabilities


def _times(count: Expression, logarithm: Expression) -> Expression:
    """Return count * logarithm, with 0 * log 0 = 0."""
    return ex.where(count, count * logarithm, 0)


def _whole(n: Expression) -> Expression:
    """Return n, or NaN where it depends on the state and is not a whole number."""
    return ex.where(n == ex.apply("floor", n), n, math.nan) if n.varies & ex.PARTICLE else n


class _Counts(Distribution):
    discrete = closed = True

    def support(self) -> tuple[Any, Any]:
        return 0, math.inf


class Poisson(_Counts):
    """Counts whose mean and variance are both `rate`."""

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
    """Counts with variance mean + mean² / dispersion. A large dispersion gives the Poisson distribution."""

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
    """The number of successes in `n` trials, each with the probability `p`."""

    rules = {"n": COUNT, "p": PROBABILITY}

    def __init__(self, n: Any, p: Any, **options: Any) -> None:
        super().__init__(n, p, **options)

    def support(self) -> tuple[Any, Any]:
        return 0, self.arguments[0]

    def log_density(self, x: Expression) -> Expression:
        n, p = self.arguments
        ways = lgamma(_whole(n) + 1) - lgamma(x + 1) - lgamma(n - x + 1)
        value = _times(x, ex.log(p)) + _times(n - x, ex.log_complement(p)) + ways
        return value if p.operation == "logistic" else ex.where((p >= 0) & (p <= 1), value, math.nan)

    def _mean(self, *arguments: Any) -> Any:
        return arguments[0] * arguments[1]

    def draw(self, noise: Noise) -> Expression:
        return noise("binomial", *self.arguments)


class Bernoulli(Binomial):
    """The value 1 with the probability `p`, and otherwise 0."""

    def __init__(self, p: Any, **options: Any) -> None:
        super().__init__(1, p, **options)


class _Choices(_Counts):
    """A distribution that takes a vector of probabilities, one for each outcome."""

    def _set_probabilities(self, p: Any, least: float) -> None:
        """Check and store the probabilities, whose sum must lie between `least` and 1."""
        name = type(self).__name__
        if np.ndim(p) != 1 or not len(p):
            raise ModelError(f"{name}'s p must be a list with a probability for each outcome")
        given = [part.arguments[1] for part in Binomial(1, p).parts()]
        total = sum(given, ex.ZERO)
        valid = (total >= least - _ROUNDING) & (total <= 1 + _ROUNDING)
        if valid is ex.ZERO:
            raise ModelError(f"{name}'s p must add up to 1{' or less' * (not least)}, not {total!r}")
        self._valid = math.prod((one >= 0 for one in given), start=valid)
        self._probabilities = [ex.where(valid, not_negative(one), math.nan) for one in given]
        self.arguments = [*self.arguments, *given]
        whole = Rule(f"1{' or less' * (not least)}", least - _ROUNDING, 1 + _ROUNDING)
        self._required = [Requirement(f"p[{k}]", one, NOT_NEGATIVE) for k, one in enumerate(given)]
        self._required.append(Requirement("sum of p", total, whole))

    def requirements(self, observed: bool) -> list[Requirement]:
        return super().requirements(observed) + self._required


class Categorical(_Choices):
    """One of 0, 1, ..., len(p) - 1, with the probabilities `p`, which must add up to 1."""

    def __init__(self, p: Any) -> None:
        super().__init__()
        self._set_probabilities(p, least=1)

    def support(self) -> tuple[Any, Any]:
        return 0, len(self._probabilities) - 1

    def log_density(self, x: Expression) -> Expression:
        terms = (ex.where(x == k, ex.log(p), 0) for k, p in enumerate(self.arguments))
        return ex.where(self._valid, sum(terms, ex.ZERO), math.nan)

    def _mean(self, *arguments: Any) -> Any:
        return sum(k * p for k, p in enumerate(arguments))

    def draw(self, noise: Noise) -> Expression:
        u, below, count = noise("uniform"), ex.ZERO, ex.ZERO
        for p in self._probabilities[:-1]:
            below += p
            count += u > below
        return ex.where(below + self._probabilities[-1] > 0, count, math.nan)


class Multinomial(_Choices):
    """The counts of each outcome in `n` trials.

    If `p` adds up to less than 1, the remaining probability belongs to one more outcome, which is not
    counted.
    """

    rules, joint = {"n": COUNT}, True

    def __init__(self, n: Any, p: Any) -> None:
        super().__init__(n)
        if self.shape:
            raise ModelError("Multinomial's n must be one number")
        self._set_probabilities(p, least=0)
        self.size = len(self._probabilities)

    def support(self) -> tuple[Any, Any]:
        return 0, self.arguments[0]

    def joint_log_density(self, x: Sequence[Expression], present: Sequence[Expression]) -> Expression:
        """Return the marginal log-probability of the present counts, pooling all other outcomes into one."""
        others, rest, result = self.arguments[0], ex.ONE, lgamma(_whole(self.arguments[0]) + 1)
        for count, p, seen in zip(x, self._probabilities, present, strict=True):
            others, rest = others - seen * count, rest - ex.where(seen, p, 0)
            result += ex.where(seen, _times(count, ex.log(p)) - lgamma(count + 1), 0)
        result += _times(others, ex.log(ex.where(rest < _ROUNDING, 0, rest))) - lgamma(others + 1)
        return ex.where(sum(present, ex.ZERO), ex.where(self._valid, result, math.nan), 0)

    def means(self) -> list[Expression]:
        return [self.arguments[0] * p for p in self.arguments[1:]]

    def joint_draw(self, noise: Noise) -> list[Expression]:
        others, rest, counts = self.arguments[0], ex.ONE, []
        for p in self._probabilities:
            counts.append(noise("binomial", others, ex.where(p > rest - _ROUNDING, 1, p / rest)))
            others, rest = others - counts[-1], rest - p
        return counts
