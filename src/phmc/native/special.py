"""The arctangent, the error function and the normal distribution's tails, as branch-free LLVM arithmetic.

The tails all come from the scaled function erfcx(x) = exp(x²) erfc(x), which does not underflow. For x >= 0,
(1 + 2x) erfcx(x) is nearly a polynomial in (x - 4) / (x + 4) (Shepherd and Laframboise, 1981). Phi is the
standard normal distribution function, and phi is its density.
"""

import math

from phmc.native.formulas import Real, exp, log, log1p, polynomial

# This polynomial interpolates (1 + 2x) erfcx(x) at the 24 Chebyshev points of (x - 4) / (x + 4).
_ERFCX = (
    *(1.2329951186255526, -0.1396211168405625, 0.015379652102610162, 0.0680970542546862),
    *(-0.10103906603585294, 0.09373283499865172, -0.06633036582050367, 0.0371675155318432),
    *(-0.01619773397992426, 0.005031970032548695, -0.0007577737141838885, -0.00019925700412184815),
    *(0.0001506231178516207, -2.439811794207995e-05, -1.1225140354449658e-05, 5.707239573693257e-06),
    *(2.980596055322769e-07, -8.218020654813044e-07, 7.111912428010423e-08, 1.0683442926744586e-07),
    *(-1.6357383982124768e-08, -1.2544825403855517e-08, 1.5712153638319064e-09, 9.65540822548286e-10),
)
_NEAR_ZERO = 0.5  # below this size a Taylor series replaces a difference that would cancel
_ROOT_TAU = math.sqrt(2 * math.pi)


def expm1(x: Real) -> Real:
    series = x * polynomial(x, [1 / math.factorial(n + 1) for n in range(14)])
    return x.call("fabs").choose("<", _NEAR_ZERO, series, exp(x) - 1.0)


def remainder(x: Real, divisor: Real) -> Real:
    """Return x % divisor exactly, with the divisor's sign as in Python."""
    rest = Real(x.builder, x.builder.frem(x.value, divisor.value))
    return (rest * x.like(1.0).call("copysign", divisor)).choose("<", 0.0, rest + divisor, rest)


def atan(x: Real) -> Real:
    """Return the arctangent from its Taylor series, after a turn that leaves an angle below pi / 8."""
    size = x.call("fabs")

    def by_sector(low: Real | float, middle: Real | float, high: Real | float) -> Real:
        below = size.choose(">", math.tan(math.pi / 8), middle, low)
        return size.choose(">", math.tan(3 * math.pi / 8), high, below)

    r = by_sector(size, size - 1.0, -1.0) / by_sector(1.0, size + 1.0, size)
    series = polynomial(r * r, [(-1) ** n / (2 * n + 1) for n in range(20)])
    return r.fma(series, by_sector(0.0, math.pi / 4, math.pi / 2)).call("copysign", x)


def atan2(y: Real, x: Real) -> Real:
    rise, run = y.call("fabs"), x.call("fabs")
    angle = atan(rise.choose("==", run, rise.choose("==", 0.0, 0.0, 1.0), rise / run))
    return x.like(1.0).call("copysign", x).choose("<", 0.0, -angle + math.pi, angle).call("copysign", y)


def _erfcx(size: Real) -> Real:
    """Return exp(size²) erfc(size), for a size of 0 or more."""
    return polynomial(size.like(-8.0) / (size + 4.0) + 1.0, _ERFCX) / size.fma(2.0, 1.0)


def erfc(x: Real) -> Real:
    """Return erfc(x) to a relative error of 3e-14, until it underflows at x = 26.5."""
    size = x.call("fabs")
    size = size.choose(">", 30.0, 30.0, size)
    square = size * size
    tail = _erfcx(size) * exp(-square) * (-size.fma(size, -square) + 1.0)  # the square's rounding is undone
    return x.choose("<", 0.0, -tail + 2.0, tail)


def erf(x: Real) -> Real:
    terms = [2 / math.sqrt(math.pi) * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(12)]
    size = x.call("fabs")
    return size.choose("<", _NEAR_ZERO, x * polynomial(x * x, terms), (-erfc(size) + 1.0).call("copysign", x))


def _scaled_tail(x: Real) -> Real:
    """Return Phi(-|x|) exp(x² / 2)."""
    return _erfcx(x.call("fabs") * math.sqrt(0.5)) * 0.5


def log_ndtr(x: Real) -> Real:
    """Return log Phi(x)."""
    scaled, exponent = _scaled_tail(x), x * x * -0.5
    return x.choose("<", 0.0, log(scaled) + exponent, log1p(-scaled * exp(exponent)))


def inverse_mills(x: Real) -> Real:
    """Return phi(x) / Phi(x), the derivative of log Phi(x)."""
    scaled, bell = _scaled_tail(x), exp(x * x * -0.5)
    return x.choose("<", 0.0, 1.0, bell) / (x.choose("<", 0.0, scaled, -scaled * bell + 1.0) * _ROOT_TAU)


def ndtri_exp(level: Real) -> Real:
    """Return the x at which log Phi(x) = level.

    The smaller tail is solved for, by two of Halley's steps from a rational approximation that is good to
    4.5e-4 (Abramowitz and Stegun, 1964, 26.2.23).
    """
    tail = level.choose("<", -math.log(2), level, log(-expm1(level)))
    t = (tail * -2.0).call("sqrt")
    x = polynomial(t, (2.515517, 0.802853, 0.010328)) / polynomial(t, (1, 1.432788, 0.189269, 0.001308)) - t
    for _ in range(2):
        slope = inverse_mills(x)
        step = (log_ndtr(x) - tail) / slope
        x = x - step / (step * (x + slope)).fma(0.5, 1.0)
    x = tail.choose("==", -math.inf, tail, x)
    return level.choose("<", -math.log(2), x, -x)
