"""Binomial and Poisson variates, for lanes of any width. An argument that is not valid gives NaN.

A small mean uses inversion by sequential search (Devroye, 1986, section III.2): the count is the least k with
P(0) + ... + P(k) >= u, for a uniform u. All lanes step through k together, so the 1 / k in the ratio P(k) /
P(k - 1) comes from a table, and the loop needs no division.

A large mean uses transformed rejection, by the algorithms BTRS for the binomial (Hörmann, 1993, "The
generation of binomial random variates") and PTRS for the Poisson (Hörmann, 1993, "The transformed rejection
method for generating Poisson random variables"). Each proposes floor((2a / (1/2 - |u|) + b) u + c) for u
uniform on (-1/2, 1/2). The constants in a, b, c and the envelope's height are Hörmann's.
"""

import numpy as np

from phmc.native.lanes import (
    Lanes,
    absolute,
    exp,
    floor,
    fma,
    highest,
    log,
    log1p,
    lowest,
    sqrt,
    where,
)
from phmc.native.random import uniforms_like
from phmc.native.records import Words
from phmc.native.tasks import helper, inline

# Inversion serves all lanes if no mean exceeds _INVERTED. Otherwise rejection has to run anyway, and it takes
# every lane whose mean exceeds _REJECTED.
_INVERTED, _REJECTED = 90.0, 30.0
_INVERSES = 1 / np.arange(1.0, 257)
_SHORT_OF_ONE = 1 - 1e-11  # so that rounding cannot leave a uniform above the probabilities' sum


@inline
def _inverted(state: Words, mass: Lanes, top: Lanes, odds: Lanes) -> Lanes:
    """Draw by inversion from the distribution with P(0) = mass and P(k) / P(k - 1) = top / k - odds."""
    left, count = uniforms_like(state, mass) * _SHORT_OF_ONE - mass, 0 * mass
    for k in range(0, _INVERSES.size, 4):
        if highest(left) <= 0:
            break
        for j in range(4):
            count = where(left > 0.0, k + j + 1, count)
            mass *= fma(top, _INVERSES[k + j], -odds)
            left -= mass
    return count


@inline
def _stirling_rest(z: Lanes) -> Lanes:
    """Return the remainder of Stirling's formula, lgamma(z) - (z - 1/2) log z + z - log(2 pi) / 2."""
    inverse = 1 / z
    return inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse / 1260))


@inline
def _factorial_gap(m: Lanes, d: Lanes) -> Lanes:
    """Return log((m + d)! / m!) - d log(m + 1), in a form that avoids cancellation when m is huge."""
    return (m + d + 0.5) * log1p(d / (m + 1)) - d + _stirling_rest(m + d + 1) - _stirling_rest(m + 1)


@helper
def _large_binomials(state: Words, n: Lanes, p: Lanes) -> Lanes:
    sd, mode = sqrt(n * p * (1 - p)), floor((n + 1) * p)
    b = 1.15 + 2.53 * sd
    a, height = 0.0248 * b + 0.01 * p - 0.0873, (2.83 + 5.1 / b) * sd
    slope, count = log(p * (n - mode + 1) / ((1 - p) * (mode + 1))), 0 * n - 1
    while lowest(count) < 0:
        u = uniforms_like(state, n) - 0.5
        room = 1 / (0.5 - absolute(u))
        d = floor((2 * a * room + b) * u + (n * p - mode) + 0.5)
        ratio = d * slope - _factorial_gap(mode, d) - _factorial_gap(n - mode, -d)
        # A count outside 0..n is never accepted.
        accepted = log(uniforms_like(state, n) * height / (a * room * room + b)) <= ratio
        count = where(accepted * (count < 0.0), mode + d, count)
    return count


@helper
def binomials(state: Words, n: Lanes, p: Lanes) -> Lanes:
    valid = (n > -1.0) * (n < 2.0**53) * (n == floor(n)) * (p <= 1.0) * (-p <= 0.0)
    n, mirrored = where(valid, n, 0.0), p > 0.5
    p = where(valid, where(mirrored, 1 - p, p), 0.0)
    large = n * p > (_REJECTED if highest(n * p) > _INVERTED else _INVERTED)
    count = 0 * n
    if lowest(large) == 0:
        few, odds = where(large, 0.0, n), p / (1 - p)
        count = _inverted(state, exp(few * log1p(-p)), (few + 1) * odds, odds)
    if highest(large):
        count = where(large, _large_binomials(state, where(large, n, 1e6), where(large, p, 0.5)), count)
    return where(valid, where(mirrored, n - count, count), np.nan)


@helper
def _large_poissons(state: Words, rate: Lanes) -> Lanes:
    b, mode = 0.931 + 2.53 * sqrt(rate), floor(rate)
    a, slope, count = 0.02483 * b - 0.059, log(rate / (mode + 1)), 0 * rate - 1
    at_mode = mode * slope - 0.5 * log(2 * np.pi * (mode + 1)) + (mode + 1 - rate) - _stirling_rest(mode + 1)
    at_mode = where(rate > 1e9, -0.5 * log(2 * np.pi * rate), at_mode)  # avoids cancellation above
    height = 1.1239 + 1.1328 / (b - 3.4)
    while lowest(count) < 0:
        u = uniforms_like(state, rate) - 0.5
        room = 1 / (0.5 - absolute(u))
        d = floor((2 * a * room + b) * u + (rate - mode) + 0.43)
        mass = at_mode + d * slope - _factorial_gap(mode, d)
        # A negative count is never accepted.
        accepted = log(uniforms_like(state, rate) * height / (a * room * room + b)) <= mass
        count = where(accepted * (count < 0.0), mode + d, count)
    return count


@helper
def poissons(state: Words, rate: Lanes) -> Lanes:
    valid = (-rate <= 0.0) * (rate < 2.0**52)
    rate, count = where(valid, rate, 0.0), 0 * valid
    large = rate > (_REJECTED if highest(rate) > _INVERTED else _INVERTED)
    if lowest(large) == 0:
        small = where(large, 0.0, rate)
        count = _inverted(state, exp(-small), small, 0 * rate)
    if highest(large):
        count = where(large, _large_poissons(state, where(large, rate, 1e6)), count)
    return where(valid, count, np.nan)
