"""Passes of the Walsh-Hadamard transform, on distributions with one frame in each SIMD lane.

A pass takes up to four neighbouring bits of the index, and so holds up to 16 values in registers.
The butterflies go from the lowest bit up, whatever the passes, so every sum rounds as on a GPU.
The first pass of a transform can gather its input, and the last scatter its output.
"""

from collections.abc import Callable

from numba import types
from numba.core import cgutils

from ...jit import llvm
from ...jit.llvm import INT64, Builder, Value
from ...jit.vectors import primitive

MOST_BITS = 4


def _butterflies(
    builder: Builder,
    q: Value,
    low: Value,
    bits: Value,
    read: Callable[[Value], Value],
    write: Callable[[Value, Value], object],
) -> None:
    """Transform `bits` bits of the index, from bit `low` on."""
    done = builder.append_basic_block()
    switch = builder.switch(bits, done)
    for count in range(MOST_BITS + 1):
        builder.position_at_end(block := builder.append_basic_block())
        switch.add_case(INT64(count), block)
        with cgutils.for_range(builder, builder.lshr(q, INT64(count))) as group:
            above = builder.shl(builder.lshr(group.index, low), low)
            first = builder.add(group.index, builder.mul(above, INT64((1 << count) - 1)))
            indices = [builder.add(first, builder.shl(INT64(i), low)) for i in range(1 << count)]
            x = [read(index) for index in indices]
            for half in (1 << bit for bit in range(count)):
                for i in (i for i in range(len(x)) if not i & half):
                    a, b = x[i], x[i + half]
                    x[i], x[i + half] = builder.fadd(a, b), builder.fsub(a, b)
            for index, value in zip(indices, x, strict=True):
                write(index, value)
        builder.branch(done)
    builder.position_at_end(done)


def _at(builder: Builder, like: Value, values: Value, index: Value) -> Value:
    return builder.gep(builder.bitcast(values, like.type.as_pointer()), [index])


def _moved(builder: Builder, like: Value, values: Value, order: Value, index: Value) -> Value:
    """Point to the value that `order` gives for an index. It counts in floats."""
    place = builder.zext(builder.load(builder.gep(order, [index])), INT64)
    return builder.bitcast(builder.gep(values, [place]), like.type.as_pointer())


def _larger(builder: Builder, a: Value, b: Value) -> Value:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@primitive(types.void)
def gathering_pass(builder: Builder, *operands: Value) -> None:
    """Begin the transform of max(belief * scale, least) * message, taken in some order.

    The message counts as 1 in the `fresh` lanes.
    """
    q, bits, order, belief, scale, least, message, fresh, target = operands

    def read(index: Value) -> Value:
        own, other = (
            builder.load(_moved(builder, scale, x, order, index)) for x in (belief, message)
        )
        factor = builder.select(
            fresh, llvm.splat(builder, scale.type.element(1), scale.type.count), other
        )
        return builder.fmul(_larger(builder, builder.fmul(own, scale), least), factor)

    def write(index: Value, x: Value) -> None:
        builder.store(x, _at(builder, scale, target, index))

    _butterflies(builder, q, INT64(0), bits, read, write)


@primitive(types.void)
def plain_pass(builder: Builder, q: Value, low: Value, bits: Value, like: Value, x: Value) -> None:
    _butterflies(
        builder, q, low, bits,
        lambda index: builder.load(_at(builder, like, x, index)),
        lambda index, value: builder.store(value, _at(builder, like, x, index)),
    )  # fmt: skip


@primitive(types.void)
def scattering_pass(builder: Builder, *operands: Value) -> None:
    """End a transform, and write max(value * scale, least) in some order."""
    q, low, bits, source, scale, least, order, target = operands

    def write(index: Value, x: Value) -> None:
        value = _larger(builder, builder.fmul(x, scale), least)
        builder.store(value, _moved(builder, scale, target, order, index))

    _butterflies(
        builder, q, low, bits, lambda i: builder.load(_at(builder, scale, source, i)), write
    )
