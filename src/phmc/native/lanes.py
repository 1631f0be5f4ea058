"""SIMD vectors of doubles as a numba type, so that one instruction acts on eight particles.

Each element of such a vector is called a lane. Arithmetic mixes vectors and plain numbers freely. A
comparison gives 1.0 or 0.0 in each lane, for use in `where`. An array that is read or written by vectors must
be padded to a whole number of them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.extending import models, register_model

from phmc.native import formulas, special
from phmc.native.formulas import Real
from phmc.native.primitive import primitive, register

WIDTH = 8
WIDE = 16  # two vectors at once, for recurrences that would otherwise wait for their previous result
BROAD = 32  # four vectors at once, for loops whose exit the processor cannot predict

Lanes = Any  # the annotation for a vector; numba's type for it is LanesType


def padded(count: int, width: int = WIDTH) -> int:
    return -(-count // width) * width


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _common(*kinds: Any) -> Any:
    if not all(isinstance(kind, LanesType | types.Number | types.Boolean) for kind in kinds):
        return None
    return next((kind for kind in kinds if isinstance(kind, LanesType)), types.float64)


def _pick(builder: Any, vector: Any, indices: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))
    return builder.shuffle_vector(vector, vector, mask)


def _spread(context: Any, builder: Any, value: Any, kind: Any, result: Any) -> Real:
    if not isinstance(kind, LanesType):
        value = context.cast(builder, value, kind, types.float64)
        if isinstance(result, LanesType):
            blank = ir.Constant(context.get_value_type(result), None)
            value = _pick(
                builder, builder.insert_element(blank, value, ir.IntType(32)(0)), [0] * result.width
            )
    return Real(builder, value)


def _emitter(formula: Callable[..., Real]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return formula(*(_spread(context, builder, *pair, signature.return_type) for pair in pairs)).value

    return emit


def _elementwise(formula: Callable[..., Real]) -> Any:
    return primitive(_common)(_emitter(formula))


def _only_lanes(*kinds: Any) -> Any:
    return result if isinstance(result := _common(*kinds), LanesType) else None


def _relation(symbol: str) -> Callable[[Real, Real], Real]:
    return lambda a, b: a.choose(symbol, b, 1.0, 0.0)


_OPERATORS = {
    **{name: getattr(operator, name.removeprefix("i")) for name in ("iadd", "isub", "imul")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv")},
    **{name: _relation(symbol) for name, symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("eq", "=="))},
}
for _name, _formula in _OPERATORS.items():
    _patterns = (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)
    register(getattr(operator, _name), _only_lanes, _emitter(_formula), *_patterns)
register(operator.neg, _only_lanes, _emitter(operator.neg), (LanesType,))

exp = _elementwise(formulas.exp)
rough_exp = _elementwise(formulas.rough_exp)
log = _elementwise(formulas.log)
log1p = _elementwise(formulas.log1p)
power = _elementwise(formulas.power)
logistic = _elementwise(formulas.logistic)
softplus = _elementwise(formulas.softplus)
lgamma = _elementwise(formulas.lgamma)
log_gamma = _elementwise(formulas.log_gamma)
polygamma0 = _elementwise(lambda x: formulas.polygamma(0, x))
polygamma1 = _elementwise(lambda x: formulas.polygamma(1, x))
polygamma2 = _elementwise(lambda x: formulas.polygamma(2, x))
polygamma3 = _elementwise(lambda x: formulas.polygamma(3, x))
sqrt = _elementwise(lambda x: x.call("sqrt"))
sin = _elementwise(formulas.sine)
cos = _elementwise(lambda x: formulas.sine(x, 1))
tan = _elementwise(lambda x: formulas.sine(x) / formulas.sine(x, 1))
atan = _elementwise(special.atan)
atan2 = _elementwise(special.atan2)
expm1 = _elementwise(special.expm1)
erf = _elementwise(special.erf)
erfc = _elementwise(special.erfc)
log_ndtr = _elementwise(special.log_ndtr)
inverse_mills = _elementwise(special.inverse_mills)
ndtri_exp = _elementwise(special.ndtri_exp)
floor = _elementwise(lambda x: x.call("floor"))
rint = _elementwise(lambda x: x.call("rint"))
remainder = _elementwise(special.remainder)
absolute = _elementwise(lambda x: x.call("fabs"))
reciprocal = _elementwise(lambda x: x.like(1.0) / x)
divide = _elementwise(operator.truediv)
# As in NumPy, these are NaN if either argument is.
maximum = _elementwise(lambda a, b: a.choose("<", b, b, a.choose(">=", b, a, a + b)))
minimum = _elementwise(lambda a, b: a.choose("<", b, a, a.choose(">=", b, b, a + b)))
fma = _elementwise(Real.fma)
less = _elementwise(_relation("<"))
less_equal = _elementwise(_relation("<="))
equal = _elementwise(_relation("=="))
where = _elementwise(lambda condition, yes, no: condition.choose("==", 0.0, no, yes))


@primitive(lambda x: types.UniTuple(x, 2))
def rough_exp_pair(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pair = formulas.rough_exp_pair(Real(builder, values[0]))
    return context.make_tuple(builder, signature.return_type, [item.value for item in pair])


def _larger(a: Real, b: Real) -> Real:
    return b.choose(">", a, b, a)


def _smaller(a: Real, b: Real) -> Real:
    return b.choose("<", a, b, a)


larger = _elementwise(_larger)  # unlike `maximum`, this ignores a second argument that is NaN
smaller = _elementwise(_smaller)


def _fold(builder: Any, vector: Any, combine: Callable[[Real, Real], Real], width: int) -> Any:
    while (count := vector.type.count) > width:
        halves = (_pick(builder, vector, range(start, start + count // 2)) for start in (0, count // 2))
        vector = combine(*(Real(builder, half) for half in halves)).value
    return vector


def _reduction(combine: Callable[[Real, Real], Real]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_fold(builder, values[0], combine, 1), ir.IntType(32)(0))

    return primitive(lambda lanes: types.float64)(emit)


total = _reduction(operator.add)
highest = _reduction(_larger)
lowest = _reduction(_smaller)


@primitive(lambda wide: LanesType(WIDTH))
def narrow(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Return the sum of the eight-lane vectors that make up a wider one."""
    return _fold(builder, values[0], operator.add, WIDTH)


