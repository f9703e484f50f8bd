"""The LLRs of ../quantised.py, drawn by byte shuffles straight into a decoder's format."""

from typing import NamedTuple

import numpy as np

from ...codes.selection import Selection
from ...core.arrays import Array, round_up
from ...core.llr import LlrFormat
from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.philox import philox, philox_once
from ...jit.transposes import BLOCK, look_up
from ...jit.vectors import (
    LANES,
    Pointer,
    advanced,
    align_stack,
    aligned,
    converted,
    load,
    pack,
    pointer_at,
    scalars,
    store,
    trailing_zeros,
    vectors,
    where,
    width_of,
    zeros,
)
from ..quantised import AliasTable
from ..streams import QUANTISED, TIES, RandomStream
from .moves import Moves, moves_of, scatter

COLUMNS = (
    128  # that one call of the generator serves. So many elements may be written past a frame.
)
_CALLS = 8  # between two passes, so that the random bits stay in the nearest cache


class Plan(NamedTuple):
    start: int  # the columns that are drawn
    end: int
    unsent: Moves  # the columns that drawing may overwrite
    template: Array  # a frame with the LLRs of the columns that are not sent


class Table(NamedTuple):
    """An AliasTable, with the two bytes of its entries apart."""

    limit: int
    low: Array  # int8, with the top bit flipped so that signed comparisons order them
    high: Array
    rests: Array


def plan_of(selection: Selection, llr_format: LlrFormat) -> Plan:
    start, end = int(selection.sent.min()) & -COLUMNS, int(selection.sent.max()) + 1
    columns, reach = np.arange(selection.n), round_up(end, COLUMNS)
    is_reached = (columns >= start) & (columns < reach) | (columns < reach - selection.n)
    unsent = np.flatnonzero(is_reached & (selection.first < 0))
    return Plan(start, end, moves_of(unsent, unsent), selection.unsent_llrs(llr_format))


def table_of(table: AliasTable) -> Table:
    low, high = ((table.entries >> shift ^ 128).astype(np.int8) for shift in (0, 8))
    return Table(table.limit, low, high, table.rests)


def new_scratch() -> Array:
    return aligned((2 * COLUMNS * _CALLS // 4,), np.int32)


@subroutine
def _settle_tie(table: Table, stream: RandomStream, column: int, bucket: int, out: Pointer) -> None:
    words = philox_once(column, TIES, stream.frame, stream.key0, stream.key1)
    if np.uint64(words[1]) << np.uint64(32) | np.uint64(words[0]) < table.rests[bucket]:
        out[column] = bucket - table.limit


@lean_kernel
def draw(
    isa: Arithmetic,
    table: Table,
    stream: RandomStream,
    plan: Plan,
    scratch: Array,
    llr: Array,
    first: int,
    count: int,
    is_last: int,
) -> None:
    """Fill `count` rows with the frames from `first` on, counted from that of the stream."""
    align_stack()
    zero, words, mask = zeros(isa, table.low), vectors(scratch), len(table.low) - 1
    lows, highs = scalars(table.low), scalars(table.high)
    random = pointer_at(table.low, scratch.ctypes.data)
    for row in range(count):
        own = RandomStream(stream.key0, stream.key1, stream.frame + first + row)
        out = advanced(scalars(llr), row * llr.shape[1])
        for start in range(plan.start, plan.end, COLUMNS * _CALLS):
            size = min(COLUMNS * _CALLS, plan.end - start)
            groups, index = (size + COLUMNS - 1) // COLUMNS, start // COLUMNS * LANES
            philox(words, groups, index, QUANTISED, own.frame, own.key0, own.key1)
            for at in range(0, size, width_of(zero)):
                place = at + (at & -64)
                low, high = load(zero, random, place) ^ -128, load(zero, random, place + 64) ^ -128
                bucket = (low ^ -128) & mask
                entry_low = look_up(isa, lows, 0, bucket & BLOCK - 1)
                entry_high = look_up(isa, highs, 0, bucket & BLOCK - 1)
                for part in range(BLOCK, mask, BLOCK):
                    is_here = (bucket & -BLOCK) == part
                    entry_low = where(is_here, look_up(isa, lows, part, low & BLOCK - 1), entry_low)
                    entry_high = where(
                        is_here, look_up(isa, highs, part, low & BLOCK - 1), entry_high
                    )
                is_level = high == entry_high
                is_tied = is_level & (((low ^ entry_low) & ~mask) == 0)
                is_own = (high < entry_high) | is_level & ((low & ~mask) < (entry_low & ~mask))
                units = where(is_own, bucket, (entry_low ^ -128) & mask) - table.limit
                store(out, start + at, converted(units, out))
                ties = pack(is_tied)
                while ties:
                    lane = trailing_zeros(ties)
                    _settle_tie(
                        table, own, start + at + lane, int64(random[place + lane]) & mask, out
                    )
                    ties &= ties - 1
        scatter(plan.unsent, scalars(plan.template), out)
