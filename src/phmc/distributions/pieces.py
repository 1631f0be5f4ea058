"""The piece of a continuous distribution that lies between two bounds: its mass, quantiles and mean.

With F the distribution function, the mass is F(upper) - F(lower). It is computed as a logarithm, and from the
smaller tail, so that it neither underflows nor cancels however far out the piece lies.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from phmc.distributions.continuous import (
    HALF_LOG_TAU,
    Beta,
    Exponential,
    Gamma,
    HalfNormal,
    InverseGamma,
    LogNormal,
    Normal,
    StudentT,
    Uniform,
)
from phmc.distributions.distribution import Distribution
from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression, not_negative

BELOW, ABOVE = ex.wrap(-math.inf), ex.wrap(math.inf)  # the bounds that are not there
# A piece is narrow if the log-density changes by less than this across it. The midpoint rule with one
# correction is then exact to rounding, while a difference of two tails would lose three digits or more.
_NARROW = 1e-3
_TINY = 1e-300  # stands for a bound of 0 under a logarithm, so that derivatives stay finite


class Piece(NamedTuple):
    log_mass: Expression
    quantile: Callable[[Expression], Expression]  # of the distribution given that it lies in the piece
    mean: Expression  # likewise


def clipped(x: Expression, lower: Expression, upper: Expression) -> Expression:
    """Return the value between the bounds that is nearest to x. Any of the three may be BELOW or ABOVE."""
    if lower is not BELOW and x is not ABOVE:
        x = lower if x is BELOW else ex.apply("maximum", x, lower)
    if upper is not ABOVE and x is not BELOW:
        x = upper if x is ABOVE else ex.apply("minimum", x, upper)
    return x


def _log_ndtr(z: Expression) -> Expression:
    return ex.apply("log_ndtr", z)


def _standard_normal(a: Expression, b: Expression, width: Expression) -> Piece:
    """Return the piece between a and b. Their `width` is given apart, since b - a may have lost digits."""
    if a is BELOW or b is ABOVE:
        side, end = (1, b) if a is BELOW else (-1, -a)
        log_tail = _log_ndtr(end)
        return Piece(
            log_tail,
            lambda u: side * ex.apply("ndtri_exp", log_tail + ex.log(u if side > 0 else 1 - u)),
            -side * ex.apply("inverse_mills", end),
        )
    mirrored = a + b > 0  # the piece is mirrored so that its middle is not above 0
    low, high = ex.where(mirrored, -b, a), ex.where(mirrored, -a, b)
    middle, sign, top = (low + high) / 2, ex.where(mirrored, -1, 1), _log_ndtr(high)
    # The two log-tails differ by at least -middle * width, which serves where rounding has made them equal.
    share = -ex.apply("expm1", ex.apply("minimum", _log_ndtr(low) - top, middle * width))
    by_midpoint = ex.log(width) - middle**2 / 2 - HALF_LOG_TAU + width**2 * (middle**2 - 1) / 24
    log_mass = ex.where(width * (1 - middle) < _NARROW, by_midpoint, top + ex.log(share))

    def quantile(u: Expression) -> Expression:
        return sign * ex.apply("ndtri_exp", top + ex.apply("log1p", -share * ex.where(mirrored, u, 1 - u)))

    fall = ex.apply("expm1", middle * width)  # phi(low) / phi(high) - 1
    return Piece(log_mass, quantile, sign * fall * ex.exp(-(high**2) / 2 - HALF_LOG_TAU - log_mass))


def _normal(lower: Expression, upper: Expression, mean: Expression, sd: Expression) -> Piece:
    if lower is BELOW and upper is ABOVE:
        return Piece(ex.ZERO, lambda u: mean + sd * ex.apply("ndtri_exp", ex.log(u)), mean)
    unit = 1 / not_negative(sd)
    a, b = (end if end is BELOW or end is ABOVE else (end - mean) * unit for end in (lower, upper))
    z = _standard_normal(a, b, (upper - lower) * unit)
    return Piece(z.log_mass, lambda u: mean + sd * z.quantile(u), mean + sd * z.mean)


def _half_normal(lower: Expression, upper: Expression, sd: Expression) -> Piece:
    half = _normal(lower, upper, ex.ZERO, sd)
    return half._replace(log_mass=half.log_mass + math.log(2))


def _log_normal(lower: Expression, upper: Expression, mu: Expression, sigma: Expression) -> Piece:
    ends = (
        BELOW if lower is ex.ZERO else ex.log(ex.apply("maximum", lower, ex.wrap(_TINY))),
        ex.log(ex.apply("maximum", upper, ex.wrap(_TINY))),
    )
    own, tilted = (_normal(*ends, centre, sigma) for centre in (mu, mu + sigma**2))
    mean = ex.exp(mu + sigma**2 / 2 + tilted.log_mass - own.log_mass)
    return Piece(own.log_mass, lambda u: ex.exp(own.quantile(u)), mean)


def _exponential(lower: Expression, upper: Expression, rate: Expression) -> Piece:
    rate, width = ex.where(rate > 0, rate, math.nan), upper - lower
    share = ex.ONE if upper is ABOVE else -ex.apply("expm1", -rate * width)
    mean = lower + 1 / rate - (0 if upper is ABOVE else width * (1 - share) / share)
    return Piece(ex.log(share) - rate * lower, lambda u: lower - ex.apply("log1p", -share * u) / rate, mean)


def _uniform(lower: Expression, upper: Expression, start: Expression, stop: Expression) -> Piece:
    width = upper - lower
    valid_width = ex.where(width > 0, width, math.nan)
    return Piece(ex.log(width) - ex.log(stop - start), lambda u: lower + valid_width * u, lower + width / 2)


FORMULAS: dict[type, Callable[..., Piece]] = {
    Normal: _normal,
    LogNormal: _log_normal,
    HalfNormal: _half_normal,
    Exponential: _exponential,
    Uniform: _uniform,
}
# These have no formula for F. If all their arguments are numbers, SciPy gives the mass as a number.
NUMERICAL: dict[type, Callable[..., Any]] = {
    StudentT: lambda stats, df, loc, scale: stats.t(df, loc, scale),
    Gamma: lambda stats, shape, rate: stats.gamma(shape, scale=1 / rate),
    InverseGamma: lambda stats, shape, scale: stats.invgamma(shape, scale=scale),
    Beta: lambda stats, a, b: stats.beta(a, b),
}


def _numerical(law: Distribution, lower: float, upper: float) -> Piece:
    from scipy import stats  # slow to import, and few models need it

    name, frozen = type(law).__name__, NUMERICAL[type(law)](stats, *(x.detail for x in law.arguments))
    mass = (
        frozen.sf(lower) - frozen.sf(upper)
        if frozen.sf(lower) < 0.5
        else frozen.cdf(upper) - frozen.cdf(lower)
    )
    if not mass > 0:
        raise ModelError(f"{law!r} has no mass between {lower:g} and {upper:g}, to within rounding")

    def quantile(u: Expression) -> Expression:
        raise ModelError(f"a truncated {name} cannot be drawn from, since its quantiles have no formula")

    return Piece(ex.wrap(math.log(mass)), quantile, ex.wrap(math.nan))


def piece_of(law: Distribution, lower: Expression = BELOW, upper: Expression = ABOVE) -> Piece:
    """Return the piece of a distribution of one number. The bounds may lie outside its support."""
    start, stop = map(ex.wrap, law.support())
    lower, upper = clipped(lower, start, stop), clipped(upper, start, stop)
    if type(law) in NUMERICAL:
        return _numerical(law, lower.detail, upper.detail)
    return FORMULAS[type(law)](lower, upper, *law.arguments)