spread = primitive(lambda number: LanesType(WIDTH))(_emitter(lambda x: x))
spread_wide = primitive(lambda number: LanesType(WIDE))(_emitter(lambda x: x))


def _address(context: Any, builder: Any, kinds: Any, values: Any, lanes: LanesType) -> Any:
    """Return a pointer to the vector that starts at array[index]. With bounds checks on, check both ends."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(values[1:], kinds[1:], strict=True)]
    if vars(config)["BOUNDSCHECK"]:
        shape = cgutils.unpack_tuple(builder, array.shape)
        last = builder.add(index[-1], index[-1].type(lanes.width - 1))
        for position, extent in (*zip(index, shape, strict=True), (last, shape[-1])):
            with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", position, extent)):
                context.call_conv.return_user_exc(builder, IndexError, ("lanes are out of bounds",))
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index)
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


def _indexes(array: Any, index: tuple[Any, ...]) -> bool:
    return (array.dtype, array.layout, array.ndim) == (types.float64, "C", len(index))


def _loader(width: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, LanesType(width)), align=8)

    return primitive(lambda array, *index: LanesType(width) if _indexes(array, index) else None)(emit)


load = _loader(WIDTH)
load_wide = _loader(WIDE)
load_broad = _loader(BROAD)


@primitive(lambda value, array, *index: types.none if _indexes(array, index) else None)
def store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """store(value, array, *index) writes a vector, or eight copies of a number, from array[index] on."""
    kind = signature.args[0]
    lanes = kind if isinstance(kind, LanesType) else LanesType(WIDTH)
    address = _address(context, builder, signature.args[1:], values[1:], lanes)
    builder.store(_spread(context, builder, values[0], kind, lanes).value, address, align=8)
    return context.get_dummy_value()


def _places(context: Any, builder: Any, kind: Any, array: Any, indices: Any) -> list[Any]:
    data = context.make_array(kind)(context, builder, array).data
    lanes = (builder.extract_element(indices, ir.IntType(32)(k)) for k in range(WIDTH))
    return [builder.gep(data, [builder.fptosi(lane, ir.IntType(64))]) for lane in lanes]


@primitive(lambda array, indices: indices)
def gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """gather(array, indices) returns array[indices]. The indices must be whole and within the array."""
    result = values[1]
    for k, place in enumerate(_places(context, builder, signature.args[0], *values)):
        result = builder.insert_element(result, builder.load(place), ir.IntType(32)(k))
    return result


@primitive(lambda value, array, indices: types.none)
def scatter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """scatter(value, array, indices) adds each lane of `value` to array[indices]. An index may repeat."""
    for k, place in enumerate(_places(context, builder, signature.args[1], *values[1:])):
        builder.store(
            builder.fadd(builder.load(place), builder.extract_element(values[0], ir.IntType(32)(k))), place
        )
    return context.get_dummy_value()
