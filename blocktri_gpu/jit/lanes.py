"""Vectors of 16 lanes for numba kernels, with the ordinary operators.

A value is one LLVM vector, so it compiles to one AVX-512 register, two of AVX2 or four of NEON,
and nothing depends on a loop vectoriser. A scalar operand is broadcast. Every operation is a
single IEEE operation, never fused or reordered, so all machines get the same bits.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from ..core.arrays import Array

LANES = 16
_ALIGNMENT = 4 * LANES


def aligned(shape: tuple[int, ...], dtype: npt.DTypeLike = np.float32) -> Array:
    """Return zeros that `vectors` may point to."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


_FLOATS, _INTEGERS, _MASK = _Lanes(types.float32), _Lanes(types.int32), _Lanes(types.boolean)
_ELEMENTS = {_FLOATS: ir.FloatType(), _INTEGERS: ir.IntType(32), _MASK: ir.IntType(1)}


def _vector(kind: Any) -> Any:
    return ir.VectorType(_ELEMENTS[kind], LANES)


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _vector(kind))


register_model(_Lanes)(_Model)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    if isinstance(given, _Lanes):
        return value
    scalar = context.cast(builder, value, given, kind.dtype)
    first = builder.insert_element(_vector(kind)(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _vector(_INTEGERS)(None))


def _kind_of(operands: Any) -> Any:
    """Return the one vector type among operands that are otherwise numbers."""
    kinds = {operand for operand in operands if not isinstance(operand, types.Number)}
    return kinds.pop() if len(kinds) == 1 and kinds <= _ELEMENTS.keys() else None


def _emitter(emit: Callable[..., Any], kind: Any) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, kind) for pair in pairs))

    return lower


def _define(function: Any, emitters: dict[Any, Callable[..., Any]], result: Any = None) -> None:
    """Give a binary operator or builtin its meaning on each type of vector."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, operands: Any, keywords: Any) -> Any:
            kind = _kind_of(operands)
            return (result or kind)(*operands) if kind in emitters else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind_of(signature.args)
        return _emitter(emitters[kind], kind)(context, builder, signature, values)

    infer_global(function)(Template)
    for operands in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(function, *operands)(lower)


def _compare(relation: str) -> dict[Any, Callable[..., Any]]:
    return {
        _FLOATS: lambda builder, a, b: builder.fcmp_ordered(relation, a, b),
        _INTEGERS: lambda builder, a, b: builder.icmp_signed(relation, a, b),
    }


_B = ir.IRBuilder
_define(operator.add, {_FLOATS: _B.fadd, _INTEGERS: _B.add})
_define(operator.sub, {_FLOATS: _B.fsub, _INTEGERS: _B.sub})
_define(operator.mul, {_FLOATS: _B.fmul, _INTEGERS: _B.mul})
_define(operator.truediv, {_FLOATS: _B.fdiv})
_define(operator.and_, {_INTEGERS: _B.and_})
_define(operator.xor, {_INTEGERS: _B.xor})
_define(operator.lshift, {_INTEGERS: _B.shl})
_define(operator.rshift, {_INTEGERS: _B.ashr})
_define(operator.lt, _compare("<"), _MASK)
_define(operator.eq, _compare("=="), _MASK)


def _operation(takes: Any, gives: Any, emit: Callable[..., Any]) -> Any:
    """Make a function of one vector."""
    return intrinsic(lambda typing, x: (gives(x), _emitter(emit, takes)))


def _pairwise(takes: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (takes(a, b), _emitter(emit, takes)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(x.type, [x.type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [x])

    return emit


def _high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = ir.VectorType(ir.IntType(64), LANES)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide([32] * LANES)), a.type)


def _pack(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


floats = _operation(_FLOATS, _FLOATS, lambda builder, x: x)
integers = _operation(_INTEGERS, _INTEGERS, lambda builder, x: x)
bits_of = _operation(_FLOATS, _INTEGERS, lambda builder, x: builder.bitcast(x, _vector(_INTEGERS)))
from_bits = _operation(_INTEGERS, _FLOATS, lambda builder, x: builder.bitcast(x, _vector(_FLOATS)))
to_float = _operation(_INTEGERS, _FLOATS, lambda builder, x: builder.sitofp(x, _vector(_FLOATS)))
magnitude = _operation(_FLOATS, _FLOATS, _llvm("fabs"))
square_root = _operation(_FLOATS, _FLOATS, _llvm("sqrt"))
pack = _operation(_MASK, types.int64, _pack)  # lane i gives bit i
smaller = _pairwise(_FLOATS, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
larger = _pairwise(_FLOATS, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
high_product = _pairwise(_INTEGERS, _high_product)  # of unsigned words


def _lane_numbers(typing: Any) -> Any:
    return _INTEGERS(), lambda *_: _vector(_INTEGERS)(list(range(LANES)))


def _where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    kind = _kind_of((a, b))
    return kind(mask, a, b), _emitter(_B.select, kind)


def _pointer_to(element: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, context.get_value_type(signature.return_type))

    return (types.CPointer(element)(array), lower) if array.layout == "C" else None


lane_numbers = intrinsic(_lane_numbers)
where = intrinsic(_where)
# Pointers cost no reference count and no test for a negative index. The caller keeps the array.
vectors = intrinsic(lambda typing, array: _pointer_to(_Lanes(array.dtype), array))
scalars = intrinsic(lambda typing, array: _pointer_to(array.dtype, array))
