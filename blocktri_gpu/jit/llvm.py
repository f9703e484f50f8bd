"""Short ways to write LLVM's vector instructions. Addresses are 64-bit integers."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir

BYTE, INT32, INT64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def pointer(builder: Any, address: Any, kind: Any, offset: Any = 0) -> Any:
    offset = INT64(offset) if isinstance(offset, int) else offset
    byte = builder.gep(builder.inttoptr(address, BYTE.as_pointer()), [offset])
    return builder.bitcast(byte, kind.as_pointer())


def load(builder: Any, address: Any, size: int, offset: Any = 0) -> Any:
    return builder.load(pointer(builder, address, ir.VectorType(BYTE, size), offset), align=1)


def store(builder: Any, address: Any, value: Any, offset: Any = 0, align: int = 1) -> Any:
    return builder.store(value, pointer(builder, address, value.type, offset), align=align)


def shuffle(builder: Any, a: Any, b: Any, order: Iterable[int]) -> Any:
    indices = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(INT32, len(indices))(indices))


def repeat(builder: Any, part: Any, size: int) -> Any:
    return shuffle(builder, part, part, (i % part.type.count for i in range(size)))


def splat(builder: Any, scalar: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(scalar.type, 1)(None), scalar, INT32(0))
    return repeat(builder, one, count)


def concatenate(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def shift(builder: Any, value: Any, places: Any, left: bool = False) -> Any:
    """Shift in 16-bit lanes, which every CPU can. The caller masks what crosses between bytes."""
    pairs = builder.bitcast(value, ir.VectorType(ir.IntType(16), value.type.count // 2))
    places = splat(builder, builder.trunc(places, ir.IntType(16)), pairs.type.count)
    return builder.bitcast((builder.shl if left else builder.lshr)(pairs, places), value.type)
