"""The kernel for the sliced layout of 16-bit symbols, whose bytes go to two slots.

A tile is 64 symbols of every row, and a unit is a stripe of tiles.
"""

from numba import types

from ...core.arrays import Array
from ...jit import int64, lean_kernel, lines, llvm, workers
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from ...jit.llvm import Builder, Value
from .operations import AnyOperations, run

PAIR = 2 * LINE


@lines.primitive(types.void)
def _deinterleave(builder: Builder, target: Value, source: Value) -> None:
    """Copy the even bytes of two lines to one line, and the odd bytes to the next."""
    pair, order = llvm.load(builder, source, PAIR), [*range(0, PAIR, 2), *range(1, PAIR, 2)]
    llvm.store(builder, target, llvm.shuffle(builder, pair, pair, order))


@lines.primitive(types.void)
def _interleave(builder: Builder, target: Value, source: Value) -> None:
    pair, order = llvm.load(builder, source, PAIR), (i // 2 + i % 2 * LINE for i in range(PAIR))
    llvm.store(builder, target, llvm.shuffle(builder, pair, pair, order))


def scratch_bytes(slots: int) -> int:
    return (slots + 3) * LINE


@lean_kernel
def encode_halves(
    isa: Arithmetic,
    operations: AnyOperations,
    inputs: Array,
    messages: Array,
    words: Array,
    stripe: int,
    scratch: Array,
    progress: Array,
    is_caller: bool,
) -> None:
    """Encode stripes until none is left. The arrays hold bytes, and have three axes."""
    (k, width), n = messages.shape[1:], words.shape[1]
    bounce = (int64(scratch.ctypes.data) + LINE - 1) & -LINE  # for the short tile that ends a row
    slots, stripes = bounce + PAIR, (width + stripe - 1) // stripe
    unit = workers.claim(progress)
    while unit >= 0:
        plane, start = unit // stripes, unit % stripes * stripe
        for column in range(start, start + stripe if start + stripe < width else width, PAIR):
            source = int64(messages.ctypes.data) + plane * k * width + column
            out, left = int64(words.ctypes.data) + plane * n * width + column, width - column
            for row in range(k):
                if left < PAIR:
                    lines.copy(bounce, source, left)
                _deinterleave(slots + inputs[2 * row] * LINE, bounce if left < PAIR else source)
                ahead = source + (PAIR if left > PAIR else k * width - column)
                lines.prefetch(ahead + LINE - 1)
                lines.prefetch(ahead + PAIR - 1)
                source += width
            run(operations, isa, slots)
            for row in range(n):
                _interleave(bounce if left < PAIR else out, slots + row * PAIR)
                if left < PAIR:
                    lines.copy(out, bounce, left)
                ahead = out + (PAIR if left > PAIR else n * width - column)
                lines.prefetch(ahead + LINE - 1)
                lines.prefetch(ahead + PAIR - 1)
                out += width
        unit = workers.finish(progress)
    workers.spin_wait(progress, is_caller)
