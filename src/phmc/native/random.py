"""Uniform, normal and gamma variates from eight xoshiro256++ generators (Blackman and Vigna, 2021).

There is one generator for each lane. NumPy's gives one number at a time, and its normals alone would cost
more than the rest of a filter step. The state is a plain array, which a checkpoint can store.

Normals come from Box and Muller's (1958) transform of two uniforms, sqrt(-2 log u) (cos 2 pi v, sin 2 pi v).
A gamma variate is d (1 + c x)^3 for a standard normal x that passes a rejection test, with d = shape - 1/3
and c = 1 / sqrt(9 d) (Marsaglia and Tsang, 2000).
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from phmc.native import formulas
from phmc.native.formulas import Real, constant, polynomial
from phmc.native.lanes import WIDTH, Lanes, LanesType, exp, highest, log, lowest, spread, sqrt, store, where
from phmc.native.primitive import primitive
from phmc.native.records import Vector, Words
from phmc.native.tasks import helper, inline

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_REALS = ir.VectorType(ir.DoubleType(), WIDTH)


def generator(seed: int, *stream: int) -> Words:
    """Return the generators' state for a seed. Each different tuple `stream` gives an independent state."""
    return np.random.SeedSequence(seed, spawn_key=stream).generate_state(8 * WIDTH).view(np.uint64)


def _next_words(context: Any, builder: Any, kind: Any, state: Any, count: int) -> list[Any]:
    def shift(x: Any, bits: int) -> Any:
        return builder.shl(x, constant(_WORDS, bits))

    def rotate(x: Any, bits: int) -> Any:
        return builder.or_(shift(x, bits), builder.lshr(x, constant(_WORDS, 64 - bits)))

    start = builder.bitcast(context.make_array(kind)(context, builder, state).data, _WORDS.as_pointer())
    slots = [builder.gep(start, [ir.IntType(32)(k)]) for k in range(4)]
    a, b, c, d = (builder.load(slot, align=8) for slot in slots)
    words = []
    for _ in range(count):
        words.append(builder.add(rotate(builder.add(a, d), 23), a))
        c, d = builder.xor(c, a), builder.xor(d, b)
        a, b, c, d = builder.xor(a, d), builder.xor(b, c), builder.xor(c, shift(b, 17)), rotate(d, 45)
    for slot, word in zip(slots, (a, b, c, d), strict=True):
        builder.store(word, slot, align=8)
    return words


def _open_unit(builder: Any, word: Any) -> Real:
    """Convert the top 52 bits of each word to a number strictly between 0 and 1."""
    bits = builder.or_(builder.lshr(word, constant(_WORDS, 12)), constant(_WORDS, 0x3FF0000000000000))
    return Real(builder, builder.bitcast(bits, _REALS)) - (1 - 2.0**-53)


@primitive(lambda state: LanesType(WIDTH))
def uniforms(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _open_unit(builder, *_next_words(context, builder, signature.args[0], values[0], 1)).value


@primitive(lambda state, like: like)
def uniforms_like(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """uniforms_like(state, like) returns as many uniform variates as `like` has lanes."""
    parts = _next_words(context, builder, signature.args[0], values[0], signature.return_type.width // WIDTH)
    parts = [_open_unit(builder, word).value for word in parts]
    while len(parts) > 1:
        count = 2 * parts[0].type.count
        both = ir.Constant(ir.VectorType(ir.IntType(32), count), list(range(count)))
        parts = [builder.shuffle_vector(*pair, both) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@primitive(lambda state: types.float64)
def uniform(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = _open_unit(builder, *_next_words(context, builder, signature.args[0], values[0], 1))
    return builder.extract_element(lanes.value, ir.IntType(32)(0))


@primitive(lambda state: types.UniTuple(LanesType(WIDTH), 2))
def normal_pair(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """normal_pair(state) returns two independent vectors of standard normals, by Box and Muller's method.

    The angle is drawn on the right half of the circle, and a spare random bit gives the cosine its sign.
    """
    first, second = _next_words(context, builder, signature.args[0], values[0], 2)
    radius = (formulas.log_of_normal(_open_unit(builder, first)) * -2.0).call("sqrt")
    half = _open_unit(builder, second).fma(math.pi / 2, -math.pi / 4)
    sine = half * polynomial(half * half, [(-1) ** n / math.factorial(2 * n + 1) for n in range(8)])
    cosine = polynomial(half * half, [(-1) ** n / math.factorial(2 * n) for n in range(8)])
    across = radius * (cosine.fma(cosine, -(sine * sine)))
    mirrored = across.from_bits(builder.xor(across.bits(), builder.shl(second, constant(_WORDS, 63))))
    return context.make_tuple(
        builder, signature.return_type, [mirrored.value, ((radius + radius) * (sine * cosine)).value]
    )


@helper
def fill_normal(state: Words, out: Vector) -> None:
    """Fill `out` with standard normals. Its length must be a whole number of vectors."""
    for i in range(0, out.size, 2 * WIDTH):
        first, second = normal_pair(state)
        store(first, out, i)
        if i + WIDTH < out.size:
            store(second, out, i + WIDTH)


@inline
def _gamma_try(state: Words, d: Lanes, c: Lanes, x: Lanes) -> Lanes:
    """Return the gamma variates that the normals x propose, with -1 in each lane that is rejected."""
    cube_root, u = 1 + c * x, uniforms(state)
    v = cube_root * cube_root * cube_root
    if highest(u + 0.0331 * (x * x) * (x * x)) < 1:  # the squeeze accepts all lanes, with no logarithm
        return d * v
    # For d > 1e12 rounding swamps the test, so it is skipped; it would reject with a probability below 1e-13.
    return where((log(u) < 0.5 * x * x + d * (1 - v + log(v))) + (d > 1e12), d * v, -1.0)


@helper
def gammas(state: Words, shape: Lanes) -> Lanes:
    """Return gamma variates of rate 1, or NaN where the shape is not positive and finite.

    For a shape below 1, a variate of shape + 1 is multiplied by u^(1 / shape), with u uniform.
    """
    valid = (shape > 0.0) * (shape < np.inf)
    shape = where(valid, shape, 1.0)
    d = where(shape < 1.0, shape + 1.0, shape) - 1 / 3
    c, result = 1 / sqrt(9 * d), spread(-1.0)
    while lowest(result) < 0:
        first, spare = normal_pair(state)
        result = where(result < 0.0, _gamma_try(state, d, c, first), result)
        if lowest(result) < 0:
            result = where(result < 0.0, _gamma_try(state, d, c, spare), result)
    if lowest(shape) < 1:
        result *= where(shape < 1.0, exp(log(uniforms(state)) / shape), 1.0)
    return where(valid, result, np.nan)
