"""The vector type of all kernels, its operators, and the way to add a primitive.

A value is one LLVM vector, so nothing depends on a loop vectoriser. A scalar operand is broadcast.
Every operation on floats is a single IEEE operation, never fused or reordered, so all machines get
the same bits. Vectors of 32-bit elements have LANES lanes on every CPU: one register of AVX-512,
two of AVX2 or four of NEON. Narrower elements fill one register of the instruction set.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from ..core.arrays import Array
from . import llvm
from .isa import ISAS
from .llvm import Builder, Value

LANES = 16
_ALIGNMENT = 64

# What exists only in compiled code, where numba checks it.
Vector: TypeAlias = Any
Pointer: TypeAlias = Any
NumbaType: TypeAlias = Any
Primitive: TypeAlias = Callable[..., Any]


def aligned(shape: tuple[int, ...], dtype: npt.DTypeLike = np.float32) -> Array:
    """Return zeros that `vectors` may point to."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def lanes_of(register_bytes: int, element_bytes: int) -> int:
    return LANES if element_bytes == 4 else register_bytes // element_bytes


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: NumbaType, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")

    def in_llvm(self) -> ir.VectorType:
        if self.dtype == types.float32:
            return ir.VectorType(ir.FloatType(), self.count)
        return ir.VectorType(ir.IntType(getattr(self.dtype, "bitwidth", 1)), self.count)


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: object, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.in_llvm())


register_model(VectorType)(_Model)

FLOATS, INTEGERS = VectorType(types.float32), VectorType(types.int32)


def primitive(result: NumbaType, broadcast: bool = False) -> Callable[[Primitive], Primitive]:
    """Make a numba intrinsic of a function that takes an LLVM builder and emits code.

    That function sees an instruction set as its Isa, a tuple of vectors as a list, an array as a
    pointer and an integer as 64 bits, or with `broadcast` as a vector like the result. `result` is
    a numba type, or a function that finds it from the types of the arguments.
    """

    def decorate(emit: Primitive) -> Primitive:
        def typer(typing_context: object, *kinds: NumbaType) -> Any:
            returns = result if isinstance(result, types.Type) else result(*kinds)

            def lower(context: Any, builder: Builder, signature: object, values: Value) -> Value:
                pairs = zip(kinds, cgutils.unpack_tuple(builder, values[0]), strict=True)
                like = returns if broadcast else None
                value = emit(builder, *(_operand(context, builder, *pair, like) for pair in pairs))
                if isinstance(value, list):
                    return cgutils.pack_array(builder, value)
                return context.get_dummy_value() if returns is types.void else value

            return returns(types.StarArgTuple.from_types(kinds)), lower

        typer.__name__ = typer.__qualname__ = emit.__name__
        function: Primitive = intrinsic(typer)
        return function

    return decorate


def _operand(
    context: Any, builder: Builder, kind: NumbaType, value: Value, like: VectorType | None
) -> Value:
    if isinstance(kind, types.BaseNamedTuple):
        return ISAS[kind.instance_class]
    if isinstance(kind, types.UniTuple):
        return cgutils.unpack_tuple(builder, value, kind.count)
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, VectorType | types.CPointer):
        return value
    if like is None:
        return context.cast(builder, value, kind, types.int64)
    return llvm.splat(builder, context.cast(builder, value, kind, like.dtype), like.count)


def like_operands(*kinds: NumbaType) -> VectorType:
    """Return the type of the last vector among the operands."""
    return [kind for kind in kinds if isinstance(kind, VectorType)][-1]


def _is_float(value: Value) -> bool:
    return isinstance(value.type.element, ir.FloatType)


def _define(function: object, on_floats: Primitive | None, on_integers: Primitive | None) -> None:
    """Give a binary operator its meaning on vectors."""
    compares = function in (operator.lt, operator.eq)

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, operands: tuple[NumbaType, ...], keywords: object) -> Any:
            kinds = {kind for kind in operands if not isinstance(kind, types.Number)}
            if len(kinds) != 1 or not isinstance(kind := kinds.pop(), VectorType):
                return None
            return (VectorType(types.boolean, kind.count) if compares else kind)(*operands)

    def lower(context: Any, builder: Builder, signature: Any, values: Value) -> Value:
        like, pairs = like_operands(*signature.args), zip(signature.args, values, strict=True)
        a, b = (_operand(context, builder, *pair, like) for pair in pairs)
        emit = on_floats if _is_float(a) else on_integers
        assert emit, f"{function} is not defined on {like}"
        return emit(builder, a, b)

    infer_global(function)(Template)
    for first, second in (VectorType,) * 2, (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, first, second)(lower)


def _compare(relation: str) -> tuple[Primitive, Primitive]:
    return (
        lambda builder, a, b: builder.fcmp_ordered(relation, a, b),
        lambda builder, a, b: builder.icmp_signed(relation, a, b),
    )


