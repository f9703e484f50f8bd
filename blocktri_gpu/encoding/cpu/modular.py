"""Primitives for sums modulo p, which see a line as lanes of 16 or of 32 bits.

In lanes of w bits, x - p floor(x floor(2^w / p) / 2^w) is below 2 p, by Barrett's method. One
subtraction then reduces it.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir

from ...jit import lines, llvm
from ...jit.llvm import Builder, Value
from ...jit.vectors import Primitive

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
