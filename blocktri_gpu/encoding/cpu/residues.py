"""The operations of an odd prime field, on lines of bytes. Sums are reduced once, at their end.

Up to p = 251 a symbol a is a byte, and products are summed in 16-bit lanes by Shoup's method. With
c' = floor(c 2^16 / p), the number floor(a c' / 2^16) is the quotient of a c by p, or one less. So

    sum(a c) - p sum(floor(a c' / 2^16))

is the right residue, and is below (p + 1) times the number of terms. Both sums may wrap around.

A larger symbol is two bytes in neighbouring slots. Each byte is a term of its own, and the products
are summed exactly in 32-bit lanes.

In lanes of w bits, x - p floor(x floor(2^w / p) / 2^w) is below 2 p, by Barrett's method.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from ...core.arrays import Array
from ...jit import lines, llvm, subroutine
from ...jit.lines import LINE
from .compiled import Arithmetic, Index, Kernel, Line, Registers

_TERMS = np.uint64(256)  # so many, and one residue, fit in a lane of either width


class Residues(NamedTuple):
    """Operations over a prime below 256. `ratio` is c' for each term."""

    target: Array
    length: Array
    source: Array
    coefficient: Array
    ratio: Array
    p: int


class WideResidues(NamedTuple):
    """Operations over a larger prime. A result fills its target and the next slot."""

    target: Array
    length: Array
    source: Array
    coefficient: Array
    p: int


def _on_lanes(bits: int, emit: Callable[..., ir.Value]) -> Kernel:
    """Make a primitive that sees each register as lanes of this width, and a number in each."""

    def on_lines(builder: ir.IRBuilder, *operands: Registers | ir.Value) -> Registers:
        register = operands[0][0].type
        kind = ir.VectorType(ir.IntType(bits), register.count * 8 // bits)

        def lanes(operand: Registers | ir.Value, i: int) -> ir.Value:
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


def _byte(builder: ir.IRBuilder, x: ir.Value, place: ir.Value) -> ir.Value:
    return builder.and_(builder.lshr(x, place), x.type(255))


def _add_product(builder: ir.IRBuilder, total: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.add(total, builder.mul(a, b))


def _high(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    bits = a.type.element.width
    wide = ir.VectorType(ir.IntType(2 * bits), a.type.count)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(bits)), a.type)


def _add_high(builder: ir.IRBuilder, total: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.add(total, _high(builder, a, b))


def _reduce(builder: ir.IRBuilder, x: ir.Value, p: ir.Value, reciprocal: ir.Value) -> ir.Value:
    rest = builder.sub(x, builder.mul(_high(builder, x, reciprocal), p))
    less = builder.sub(rest, p)
    return builder.select(builder.icmp_unsigned("<", less, rest), less, rest)


_byte16, _add_product16, _add_high16, _reduce16 = (
    _on_lanes(16, emit) for emit in (_byte, _add_product, _add_high, _reduce)
)
_byte32, _add_product32, _reduce32 = (_on_lanes(32, e) for e in (_byte, _add_product, _reduce))


@subroutine
def sum_line(
    isa: Arithmetic, operations: Residues, first: Index, last: Index, at: int, pitch: int
) -> Line:
    """Sum a range of terms, on the line that lies at `at` in slot 0."""
    p, even, odd = operations.p, lines.zero(isa), lines.zero(isa)
    reciprocal = np.uint32(1 << 16) // np.uint32(p)
    while first < last:
        stop = first + _TERMS if last - first > _TERMS else last
        even_quotient = odd_quotient = lines.zero(isa)
        for t in range(first, stop):
            line = lines.load(isa, at + operations.source[t] * pitch)
            factor, ratio = operations.coefficient[t], operations.ratio[t]
            a, b = _byte16(line, 0), _byte16(line, 8)
            even, odd = _add_product16(even, a, factor), _add_product16(odd, b, factor)
            even_quotient = _add_high16(even_quotient, a, ratio)
            odd_quotient = _add_high16(odd_quotient, b, ratio)
        even = _reduce16(_add_product16(even, even_quotient, -p), p, reciprocal)
        odd = _reduce16(_add_product16(odd, odd_quotient, -p), p, reciprocal)
        first = stop
    return _add_product16(even, odd, 1 << 8)


@subroutine
def sum_lines(
    isa: Arithmetic,
    operations: Residues,
    first: Index,
    last: Index,
    slots: int,
    pitch: int,
    result: int,
    size: int,
) -> None:
    for at in range(0, size, LINE):
        lines.store(result + at, sum_line(isa, operations, first, last, slots + at, pitch))


@subroutine
def run(isa: Arithmetic, operations: Residues, slots: int) -> None:
    first = np.uint64(0)
    for o in range(len(operations.target)):
        last = first + operations.length[o]
        total = sum_line(isa, operations, first, last, slots, LINE)
        lines.store(slots + operations.target[o] * LINE, total)
        first = last


@subroutine
def run_wide(isa: Arithmetic, operations: WideResidues, slots: int) -> None:
    p, first = operations.p, np.uint64(0)
    reciprocal = (1 << 32) // p
    for o in range(len(operations.target)):
        last = first + operations.length[o]
        a = b = c = d = lines.zero(isa)  # each takes every fourth word
        while first < last:
            stop = first + _TERMS if last - first > _TERMS else last
            for t in range(first, stop):
                line = lines.load(isa, slots + operations.source[t] * LINE)
                factor = operations.coefficient[t]
                a = _add_product32(a, _byte32(line, 0), factor)
                b = _add_product32(b, _byte32(line, 8), factor)
                c = _add_product32(c, _byte32(line, 16), factor)
                d = _add_product32(d, _byte32(line, 24), factor)
            a, b = _reduce32(a, p, reciprocal), _reduce32(b, p, reciprocal)
            c, d = _reduce32(c, p, reciprocal), _reduce32(d, p, reciprocal)
            first = stop
        even, odd = _add_product32(a, c, 1 << 16), _add_product32(b, d, 1 << 16)
        for half in range(2):
            line = _add_product16(_byte16(even, 8 * half), _byte16(odd, 8 * half), 1 << 8)
            lines.store(slots + (operations.target[o] + half) * LINE, line)
