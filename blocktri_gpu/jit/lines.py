"""SIMD primitives on whole cache lines. A line is 64 bytes: a tuple of one, two or four registers.

Addresses are integers. `isa` is the kernels' first argument, whose type selects the instruction
set; see isa.py.
"""

from functools import reduce
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import llvm
from .isa import ISAS, Isa
from .llvm import Builder, Value
from .vectors import NumbaType, VectorType
from .vectors import primitive as primitive

LINE = 64

Line: TypeAlias = Any  # exists only in compiled code, where numba checks it


def LineType(first: NumbaType, *others: NumbaType) -> NumbaType:
    """Return the type of a line like the first argument, which is a line or an instruction set."""
    isa = ISAS.get(getattr(first, "instance_class", None))
    return types.UniTuple(VectorType(types.uint8, isa.width), LINE // isa.width) if isa else first


def _intrinsic(builder: Builder, name: str, returns: ir.Type, *arguments: Value) -> Value:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _horizontal(builder: Builder, operation: str, value: Value) -> Value:
    """Reduce the bytes of a SIMD register to one."""
    name = f"llvm.vector.reduce.{operation}.v{value.type.count}i8"
    return builder.zext(_intrinsic(builder, name, llvm.BYTE, value), llvm.INT64)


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
    """Store an aligned line non-temporally, bypassing the cache. A `fence` must follow."""
    hint = builder.module.add_metadata([llvm.INT32(1)])
    for i, register in enumerate(line):
        size = register.type.count
        llvm.store(builder, address, register, i * size, size).set_metadata("nontemporal", hint)


@primitive(types.void)
def fence(builder: Builder) -> None:
    if builder.module.triple.startswith("x86_64"):
        _intrinsic(builder, "llvm.x86.sse.sfence", ir.VoidType())
    builder.fence("seq_cst")


@primitive(types.void)
def prefetch(builder: Builder, address: Value) -> None:
    """Fetch a line into the second-level cache."""
    llvm.prefetch(builder, llvm.pointer(builder, address, llvm.BYTE), locality=2)


@primitive(types.void)
def copy(builder: Builder, target: Value, source: Value, size: Value) -> None:
    ends = (llvm.pointer(builder, address, llvm.BYTE) for address in (target, source))
    cgutils.raw_memcpy(builder, *ends, size, 1)


@primitive(types.int64)
def fetch_add(builder: Builder, address: Value, amount: Value) -> Value:
    """Add atomically to an int64, and return its former value."""
    return builder.atomic_rmw("add", llvm.pointer(builder, address, llvm.INT64), amount, "seq_cst")


@primitive(LineType)
def xor(builder: Builder, a: Value, b: Value) -> Value:
    return list(map(builder.xor, a, b))


@primitive(LineType)
def bitwise_or(builder: Builder, a: Value, b: Value) -> Value:
    return list(map(builder.or_, a, b))


@primitive(LineType)
def multiply(builder: Builder, isa: Isa, line: Value, entry: Value) -> Value:
    """Multiply each byte by the constant whose entry in the table of products is at `entry`."""
    return [isa.multiply(builder, register, entry) for register in line]


@primitive(LineType)
def shift_in(builder: Builder, line: Value, symbols: Value, bits: Value) -> Value:
    """Return line << bits | symbols in each byte, none of which may overflow."""
    shifted = (llvm.shift(builder, a, bits, left=True) for a in line)
    return list(map(builder.or_, shifted, symbols))


@primitive(LineType)
def bit_field(builder: Builder, line: Value, place: Value, mask: Value) -> Value:
    """Return line >> place & mask in each byte."""
    mask = llvm.splat(builder, builder.trunc(mask, llvm.BYTE), line[0].type.count)
    return [builder.and_(llvm.shift(builder, a, place), mask) for a in line]


@primitive(LineType)
def blend(builder: Builder, head: Value, tail: Value, count: Value) -> Value:
    """Return the first `count` bytes of one line, and the rest of the other."""
    kind, width = head[0].type, head[0].type.count
    limit = llvm.splat(builder, builder.trunc(count, llvm.BYTE), width)
    places = (kind(list(range(at, at + width))) for at in range(0, LINE, width))
    return [
        builder.select(builder.icmp_signed("<", place, limit), a, b)
        for place, a, b in zip(places, head, tail, strict=True)
    ]


@primitive(LineType)
def maximum(builder: Builder, a: Value, b: Value) -> Value:
    return [llvm.lanewise(builder, "umax", *pair) for pair in zip(a, b, strict=True)]


@primitive(types.int64)
def reduce_max(builder: Builder, line: Value) -> Value:
    """Return the largest byte."""
    return _horizontal(builder, "umax", llvm.concatenate(builder, line))


@primitive(types.int64)
def reduce_or(builder: Builder, line: Value) -> Value:
    """Return the OR of all bytes."""
    return _horizontal(builder, "or", reduce(builder.or_, line))
