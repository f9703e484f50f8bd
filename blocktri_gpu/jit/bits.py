"""SIMD primitives on strings of bits, whose first bit is the highest of its byte.

Addresses are integers, and need no alignment. LLVM splits a line into the registers that a CPU has.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import isa, llvm
from .lines import LINE
from .llvm import Builder, Value
from .vectors import primitive

_BYTES, _FLAGS = ir.VectorType(llvm.BYTE, LINE), ir.VectorType(llvm.BIT, LINE)
_WORDS = ir.VectorType(llvm.INT64, LINE // 8)


def _reversed_eights(builder: Builder, line: Value) -> Value:
    return llvm.shuffle(builder, line, line, (i ^ 7 for i in range(LINE)))


@primitive(types.int64)
def pack_line(builder: Builder, target: Value, source: Value) -> Value:
    """Pack 64 bytes into 8. Return 0 unless one of them is above 1."""
    line = _reversed_eights(builder, llvm.load(builder, source, LINE))
    llvm.store(builder, target, builder.bitcast(builder.trunc(line, _FLAGS), llvm.INT64))
    return builder.bitcast(builder.icmp_unsigned(">", line, _BYTES(1)), llvm.INT64)


@primitive(types.uint64)
def load_word(builder: Builder, source: Value) -> Value:
    """Return 64 bits, with the first one highest."""
    eight = llvm.load(builder, source, 8)
    return builder.bitcast(llvm.shuffle(builder, eight, eight, reversed(range(8))), llvm.INT64)


@primitive(types.void)
def unpack_line(builder: Builder, target: Value, source: Value) -> None:
    """Unpack 8 bytes into 64."""
    packed = llvm.load(builder, source, 8)
    spread = llvm.shuffle(builder, packed, packed, (i // 8 for i in range(LINE)))
    own = builder.and_(spread, _BYTES([128 >> i % 8 for i in range(LINE)]))
    llvm.store(builder, target, llvm.lanewise(builder, "umin", own, _BYTES(1)))


@primitive(types.void)
def copy_line(builder: Builder, target: Value, source: Value, shift: Value) -> None:
    """Copy the 512 bits that start `shift` bits into the source, 1 to 7. It reads 65 bytes."""
    first, second = (llvm.load(builder, source, LINE, at) for at in (0, 1))
    own = llvm.splat(builder, builder.trunc(builder.shl(llvm.INT64(255), shift), llvm.BYTE), LINE)
    high = builder.and_(llvm.shift(builder, first, shift, left=True), own)
    low = llvm.shift(builder, second, builder.sub(llvm.INT64(8), shift))
    llvm.store(builder, target, builder.or_(high, builder.and_(low, builder.not_(own))))


def has_carryless_product() -> bool:
    return "pclmul" in isa.cpu_features() and isa.instruction_set() != "portable"


def _carryless_lanes() -> int:
    """Return the 64-bit lanes of the widest carry-less multiplication."""
    features = isa.cpu_features()
    return 2 if "vpclmulqdq" not in features else 8 if "avx512f" in features else 4


def _products(builder: Builder, line: Value, weights: Value) -> Value:
    """Multiply big-endian words by their weights, and add the products into lanes of 128 bits."""
    words = builder.bitcast(_reversed_eights(builder, line), _WORDS)
    factors, lanes = builder.bitcast(llvm.load(builder, weights, LINE), _WORDS), _carryless_lanes()
    name = "llvm.x86.pclmulqdq" + f".{64 * lanes}" * (lanes > 2)
    total = ir.VectorType(llvm.INT64, lanes)(None)
    for start in range(0, _WORDS.count, lanes):
        pair = [llvm.shuffle(builder, x, x, range(start, start + lanes)) for x in (words, factors)]
        for halves in 0x00, 0x11:
            total = builder.xor(total, llvm.call(builder, name, *pair, llvm.BYTE(halves)))
    return total


@primitive(types.UniTuple(types.uint64, 2))
def carryless_dot(
    builder: Builder, source: Value, lines: Value, last: Value, mask: Value, weights: Value
) -> Value:
    """Return the high and low word of a sum of products in GF(2)[x], one for each 64 bits.

    The bits are `lines` lines at `source`, and then the line at `last` under a mask.
    """
    line = builder.and_(llvm.load(builder, last, LINE), llvm.load(builder, mask, LINE))
    size = builder.mul(lines, llvm.INT64(LINE))
    total = cgutils.alloca_once_value(builder, _products(builder, line, builder.add(weights, size)))
    with cgutils.for_range_slice(builder, llvm.INT64(0), size, llvm.INT64(LINE)) as (at, _):
        more = _products(builder, llvm.load(builder, source, LINE, at), builder.add(weights, at))
        builder.store(builder.xor(builder.load(total), more), total)
    sums = builder.load(total)
    while (half := sums.type.count // 2) > 1:
        halves = (llvm.shuffle(builder, sums, sums, range(at, at + half)) for at in (0, half))
        sums = builder.xor(*halves)
    return [builder.extract_element(sums, llvm.INT32(lane)) for lane in (1, 0)]
