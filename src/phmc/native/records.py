"""Records that Python and compiled code share by address.

A record holds numbers, arrays and other records. Compiled code receives one pointer, however many
arrays there are, and either side sees what the other wrote.
"""

from typing import Annotated, Any, ClassVar, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.int32], types.int32[::1]]
IndexMatrix = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Words = Annotated[NDArray[np.uint64], types.uint64[::1]]

_WORD = ir.IntType(64)
_CACHE_LINE = 64


def zeros(*shape: int) -> NDArray[np.float64]:
    """Return an array of zeros that is aligned to a cache line, and shares no line with another array.

    The alignment keeps a vector load from straddling two lines.
    """
    size = int(np.prod(shape))
    spare = np.zeros(size + _CACHE_LINE // 4)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + size].reshape(shape)


class RecordType(types.Type):
    """Numba's type for a record, which is a pointer to 64-bit words.

    A number takes one word, and so does a nested record's address. An array takes one for its address and one
    for each dimension.
    """

    def __init__(self, name: str, fields: dict[str, tuple[Any, int]]) -> None:
        self.fields = fields
        super().__init__(name)


class Record:
    """The base class of records: subclass it and annotate the fields. Numbers not given start at 0."""

    numba_type: ClassVar[RecordType]
    _size: ClassVar[int]

    def __init_subclass__(cls) -> None:
        fields, size = {}, 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if name not in Record.__annotations__:
                kind = _numba_type(hint)
                fields[name] = (kind, size)
                size += 1 + getattr(kind, "ndim", 0)
        cls.numba_type, cls._size = RecordType(f"{cls.__module__}.{cls.__name__}", fields), size

    def __init__(self, **values: Any) -> None:
        reals = zeros(self._size)
        vars(self).update(_reals=reals, _words=reals.view(np.int64), address=reals.ctypes.data)
        for name, (kind, _) in self.numba_type.fields.items():
            if name in values or not isinstance(kind, types.Number):
                setattr(self, name, values.pop(name))
        if values:
            raise TypeError(f"{type(self).__name__} has no fields {list(values)}")

    def __setattr__(self, name: str, value: Any) -> None:
        kind, offset = self.numba_type.fields[name]
        if isinstance(kind, types.Number):
            (self._reals if kind == types.float64 else self._words)[offset] = value
            return
        if isinstance(kind, RecordType):
            fits, words = value.numba_type == kind, [value.address]
        else:
            fits = value.flags.c_contiguous and (value.ndim, value.dtype) == (kind.ndim, str(kind.dtype))
            words = [value.ctypes.data, *value.shape]
        if not fits:
            raise TypeError(f"{type(self).__name__}.{name} takes {kind}")
        self._words[offset : offset + len(words)] = words
        vars(self)[name] = value  # keeps the memory alive

    def view(self, name: str) -> NDArray[np.float64]:
        """Return a float field as an array of length 1 that shares the record's memory."""
        return self._reals[self.numba_type.fields[name][1] :][:1]

    def __getattr__(self, name: str) -> Any:
        if name not in self.numba_type.fields:
            raise AttributeError(name)
        kind, offset = self.numba_type.fields[name]
        return (self._reals if kind == types.float64 else self._words).item(offset)


def _numba_type(hint: Any) -> Any:
    if hint in (int, float):
        return types.int64 if hint is int else types.float64
    return hint.__metadata__[0] if hasattr(hint, "__metadata__") else hint.numba_type


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.fields[name][0] if name in record.fields else None


def word_pointer(builder: Any, record: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(record, [_WORD(offset)]), kind.as_pointer())


@lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    kind, offset = record.fields[name]
    if not isinstance(kind, types.Array):
        return builder.load(word_pointer(builder, pointer, offset, context.get_value_type(kind)))
    array = context.make_array(kind)(context, builder)
    shape = [builder.load(word_pointer(builder, pointer, offset + 1 + k, _WORD)) for k in range(kind.ndim)]
    strides = [_WORD(kind.dtype.bitwidth // 8)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.load(word_pointer(builder, pointer, offset, array.data.type))
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, offset = signature.args[0].fields[name]
    words = [context.cast(builder, values[1], signature.args[1], kind)]
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, words[0])
        words = [array.data, *cgutils.unpack_tuple(builder, array.shape)]
    for k, word in enumerate(words):
        builder.store(word, word_pointer(builder, values[0], offset + k, word.type))
