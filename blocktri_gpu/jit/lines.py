"""Primitives on whole cache lines. A line is 64 bytes: a tuple of as many vectors as it takes.

Memory is named by integer addresses. `isa` is the kernels' first argument; see isa.py.
"""

from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import llvm
from .isa import ISAS, Isa
from .llvm import Builder, Value
from .vectors import NumbaType, Primitive, VectorType
from .vectors import primitive as primitive

LINE = 64

Line: TypeAlias = Any  # exists only in compiled code, where numba checks it


def LineType(first: NumbaType, *others: NumbaType) -> NumbaType:
    """Return the type of a line like the first argument, which is a line or an instruction set."""
    isa = ISAS.get(getattr(first, "instance_class", None))
    return types.UniTuple(VectorType(types.uint8, isa.width), LINE // isa.width) if isa else first


@primitive(LineType)
def zero(builder: Builder, isa: Isa) -> Value:
    return [ir.VectorType(llvm.BYTE, isa.width)(None)] * (LINE // isa.width)


@primitive(LineType)
def load(builder: Builder, isa: Isa, address: Value) -> Value:
    return [llvm.load(builder, address, isa.width, at) for at in range(0, LINE, isa.width)]


@primitive(types.void)
def store(builder: Builder, address: Value, line: Value) -> None:
    for i, register in enumerate(line):
        llvm.store(builder, address, register, i * register.type.count)


@primitive(types.void)
def stream(builder: Builder, address: Value, line: Value) -> None:
    """Store a line at a multiple of 64 without reading it first. A `fence` must follow."""
    hint = builder.module.add_metadata([llvm.INT32(1)])
    for i, register in enumerate(line):
        size = register.type.count
        llvm.store(builder, address, register, i * size, size).set_metadata("nontemporal", hint)


@primitive(types.void)
def fence(builder: Builder) -> None:
    if builder.module.triple.startswith("x86_64"):
        kind = ir.FunctionType(ir.VoidType(), [])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse.sfence"), []
        )
    builder.fence("seq_cst")


def _prefetcher(locality: int) -> Primitive:
    def prefetch(builder: Builder, address: Value) -> None:
        arguments = [llvm.pointer(builder, address, llvm.BYTE), *map(llvm.INT32, (0, locality, 1))]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments
        )

    return primitive(types.void)(prefetch)


# Ask for a line in the second-level cache, or in the first. Any address is harmless.
prefetch, prefetch_near = _prefetcher(2), _prefetcher(3)


@primitive(types.void)
def copy(builder: Builder, target: Value, source: Value, size: Value) -> None:
    ends = (llvm.pointer(builder, address, llvm.BYTE) for address in (target, source))
    cgutils.raw_memcpy(builder, *ends, size, 1)


@primitive(types.int64)
def fetch_add(builder: Builder, address: Value, amount: Value) -> Value:
    return builder.atomic_rmw("add", llvm.pointer(builder, address, llvm.INT64), amount, "seq_cst")


@primitive(LineType)
def xor(builder: Builder, a: Value, b: Value) -> Value:
    return list(map(builder.xor, a, b))


@primitive(LineType)
def either(builder: Builder, a: Value, b: Value) -> Value:
    return list(map(builder.or_, a, b))


@primitive(LineType)
def multiply(builder: Builder, isa: Isa, line: Value, entry: Value) -> Value:
    return [isa.multiply(builder, register, entry) for register in line]


@primitive(LineType)
def push(builder: Builder, line: Value, symbols: Value, bits: Value) -> Value:
    """Return line << bits | symbols in each byte, none of which may overflow."""
    shifted = (llvm.shift(builder, a, bits, left=True) for a in line)
    return list(map(builder.or_, shifted, symbols))


@primitive(LineType)
def pick(builder: Builder, line: Value, place: Value, mask: Value) -> Value:
    """Return line >> place & mask in each byte."""
    mask = llvm.splat(builder, builder.trunc(mask, llvm.BYTE), line[0].type.count)
    return [builder.and_(llvm.shift(builder, a, place), mask) for a in line]


@primitive(LineType)
def splice(builder: Builder, head: Value, tail: Value, count: Value) -> Value:
    """Return the first `count` bytes of one line, and the rest of the other."""
    kind, width = head[0].type, head[0].type.count
    limit = llvm.splat(builder, builder.trunc(count, llvm.BYTE), width)
    places = (kind(list(range(at, at + width))) for at in range(0, LINE, width))
    return [
        builder.select(builder.icmp_signed("<", place, limit), a, b)
        for place, a, b in zip(places, head, tail, strict=True)
    ]


@primitive(LineType)
def larger(builder: Builder, a: Value, b: Value) -> Value:
    return [llvm.lanewise(builder, "umax", *pair) for pair in zip(a, b, strict=True)]


@primitive(types.int64)
def largest(builder: Builder, line: Value) -> Value:
    """Return the largest byte."""
    value = llvm.concatenate(builder, line)
    kind = ir.FunctionType(llvm.BYTE, [value.type])
    name = f"llvm.vector.reduce.umax.v{LINE}i8"
    byte = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])
    return builder.zext(byte, llvm.INT64)


@primitive(types.int64)
def union(builder: Builder, line: Value) -> Value:
    """Return the bits that are set in any byte."""
    value = reduce(builder.or_, line)
    kind = ir.FunctionType(llvm.BYTE, [value.type])
    name = f"llvm.vector.reduce.or.v{value.type.count}i8"
    bits = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])
    return builder.zext(bits, llvm.INT64)