_B = ir.IRBuilder
_define(operator.add, _B.fadd, _B.add)
_define(operator.sub, _B.fsub, _B.sub)
_define(operator.mul, _B.fmul, _B.mul)
_define(operator.truediv, _B.fdiv, None)
_define(operator.and_, None, _B.and_)
_define(operator.or_, None, _B.or_)
_define(operator.xor, None, _B.xor)
_define(operator.lshift, None, _B.shl)
_define(operator.rshift, None, _B.ashr)
_define(operator.lt, *_compare("<"))
_define(operator.eq, *_compare("=="))


def _lanewise(
    name: str, on_floats: Primitive | str | None, on_integers: Primitive | str | None = None
) -> Primitive:
    """Make a function whose result is like its operands. A string names one of LLVM's own."""

    def emit(builder: Builder, *operands: Value) -> Value:
        chosen = on_floats if _is_float(operands[-1]) else on_integers
        assert chosen, f"{name} is not defined on {operands[-1].type}"
        if isinstance(chosen, str):
            return llvm.lanewise(builder, chosen, *operands)
        return chosen(builder, *operands)

    emit.__name__ = name
    return primitive(like_operands, broadcast=True)(emit)


def _choose(relation: str) -> Primitive:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), a, b)


def _second(builder: Builder, a: Value, b: Value) -> Value:
    return b


# Integer magnitudes are unsigned, since the most negative number has none otherwise.
magnitude = _lanewise("magnitude", "fabs", lambda b, x: llvm.lanewise(b, "abs", x, llvm.FALSE))
smaller = _lanewise("smaller", _choose("<"), "umin")
larger = _lanewise("larger", _choose(">"), "umax")
square_root = _lanewise("square_root", "sqrt")
where = _lanewise("where", _B.select, _B.select)
like = _lanewise("like", _second, _second)  # like(vector, x) has x in every lane

floats = primitive(FLOATS, broadcast=True)(lambda builder, x: x)
integers = primitive(INTEGERS, broadcast=True)(lambda builder, x: x)
lane_numbers = primitive(INTEGERS)(lambda builder: INTEGERS.in_llvm()(list(range(LANES))))
width_of = primitive(types.int64)(lambda builder, x: llvm.INT64(x.type.count))


@primitive(lambda x, limit: VectorType(types.boolean, x.count))
def under(builder: Builder, x: Value, limit: Value) -> Value:
    """Compare integer magnitudes with a number."""
    limits = llvm.splat(builder, builder.trunc(limit, x.type.element), x.type.count)
    return builder.icmp_unsigned("<", x, limits)


@primitive(lambda x: VectorType(types.float32, x.count))
def from_bits(builder: Builder, x: Value) -> Value:
    return builder.bitcast(x, ir.VectorType(ir.FloatType(), x.type.count))


@primitive(types.void)
def align_stack(builder: Builder) -> None:
    """Call this first in a kernel. LLVM would spill vectors across the lines of the cache."""
    cell = cgutils.alloca_once(builder, llvm.INT64)
    cell.align = _ALIGNMENT
    llvm.opaque(builder, builder.ptrtoint(cell, llvm.INT64), "r")


@primitive(lambda a, b: VectorType(a.dtype, 2 * a.count))
def joined(builder: Builder, a: Value, b: Value) -> Value:
    """Return one vector of two. Its independent halves fill the gaps in a long chain of steps."""
    return llvm.concatenate(builder, [a, b])


