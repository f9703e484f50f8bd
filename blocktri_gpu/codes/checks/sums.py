"""One parity check, summed over 64 SIMD lanes of bytes.

In characteristic 2 the terms are added by exclusive or. For an odd prime they are summed in 32-bit
lanes. The quotient by p is then estimated in floats, and the remainder is exact.
"""

from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils

from ...core.arrays import Array
from ...jit import int64, lines, llvm, subroutine
from ...jit.isa import ENTRY, Isa
from ...jit.lines import LINE, Line, LineType, primitive
from ...jit.llvm import Builder, Value

InstructionSet: TypeAlias = Any  # one of the argument types in jit/isa.py

# A term is below 128 p in size. So these sum to less than 2^30, and their quotient to 2^14.
_TERMS_PER_REDUCTION, _QUOTIENT_BIAS = 127, 1 << 15


class Terms(NamedTuple):
    """Row r is the sum of `factor` times the line at `source`, for the terms from `starts[r]`."""

    p: int
    limit: int  # every byte of a word is below this
    starts: Array
    source: Array
    factor: Array  # an entry in the table of products, or for an odd prime a signed residue


@subroutine
def row_sum(isa: InstructionSet, terms: Terms, row: int, base: int, pitch: int, high: int) -> Line:
    """Return a row's sum. A prime above 256 leaves its high bytes at the address `high`."""
    p, _, starts, source, factor = terms
    first, last, total = starts[row], starts[row + 1], lines.zero(isa)
    if p > 2:
        total = _sum_modulo(isa, p, source, factor, first, last, base, pitch, high)
    elif len(isa.products):
        for t in range(first, last):
            entry = int64(isa.products.ctypes.data) + int64(factor[t]) * ENTRY
            term = lines.multiply(isa, lines.load(isa, base + source[t] * pitch), entry)
            total = lines.xor(total, term)
    else:
        for t in range(first, last):
            total = lines.xor(total, lines.load(isa, base + source[t] * pitch))
    return total


def _reduced(builder: Builder, sums: Value, p: Value) -> Value:
    floats = ir.VectorType(ir.FloatType(), sums.type.count)
    inverse = builder.fdiv(floats.element(1), builder.sitofp(p, floats.element))
    estimate = builder.fmul(
        builder.sitofp(sums, floats), llvm.splat(builder, inverse, floats.count)
    )
    # Conversion rounds towards zero, which is downwards once the bias has made all positive.
    biased = builder.fptosi(builder.fadd(estimate, floats(_QUOTIENT_BIAS + 0.5)), sums.type)
    moduli = llvm.splat(builder, p, floats.count)
    rest = builder.sub(sums, builder.mul(builder.sub(biased, sums.type(_QUOTIENT_BIAS)), moduli))
    return llvm.lanewise(builder, "umin", rest, builder.add(rest, moduli))


@primitive(LineType)
def _sum_modulo(builder: Builder, isa: Isa, p: Value, *operands: Value) -> Value:
    source, factor, first, last, base, pitch, high = operands
    lanes, as_bytes = ir.VectorType(llvm.INT32, LINE), ir.VectorType(llvm.BYTE, LINE)
    total, step = cgutils.alloca_once_value(builder, lanes(None)), llvm.INT64(_TERMS_PER_REDUCTION)
    with cgutils.for_range_slice(builder, first, last, step) as (start, _):
        stop = builder.add(start, step)
        stop = builder.select(builder.icmp_signed("<", stop, last), stop, last)
        with cgutils.for_range_slice(builder, start, stop, llvm.INT64(1)) as (t, _):
            slot, times = (builder.load(builder.gep(array, [t])) for array in (source, factor))
            line = llvm.load(
                builder, base, LINE, builder.mul(builder.zext(slot, llvm.INT64), pitch)
            )
            # Saying that the factor has 16 bits lets x86 use its cheap multiplication.
            times = llvm.splat(builder, builder.trunc(times, ir.IntType(16)), LINE)
            product = builder.mul(builder.zext(line, lanes), builder.sext(times, lanes))
            builder.store(builder.add(builder.load(total), product), total)
        builder.store(_reduced(builder, builder.load(total), builder.trunc(p, llvm.INT32)), total)
    sums = builder.load(total)
    with builder.if_then(builder.icmp_signed(">", p, llvm.INT64(256))):
        llvm.store(builder, high, builder.trunc(builder.lshr(sums, lanes(8)), as_bytes))
    low, width = builder.trunc(sums, as_bytes), isa.width
    return [llvm.shuffle(builder, low, low, range(at, at + width)) for at in range(0, LINE, width)]
