"""SIMD sums over an odd prime field up to GF(251), on cache lines of bytes.

Products are summed in 16-bit lanes by Shoup's method. With c' = floor(c 2^16 / p), the number
floor(a c' / 2^16) is the quotient of a c by p, or one less. So

    sum(a c) - p sum(floor(a c' / 2^16))

is the right residue, and is below p + 1 times the number of terms. Both sums may wrap around.

Barrett's reduction ends a sum: in lanes of w bits, x - p floor(x floor(2^w / p) / 2^w) is below
2 p, and one conditional subtraction then reduces it.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir

from ...jit import lines, llvm, subroutine
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from ...jit.llvm import Builder, Value
from ...jit.vectors import Primitive
from .operations import Index, Residues

TERMS_AT_ONCE = np.uint64(256)  # so many, and one residue, fit in a lane of either width


def _on_lanes(bits: int, emit: Callable[..., Value]) -> Primitive:
    """Make a primitive that sees each register as lanes of this width, and a number in each."""

    def on_lines(builder: Builder, *operands: Value) -> Value:
        register = operands[0][0].type
        kind = ir.VectorType(ir.IntType(bits), register.count * 8 // bits)

        def lanes(operand: Value, i: int) -> Value:
            if isinstance(operand, list):
                return builder.bitcast(operand[i], kind)
            return llvm.splat(builder, builder.trunc(operand, kind.element), kind.count)

        results = (
            emit(builder, *(lanes(operand, i) for operand in operands))
            for i in range(len(operands[0]))
        )
        return [builder.bitcast(result, register) for result in results]

    on_lines.__name__ = f"{emit.__name__}{bits}"
    return lines.primitive(lines.LineType)(on_lines)


def _byte(builder: Builder, x: Value, place: Value) -> Value:
    return builder.and_(builder.lshr(x, place), x.type(255))


def _add_product(builder: Builder, total: Value, a: Value, b: Value) -> Value:
    return builder.add(total, builder.mul(a, b))


def _high(builder: Builder, a: Value, b: Value) -> Value:
    bits = a.type.element.width
    wide = ir.VectorType(ir.IntType(2 * bits), a.type.count)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(bits)), a.type)


def _add_high(builder: Builder, total: Value, a: Value, b: Value) -> Value:
    return builder.add(total, _high(builder, a, b))


def _reduce(builder: Builder, x: Value, p: Value, reciprocal: Value) -> Value:
    rest = builder.sub(x, builder.mul(_high(builder, x, reciprocal), p))
    return llvm.lanewise(builder, "umin", rest, builder.sub(rest, p))


byte16, add_product16, add_high16, reduce16 = (
    _on_lanes(16, emit) for emit in (_byte, _add_product, _add_high, _reduce)
)
byte32, add_product32, reduce32 = (_on_lanes(32, e) for e in (_byte, _add_product, _reduce))


@subroutine
def sum_line(
    operations: Residues, isa: Arithmetic, first: Index, last: Index, at: int, pitch: int, to: int
) -> None:
    """Sum a range of terms, on the line that lies at `at` in slot 0, and store it at `to`."""
    p, even, odd = operations.p, lines.zero(isa), lines.zero(isa)
    reciprocal = np.uint32(1 << 16) // np.uint32(p)
    while first < last:
        stop = first + TERMS_AT_ONCE if last - first > TERMS_AT_ONCE else last
        even_quotient = odd_quotient = lines.zero(isa)
        for t in range(first, stop):
            line = lines.load(isa, at + operations.source[t] * pitch)
            factor, ratio = operations.coefficient[t], operations.ratio[t]
            a, b = byte16(line, 0), byte16(line, 8)
            even, odd = add_product16(even, a, factor), add_product16(odd, b, factor)
            even_quotient = add_high16(even_quotient, a, ratio)
            odd_quotient = add_high16(odd_quotient, b, ratio)
        even = reduce16(add_product16(even, even_quotient, -p), p, reciprocal)
        odd = reduce16(add_product16(odd, odd_quotient, -p), p, reciprocal)
        first = stop
    lines.store(to, add_product16(even, odd, 1 << 8))


@subroutine
def sum_lines(
    operations: Residues,
    isa: Arithmetic,
    first: Index,
    last: Index,
    slots: int,
    pitch: int,
    result: int,
    size: int,
) -> None:
    for at in range(0, size, LINE):
        sum_line(operations, isa, first, last, slots + at, pitch, result + at)