@primitive(lambda x: types.UniTuple(VectorType(x.dtype, x.count // 2), 2))
def halves(builder: Builder, x: Value) -> list[Value]:
    half = x.type.count // 2
    return [llvm.shuffle(builder, x, x, range(start, start + half)) for start in (0, half)]


@primitive(lambda x: VectorType(types.int32, x.count) if x.dtype == types.float32 else x)
def bits_of(builder: Builder, x: Value) -> Value:
    """Return the same bits, and so the same signs, as a vector of integers."""
    return builder.bitcast(x, ir.VectorType(llvm.INT32, x.type.count)) if _is_float(x) else x


@primitive(types.int64)
def pack(builder: Builder, mask: Value) -> Value:
    """Return a mask as a number: lane i gives bit i."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), llvm.INT64)


@primitive(types.boolean)
def is_rare(builder: Builder, mask: Value) -> Value:
    """Tell whether any lane is set, and that this is too seldom to be worth computing ahead."""
    bits = builder.bitcast(mask, ir.IntType(mask.type.count))
    return llvm.call(
        builder, "llvm.expect.i1", builder.icmp_unsigned("!=", bits, bits.type(0)), llvm.FALSE
    )


@primitive(types.int64)
def trailing_zeros(builder: Builder, bits: Value) -> Value:
    """Return the first lane of a packed mask that is not empty."""
    return builder.cttz(bits, llvm.BIT(1))


@primitive(lambda like, bits: VectorType(types.boolean, like.count))
def unpack(builder: Builder, like: Value, bits: Value) -> Value:
    """Undo `pack`, for as many lanes as `like` has."""
    count = like.type.count
    return builder.bitcast(builder.trunc(bits, ir.IntType(count)), ir.VectorType(llvm.BIT, count))


@primitive(VectorType(types.uint8, 32))
def bytes_of_bits(builder: Builder, word: Value) -> Value:
    """Return the low 32 bits of a number as bytes of 0 and 1, the lowest first."""
    bits = builder.bitcast(builder.trunc(word, llvm.INT32), ir.VectorType(llvm.BIT, 32))
    return builder.zext(bits, ir.VectorType(llvm.BYTE, 32))


def _converter(dtype: NumbaType | None) -> Primitive:
    """Make a conversion to `dtype`, or else to the elements of a second argument.

    A small float becomes the nearest integer, and a half goes to the even neighbour.
    """

    def result(x: VectorType, *target: NumbaType) -> VectorType:
        return VectorType(dtype or target[0].dtype, x.count)

    def convert(builder: Builder, x: Value, *target: Value) -> Value:
        element = VectorType(dtype).in_llvm().element if dtype else llvm.element_of(target[0])
        kind = ir.VectorType(element, x.type.count)
        if kind == x.type:
            return x
        if _is_float(x):  # adding 1.5 * 2^23 leaves the nearest whole number in the low bits
            whole = ir.VectorType(llvm.INT32, kind.count)
            x = builder.bitcast(builder.fadd(x, x.type(12582912.0)), whole)
            assert element.width <= 16
        if isinstance(element, ir.FloatType):
            return builder.sitofp(x, kind)
        return (builder.sext if x.type.element.width < element.width else builder.trunc)(x, kind)

    return primitive(result)(convert)


to_float, to_int16, to_int32 = map(_converter, (types.float32, types.int16, types.int32))
converted = _converter(None)  # converted(x, vector or pointer)


def _bytes_of(element: ir.Type) -> int:
    return 4 if isinstance(element, ir.FloatType) else int(element.width) // 8


def _native(isa: NumbaType, array: NumbaType) -> VectorType:
    width = ISAS[isa.instance_class].width
    return VectorType(array.dtype, lanes_of(width, array.dtype.bitwidth // 8))


@primitive(_native)
def zeros(builder: Builder, isa: Any, pointer: Value) -> Value:
    """Return the zero vector of an array's elements, as this instruction set holds them."""
    element = llvm.element_of(pointer)
    return ir.VectorType(element, lanes_of(isa.width, _bytes_of(element)))(None)


@primitive(lambda isa: VectorType(types.float32, ISAS[isa.instance_class].width // 4))
def register_of_floats(builder: Builder, isa: Any) -> Value:
    """Return zeros in one register, where LANES floats would take too much of the cache."""
    return ir.VectorType(ir.FloatType(), isa.width // 4)(None)


@primitive(lambda like, pointer, at: VectorType(pointer.dtype, like.count))
def load(builder: Builder, like: Value, pointer: Value, at: Value) -> Value:
    """Read as many elements as `like` has lanes, from any index."""
    kind = ir.VectorType(llvm.element_of(pointer), like.type.count)
    return builder.load(builder.bitcast(builder.gep(pointer, [at]), kind.as_pointer()), align=1)


@primitive(types.void)
def store(builder: Builder, pointer: Value, at: Value, x: Value) -> None:
    builder.store(x, builder.bitcast(builder.gep(pointer, [at]), x.type.as_pointer()), align=1)


@primitive(lambda x: x.dtype)
def first_lane(builder: Builder, x: Value) -> Value:
    return builder.extract_element(x, llvm.INT32(0))


# Pointers cost no reference count and no test for a negative index. The caller keeps the array.
@primitive(lambda array: types.CPointer(array.dtype) if array.layout == "C" else None)
def scalars(builder: Builder, data: Value) -> Value:
    return data


@primitive(lambda array: types.CPointer(VectorType(array.dtype)))
def vectors(builder: Builder, data: Value) -> Value:
    """Point to an aligned array of 32-bit elements as to vectors."""
    return builder.bitcast(data, ir.VectorType(llvm.element_of(data), LANES).as_pointer())


@primitive(types.void)
def prefetch_at(builder: Builder, pointer: Value, at: Value) -> None:
    llvm.prefetch(builder, builder.gep(pointer, [at]))


@primitive(lambda like, address: types.CPointer(like.dtype))
def pointer_at(builder: Builder, like: Value, address: Value) -> Value:
    """Take an integer address as a pointer to elements like those of an array or a pointer."""
    return builder.inttoptr(address, like.type)


@primitive(lambda pointer, count: pointer)
def advanced(builder: Builder, pointer: Value, count: Value) -> Value:
    return builder.gep(pointer, [count])


@primitive(types.void)
def copy_elements(builder: Builder, source: Value, target: Value, count: Value) -> None:
    """Copy between places that do not overlap."""
    element = llvm.element_of(source)
    cgutils.raw_memcpy(builder, target, source, count, llvm.INT64(_bytes_of(element)))
