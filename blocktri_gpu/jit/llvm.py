"""Short ways to write LLVM's vector instructions. Addresses are 64-bit integers."""

from collections.abc import Iterable
from typing import TypeAlias

from llvmlite import ir
from numba.core import cgutils

BIT, BYTE, INT32, INT64 = map(ir.IntType, (1, 8, 32, 64))
FALSE = BIT(0)

Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value


def call(builder: Builder, name: str, *arguments: Value) -> Value:
    """Call an intrinsic whose result is like its first argument."""
    kind = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def lanewise(builder: Builder, name: str, *arguments: Value) -> Value:
    kind = arguments[0].type
    return call(builder, f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}", *arguments)


def prefetch(builder: Builder, pointer: Value, locality: int = 3) -> None:
    """Fetch a line for reading: with locality 3 into the nearest cache, and with 2 the next."""
    arguments = builder.bitcast(pointer, BYTE.as_pointer()), *map(INT32, (0, locality, 1))
    kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(
        cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments
    )


def opaque(builder: Builder, value: Value, registers: str) -> Value:
    """Return a value that LLVM may neither look into nor move. `registers` is an asm constraint."""
    return builder.asm(
        ir.FunctionType(value.type, [value.type]), "", f"={registers},0", [value], True
    )


def element_of(value: Value) -> ir.Type:
    """Return the type that a vector holds, or that a pointer points to."""
    return value.type.element if isinstance(value.type, ir.VectorType) else value.type.pointee


def pointer(builder: Builder, address: Value, kind: Value, offset: Value = 0) -> Value:
    offset = INT64(offset) if isinstance(offset, int) else offset
    byte = builder.gep(builder.inttoptr(address, BYTE.as_pointer()), [offset])
    return builder.bitcast(byte, kind.as_pointer())


def load(builder: Builder, address: Value, size: int, offset: Value = 0) -> Value:
    return builder.load(pointer(builder, address, ir.VectorType(BYTE, size), offset), align=1)


def store(
    builder: Builder, address: Value, value: Value, offset: Value = 0, align: int = 1
) -> Value:
    return builder.store(value, pointer(builder, address, value.type, offset), align=align)


def shuffle(builder: Builder, a: Value, b: Value, order: Iterable[int]) -> Value:
    indices = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(INT32, len(indices))(indices))


def repeat(builder: Builder, part: Value, size: int) -> Value:
    return shuffle(builder, part, part, (i % part.type.count for i in range(size)))


def splat(builder: Builder, scalar: Value, count: int) -> Value:
    one = builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, INT32(0))
    return repeat(builder, one, count)


def concatenate(builder: Builder, parts: list[Value]) -> Value:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def shift(builder: Builder, value: Value, places: Value, left: bool = False) -> Value:
    """Shift in 16-bit lanes, which every CPU can. The caller masks what crosses between bytes."""
    pairs = builder.bitcast(value, ir.VectorType(ir.IntType(16), value.type.count // 2))
    places = splat(builder, builder.trunc(places, ir.IntType(16)), pairs.type.count)
    return builder.bitcast((builder.shl if left else builder.lshr)(pairs, places), value.type)
