"""The SIMD kernel for the layouts that hold one word a row: symbols and packed.

A tile is the words that fill one cache line a slot: from 64 at a byte a symbol to 512 if binary. It
is transposed into slots, encoded there, and transposed back. What is transposed is 64 rows of
bytes:

    BYTES   the words themselves
    PLANES  rows in which several words share each byte; see planes.py
    PACKED  eight groups of words, after which the bits are exchanged between eight slots
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ceil_div
from ...jit import int64, lean_kernel, lines, subroutine, workers
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from ...jit.planes import Sizes, pack, stream_and_refill, unpack
from ...jit.transposes import BLOCK, exchange_bits, rows_to_slots, slots_to_rows
from .operations import AnyOperations, run
from .program import ByteProgram

BYTES, PLANES, PACKED = range(3)
SPARE_SLOTS = 8  # after the schedule's own: one for the rest of a short block, seven for pad bits


class RowPlan(NamedTuple):
    """A table gives the slot of each byte of a row; for PACKED, it has a row for each group."""

    kind: int
    slots: int
    sizes: Sizes
    in_table: Array
    out_table: Array


def row_plan(kind: int, program: ByteProgram) -> RowPlan:
    inputs, outputs, slots = program.inputs, program.outputs, program.slots
    bits = 8 if kind == BYTES else program.bits
    groups = 8 if kind == PACKED else 1

    def table(symbols: Array) -> Array:
        pad_bits = slots + 1 + np.arange(-len(symbols) % groups)
        rest = np.full(max(0, BLOCK * groups - len(symbols) - len(pad_bits)), slots)
        padded = np.concatenate([symbols, pad_bits, rest])
        return np.array(padded.reshape(-1, groups).T[::-1], np.uint32, order="C")

    message, word = ceil_div(len(inputs), groups), ceil_div(len(outputs), groups)
    pitch = (ceil_div(max(message, word), LINE) | 1) * LINE  # odd, to use every cache set
    sizes = Sizes(program.limit, bits, 8 // bits, message, word, pitch)
    return RowPlan(kind, slots, sizes, table(inputs), table(outputs))


def scratch_bytes(plan: RowPlan) -> int:
    """Room for the slots and the planes, with margins that may be read but mean nothing."""
    return (plan.slots + SPARE_SLOTS + 4) * LINE + LINE * (plan.sizes.pitch + LINE)


@subroutine
def _copy_rows(
    target: int, target_pitch: int, source: int, pitch: int, count: int, size: int
) -> None:
    for row in range(count):
        lines.copy(target + row * target_pitch, source + row * pitch, size)


@subroutine
def _prefetch_block(address: int) -> None:
    for line in range(BLOCK):
        lines.prefetch(address + line * LINE)


@subroutine
def _exchange(isa: Arithmetic, slots: int, table: Array, size: int) -> None:
    for column in range(size):
        exchange_bits(isa, slots, table.ctypes.data + 4 * column, table.strides[0])


@subroutine
def _load(isa: Arithmetic, plan: RowPlan, rows: int, count: int, slots: int, planes: int) -> int:
    """Fill the message's slots. For BYTES, return the bits that any symbol has set."""
    size, pitch, table, seen = plan.sizes.message, plan.sizes.pitch, plan.in_table, lines.zero(isa)
    last = size - BLOCK if size > BLOCK else 0
    for group in range((count + LINE - 1) // LINE if plan.kind == PACKED else 1):
        source, stride, left = rows + group * LINE * size, size, count - group * LINE
        ahead = source + LINE * size
        if plan.kind == PLANES or left < LINE or size < BLOCK:
            if plan.kind != PLANES:
                _copy_rows(planes, pitch, source, size, left if left < LINE else LINE, size)
            source, stride, ahead = planes, pitch, 0
        numbers = int64(table.ctypes.data) + group * table.strides[0]
        for column in range(0, size, BLOCK):
            at = column if column < last else last
            if ahead:
                _prefetch_block(ahead + column * LINE)
            seen = lines.bitwise_or(
                seen, rows_to_slots(isa, source + at, stride, slots, numbers + 4 * at)
            )
    if plan.kind == PACKED:
        _exchange(isa, slots, table, size)
    return int(lines.reduce_or(seen)) if plan.kind == BYTES else 0


@subroutine
def _store(isa: Arithmetic, plan: RowPlan, rows: int, count: int, slots: int, planes: int) -> None:
    """Move the codeword's slots to the rows, or for PLANES to the planes."""
    size, pitch, table = plan.sizes.word, plan.sizes.pitch, plan.out_table
    if plan.kind == PACKED:
        for spare in range(plan.slots, plan.slots + SPARE_SLOTS):
            lines.store(slots + spare * LINE, lines.zero(isa))
        _exchange(isa, slots, table, size)
    last = size - BLOCK if size > BLOCK else 0
    for group in range((count + LINE - 1) // LINE if plan.kind == PACKED else 1):
        out, left = rows + group * LINE * size, count - group * LINE
        direct = plan.kind != PLANES and left >= LINE and size >= BLOCK
        target, stride = (out, size) if direct else (planes, pitch)
        numbers = int64(table.ctypes.data) + group * table.strides[0]
        for column in range(0, size, BLOCK):
            at = column if column < last else last
            if direct:
                _prefetch_block(out + (size + column) * LINE)
            slots_to_rows(isa, target + at, stride, slots, numbers + 4 * at)
        if not direct and plan.kind != PLANES:
            _copy_rows(out, size, planes, pitch, left if left < LINE else LINE, size)


@lean_kernel
def encode_rows(
    isa: Arithmetic,
    operations: AnyOperations,
    plan: RowPlan,
    messages: Array,
    words: Array,
    span: int,
    streaming: bool,
    scratch: Array,
    progress: Array,
    is_caller: bool,
) -> None:
    """Encode units of `span` words until none is left: whole tiles, or whole planes of one tile.

    Rows of PLANES that are shorter than a line need a line of padding after both arrays. The
    scratch must start as zeros and never have seen a bad symbol, since absent rows are checked too.
    """
    sizes, total = plan.sizes, len(words)
    slots = (int64(scratch.ctypes.data) + LINE - 1) & -LINE
    planes = slots + (plan.slots + SPARE_SLOTS + 2) * LINE
    source, target = int64(messages.ctypes.data), int64(words.ctypes.data)
    tile, refilled = LINE * sizes.share if span > LINE * sizes.share else span, False
    streaming = streaming and plan.kind == PLANES and sizes.word >= LINE
    first = workers.claim(progress) * span
    while first >= 0:
        count, bad = tile if total - first > tile else total - first, False
        rows, out = source + first * sizes.message, target + first * sizes.word
        if plan.kind == PLANES and not refilled:
            bad = pack(isa, sizes, rows, count, planes, True) >= sizes.limit
        bad |= _load(isa, plan, rows, count, slots, planes) >= sizes.limit
        run(operations, isa, slots)
        _store(isa, plan, out, count, slots, planes)
        if plan.kind == PLANES and not streaming:
            unpack(isa, sizes, out, count, planes)
        first += count
        unit_ends = first % span == 0 or first == total
        if unit_ends:
            first = workers.claim(progress) * span
        if streaming:
            coming, left = source + first * sizes.message, total - first if first >= 0 else 0
            bad |= stream_and_refill(isa, sizes, out, count, planes, coming, left) >= sizes.limit
            refilled = True
        if bad:
            progress[workers.BAD] = 1
        if unit_ends:
            workers.publish(progress)
    workers.spin_wait(progress, is_caller)
