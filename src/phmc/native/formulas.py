"""Elementary and gamma functions as branch-free LLVM arithmetic, for one number or a vector of them.

The C library's versions take one number at a time, which would keep a loop over particles from using the
processor's vector unit. Here exp, log and sine reduce the argument to a short interval and evaluate a
polynomial there (Cody and Waite, 1980). The gamma functions use their asymptotic series (Abramowitz and
Stegun, 1964, 6.1.40, 6.3.18 and 6.4.11). Fast-math is off and every operation is explicit, so the compiler
cannot change a result's last bit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

_ROUNDER = 1.5 * 2.0**52  # adding this to a double leaves the nearest integer in the low bits
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_PARTS = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
# These polynomials for exp(r) minimise the squared relative error at Chebyshev points of |r| <= log(2) / 2.
_EXP = (
    *(1.0, 0.9999999999998606, 0.49999999999603273, 0.1666666666817259, 0.04166666698824558),
    *(0.008333332899192624, 0.0013888807779634676, 0.00019841712010756324, 2.4882168070917376e-05),
    2.7439200441977233e-06,
)
_ROUGH_EXP = (
    *(1.0, 1.000000000330701, 0.5000000078320412, 0.1666666453753553, 0.04166626974383333),
    *(0.008333659578932413, 0.0013946055013880475, 0.00019728176766655416),
)
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_SHIFT = 8  # the asymptotic series reach full precision at arguments of this size or more


def constant(kind: Any, value: float) -> Any:
    return ir.Constant(kind, [value] * kind.count if isinstance(kind, ir.VectorType) else value)


@dataclass
class Real:
    """A double, or a vector of them, in the LLVM function being built. Its operators emit instructions."""

    builder: Any
    value: Any

    def _raw(self, other: "Real | float") -> Any:
        return other.value if isinstance(other, Real) else constant(self.value.type, float(other))

    def like(self, other: "Real | float") -> "Real":
        return Real(self.builder, self._raw(other))

    def __add__(self, other: "Real | float") -> "Real":
        return Real(self.builder, self.builder.fadd(self.value, self._raw(other)))

    def __sub__(self, other: "Real | float") -> "Real":
        return Real(self.builder, self.builder.fsub(self.value, self._raw(other)))

    def __mul__(self, other: "Real | float") -> "Real":
        return Real(self.builder, self.builder.fmul(self.value, self._raw(other)))

    def __truediv__(self, other: "Real | float") -> "Real":
        return Real(self.builder, self.builder.fdiv(self.value, self._raw(other)))

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.value))

    def call(self, name: str, *others: "Real | float") -> "Real":
        kind = self.value.type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return Real(self.builder, self.builder.call(function, [self.value, *map(self._raw, others)]))

    def fma(self, factor: "Real | float", term: "Real | float") -> "Real":
        return self.call("fmuladd", factor, term)

    def choose(self, relation: str, bound: "Real | float", yes: "Real | float", no: "Real | float") -> "Real":
        """Return `yes` where `self relation bound` holds, and otherwise `no`. NaN satisfies no relation."""
        holds = self.builder.fcmp_ordered(relation, self.value, self._raw(bound))
        return Real(self.builder, self.builder.select(holds, self._raw(yes), self._raw(no)))

    def bits(self) -> Any:
        kind, word = self.value.type, ir.IntType(64)
        return self.builder.bitcast(
            self.value, ir.VectorType(word, kind.count) if isinstance(kind, ir.VectorType) else word
        )

    def from_bits(self, bits: Any) -> "Real":
        return Real(self.builder, self.builder.bitcast(bits, self.value.type))


def polynomial(x: Real, coefficients: Sequence[float]) -> Real:
    """Return sum_k coefficients[k] x^k by Estrin's scheme (1960), whose terms can be computed in parallel."""
    terms = [x.like(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [high.fma(x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _reduced(x: Real) -> tuple[Real, Real]:
    """Return the integer k nearest x / log 2, and 2^k, which is 0 at k = -1023 and infinite at k = 1024."""
    rounded = x.fma(1 / math.log(2), _ROUNDER + 1023)
    return rounded - (_ROUNDER + 1023), x.from_bits(
        x.builder.shl(rounded.bits(), constant(x.bits().type, 52))
    )


def exp(x: Real) -> Real:
    """Return exp(x) as 2^k exp(r), with r = x - k log 2.

    The relative error is at most 2e-14. The result is 0 below -708.8, and infinite above 709.4.
    """
    x = x.choose("<", -709.0, -709.0, x)
    x = x.choose(">", 710.0, 710.0, x)
    k, scale = _reduced(x)
    return polynomial(k.fma(-_LN2_LOW, k.fma(-_LN2_HIGH, x)), _EXP) * scale


def rough_exp(x: Real) -> Real:
    """Return exp(x) to a relative error of 6e-11, for x below 709."""
    x = x.choose("<", -709.0, -709.0, x)
    k, scale = _reduced(x)
    return polynomial(k.fma(-math.log(2), x), _ROUGH_EXP) * scale


def rough_exp_pair(x: Real) -> tuple[Real, Real]:
    """Return exp(x) and exp(-x) from the even and odd parts of one polynomial, for |x| below 700."""
    k, scale = _reduced(x)
    r = k.fma(-math.log(2), x)
    even, odd = (polynomial(r * r, _ROUGH_EXP[start::2]) for start in (0, 1))
    inverse_scale = x.from_bits(x.builder.sub(constant(x.bits().type, 2046 << 52), scale.bits()))
    return odd.fma(r, even) * scale, (-odd).fma(r, even) * inverse_scale


def log_of_normal(x: Real) -> Real:
    """Return log x as k log 2 + 2 atanh((m - 1) / (m + 1)), where x = 2^k m and m is near 1.

    x must be positive, finite and "normal" in the floating-point sense: not subnormal.
    """
    builder, words = x.builder, x.bits().type
    one, sqrt_half = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
    moved = builder.add(x.bits(), constant(words, one - sqrt_half))
    biased = builder.or_(builder.lshr(moved, constant(words, 52)), constant(words, 0x4330000000000000))
    k = x.from_bits(biased) - (2.0**52 + 1023)
    m = x.from_bits(builder.add(builder.and_(moved, constant(words, 2**52 - 1)), constant(words, sqrt_half)))
    s = (m - 1.0) / (m + 1.0)
    return k.fma(math.log(2), s * polynomial(s * s, [2 / (2 * n + 1) for n in range(9)]))


def log(x: Real) -> Real:
    tiny = 2.0**-1022
    result = log_of_normal(x.choose("<", tiny, x * 2.0**54, x)) - x.choose("<", tiny, 54 * math.log(2), 0.0)
    return x.choose(">", 0.0, x.choose("<", math.inf, result, x), x.choose("==", 0.0, -math.inf, math.nan))


def log1p(x: Real) -> Real:
    whole = x + 1.0
    return log(whole) + x.call("fabs").choose("<", 0.5, (x - (whole - 1.0)) / whole, 0.0)


def power(x: Real, exponent: Real) -> Real:
    """Return x**exponent. As in NumPy, a negative x needs a whole exponent, and integers give an integer."""
    size, half = exp(exponent * log(x.call("fabs"))), exponent * 0.5
    rounded = exponent.choose("==", exponent.call("rint").call("fabs"), size.call("rint"), size)
    size = x.choose("==", x.call("rint"), rounded, size)
    signed = half.choose(
        "==", half.call("rint"), size, exponent.choose("==", exponent.call("rint"), -size, math.nan)
    )
    return exponent.choose("==", 0.0, 1.0, x.choose("<", 0.0, signed, size))


def sine(x: Real, quarters: int = 0) -> Real:
    """Return sin(x + quarters pi / 2), as plus or minus sin(r) where that argument is k pi + r.

    Pi is subtracted in parts whose multiples are exact, which keeps r accurate.
    """
    whole = x.fma(1 / math.pi, quarters / 2).call("rint")
    turns, r = -(whole - quarters / 2), x
    for part in _PI_PARTS:
        r = turns.fma(part, r)
    size = r * polynomial(r * r, [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)])
    return (whole * 0.5).choose("==", (whole * 0.5).call("rint"), size, -size)


def logistic(x: Real) -> Real:
    small = exp(-x.call("fabs"))
    return x.choose(">", 0.0, 1.0, small) / (small + 1.0)


def softplus(x: Real) -> Real:
    return x.choose(">", 0.0, x, 0.0) + log1p(exp(-x.call("fabs")))


def lgamma(x: Real) -> Real:
    """Return log gamma(x) by Stirling's series, or +inf for x <= 0.

    Below 8 the series is taken at x + 8, and gamma(x + 1) = x gamma(x) leads back to x.
    """
    product = x
    for k in range(1, _SHIFT):
        product = product * (x + k)
    z = x.choose("<", _SHIFT, x + _SHIFT, x)
    inverse = z.like(1.0) / z
    series = polynomial(inverse * inverse, [b / (2 * n * (2 * n - 1)) for n, b in enumerate(_BERNOULLI, 1)])
    stirling = (z - 0.5) * log(z) - z + series * inverse + math.log(2 * math.pi) / 2
    return x.choose("<=", 0.0, math.inf, stirling - log(x.choose("<", _SHIFT, product, 1.0)))


def log_gamma(x: Real) -> Real:
    """Return log |gamma(x)|, by the reflection formula for x <= 0. It is +inf at the poles."""
    direct = lgamma(x.choose(">", 0.0, x, -x + 1.0))
    wave = sine((x - x.call("rint")) * math.pi).call("fabs")
    return x.choose(">", 0.0, direct, -(direct + log(wave * (1 / math.pi))))


def polygamma(order: int, x: Real) -> Real:
    """Return derivative number `order` + 1 of lgamma for x > 0, from the asymptotic series at x + 8."""

    def times(base: Real, exponent: int) -> Real:
        return base.like(1.0) if exponent == 0 else base * times(base, exponent - 1)

    z = x + _SHIFT
    inverse = z.like(1.0) / z
    terms = [
        b * math.factorial(2 * n + order - 1) / math.factorial(2 * n) for n, b in enumerate(_BERNOULLI, 1)
    ]
    total = times(inverse, order) * math.factorial(order - 1) if order else -log(z)
    total = total + times(inverse, order + 1) * math.factorial(order) * 0.5
    total = total + times(inverse, order + 2) * polynomial(inverse * inverse, terms)
    for k in range(_SHIFT):
        total = total + times(x.like(1.0) / (x + k), order + 1) * math.factorial(order)
    return total if order % 2 else -total
