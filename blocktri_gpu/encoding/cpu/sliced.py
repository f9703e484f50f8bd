"""The SIMD kernel for the sliced (structure-of-arrays) layout, which needs no transpose.

A tile is a few cache lines of every row. It is copied into slots rather than encoded in place,
because rows that lie a power of two apart would share a few cache sets. A unit is a stripe of
tiles.

Non-temporal stores need whole aligned lines, and rows start anywhere. So each tile leaves the end
of a row unwritten, and keeps it for the next tile to write from the line before the slot. Where one
tile holds whole rows, the slots are laid out like the plane and written in one chunk.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...jit import int64, lean_kernel, lines, subroutine, workers
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from ..schedule import Schedule
from .operations import AnyOperations, run, sum_lines

_BYTES_AHEAD = 2048


class SlicedPlan(NamedTuple):
    limit: int  # every valid byte is below this
    slots: int
    row_symbol: Array  # of each message row
    row_slot: Array
    symbol: Array  # that each operation computes; n or more for a temporary
    operations: AnyOperations


def sliced_plan(schedule: Schedule, operations: AnyOperations, reuse: bool) -> SlicedPlan:
    """Allocate slots as a compiler does registers. Without `reuse`, symbol j stays in slot j.

    Wide slots outgrow the cache, so a slot is reused as soon as its last reader has run, while it
    is still cached. Message rows are all loaded first and in order: loading each only when it is
    needed saves slots, but loses more by its scattered reads.
    """
    slot = np.arange(schedule.slots, dtype=np.uint32)
    if reuse:
        slot[schedule.inputs] = np.arange(len(schedule.inputs))
        unread = np.bincount(schedule.source, minlength=schedule.slots)
        _assign(operations, unread, slot, np.arange(schedule.slots - 1, -1, -1))
    row_slot, target = slot[schedule.inputs], slot[operations.target]
    return SlicedPlan(
        256 if schedule.q == 2 else schedule.q,
        int(slot.max()) + 1,
        schedule.inputs.astype(np.uint32),
        row_slot,
        operations.target,
        operations._replace(target=target, source=slot[operations.source]),
    )


@lean_kernel
def _assign(operations: AnyOperations, unread: Array, slot: Array, free: Array) -> None:
    """Give each result the slot on top of the stack `free`, which may be that of a term."""
    top, term = len(operations.target), 0
    for o in range(len(operations.target)):
        for _ in range(operations.length[o]):
            value = operations.source[term]
            unread[value] -= 1
            if unread[value] == 0:
                free[top] = slot[value]
                top += 1
            term += 1
        slot[operations.target[o]] = free[top - 1]
        top -= unread[operations.target[o]] > 0


class Tiling(NamedTuple):
    """Widths in bytes. `whole` says that a tile is a plane, and the plan keeps symbols in place."""

    tile: int
    stripe: int
    whole: bool
    streaming: bool


def scratch_bytes(plan: SlicedPlan, n: int, tile: int) -> int:
    return (n + plan.slots * ((tile // LINE + 1) | 1) + 2) * LINE


@subroutine
def _copy(isa: Arithmetic, target: int, source: int, size: int) -> None:
    if size < LINE:
        lines.copy(target, source, size)
        return
    for at in range(0, size - LINE, LINE):
        lines.store(target + at, lines.load(isa, source + at))
    lines.store(target + size - LINE, lines.load(isa, source + size - LINE))


@subroutine
def _write(
    isa: Arithmetic, target: int, source: int, size: int, streaming: bool, opens: bool, closes: bool
) -> None:
    """Write the lines that end in this chunk of a row, and the ragged ends of its stripe."""
    if not streaming:
        _copy(isa, target, source, size)
        return
    at, end = target & -LINE, target + size
    if opens and at < target:
        at = at + LINE if at + LINE < end else end
        lines.copy(target, source, at - target)
    while at + LINE <= end:
        lines.stream(at, lines.load(isa, source + at - target))
        at += LINE
    if closes and at < end:
        lines.copy(at, source + at - target, end - at)


@lean_kernel
def encode_sliced(
    isa: Arithmetic,
    plan: SlicedPlan,
    messages: Array,
    words: Array,
    tiling: Tiling,
    scratch: Array,
    progress: Array,
    is_caller: bool,
) -> None:
    """Encode stripes until none is left. The arrays hold bytes, and have three axes."""
    operations, (n, width) = plan.operations, words.shape[1:]
    ends = (int64(scratch.ctypes.data) + LINE - 1) & -LINE
    slots = ends + (n + 1) * LINE
    pitch = width if tiling.whole else ((tiling.tile // LINE + 1) | 1) * LINE
    narrow = tiling.whole and width == LINE  # the slots are those of the other layouts
    stripes = (width + tiling.stripe - 1) // tiling.stripe
    ahead = (2 + _BYTES_AHEAD // tiling.tile) * width
    unit = workers.claim(progress)
    while unit >= 0:
        plane, start = unit // stripes, unit % stripes * tiling.stripe
        stop = start + tiling.stripe if start + tiling.stripe < width else width
        seen = lines.zero(isa)
        for column in range(start, stop, tiling.tile):
            size = tiling.tile if column + tiling.tile < stop else stop - column
            opens, closes = column == start, column + size == stop
            source = int64(messages.ctypes.data) + plane * messages.shape[1] * width + column
            out = int64(words.ctypes.data) + plane * n * width + column
            for row in range(len(plan.row_slot)):
                slot = slots + plan.row_slot[row] * pitch
                if tiling.whole:
                    for at in range(0, size, LINE):
                        lines.prefetch(source + at + _BYTES_AHEAD)
                        line = lines.load(isa, source + at)
                        lines.store(slot + at, line)
                        seen = lines.maximum(seen, line)
                else:
                    lines.prefetch(source + ahead)
                    _copy(isa, slot, source, size)
                    for at in range(0, size, LINE):
                        lines.prefetch(source + ahead + at + LINE - 1)
                        seen = lines.maximum(seen, lines.load(isa, slot + at))
                    target = out + plan.row_symbol[row] * width
                    _write(isa, target, source, size, tiling.streaming, opens, closes)
                source += width
            if narrow:
                run(operations, isa, slots)
            first, end = np.uint64(0), ends
            for o in range(0 if narrow else len(plan.symbol)):
                slot, last = slots + operations.target[o] * pitch, first + operations.length[o]
                sum_lines(operations, isa, first, last, slots, pitch, slot, size)
                first = last
                if plan.symbol[o] < n and not tiling.whole:
                    lines.store(slot - LINE, lines.load(isa, end))
                    target = out + plan.symbol[o] * width
                    _write(isa, target, slot, size, tiling.streaming, opens, closes)
                    lines.store(end, lines.load(isa, slot + tiling.tile - LINE))
                    end += LINE
            if tiling.whole:
                _write(isa, out, slots, n * width, tiling.streaming, True, True)
        if lines.reduce_max(seen) >= plan.limit:
            progress[workers.BAD] = 1
        unit = workers.finish(progress)
    workers.spin_wait(progress, is_caller)
