"""The syndrome kernel for batches, with one word in each SIMD lane.

A tile is as many words as fill the lanes. They are packed into 64 planes, as jit/planes.py
describes. The planes are transposed into slots of one line for each column, and there the rows of H
are summed. The test for a zero syndrome needs no transpose back.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ceil_div
from ...jit import int64, lean_kernel, lines
from ...jit.lines import LINE
from ...jit.planes import Sizes, pack, unpack
from ...jit.transposes import BLOCK, rows_to_slots, slots_to_rows
from .sums import InstructionSet, Terms, row_sum


class TileShape(NamedTuple):
    bits: int  # that a symbol takes in a plane
    columns: int  # bytes in a word, at least a line
    rows: int  # bytes in a syndrome, at least a line
    pitch: int  # bytes from one plane to the next
    in_order: Array  # the table of a transpose between a block of columns and its own slots


def tile_shape(bits: int, columns: int, rows: int) -> TileShape:
    columns, rows = max(columns, LINE), max(rows, LINE)
    pitch = (ceil_div(max(columns, rows), LINE) | 1) * LINE  # odd, to use every cache set
    return TileShape(bits, columns, rows, pitch, np.arange(BLOCK, dtype=np.uint32))


def scratch_bytes(shape: TileShape) -> int:
    """Room for three spare lines, the planes, and the slots of a word and of its syndrome."""
    return LINE * (3 + shape.pitch + shape.columns + shape.rows + 2 * BLOCK)


@lean_kernel
def check_tiles(
    isa: InstructionSet, terms: Terms, shape: TileShape, words: Array, out: Array, scratch: Array
) -> bool:
    """Write syndromes, or zero tests if `out` has one column. Return False for a bad symbol."""
    bits, pitch, table = shape.bits, shape.pitch, int64(shape.in_order.ctypes.data)
    planes = (int64(scratch.ctypes.data) + 2 * LINE) & -LINE
    slots = planes + LINE * pitch
    sums = slots + (shape.columns + BLOCK) * LINE
    tile, zero_test = LINE * 8 // bits, out.shape[1] == 1
    step = 0 if zero_test else 2 * LINE if terms.p > 256 else LINE
    sizes = Sizes(terms.limit, bits, 8 // bits, shape.columns, shape.rows, pitch)
    for first in range(0, len(words), tile):
        count, given = min(tile, len(words) - first), int64(words.ctypes.data)
        if pack(isa, sizes, given + first * shape.columns, count, planes, True) >= terms.limit:
            return False
        for column in range(0, shape.columns, BLOCK):
            rows_to_slots(isa, planes + column, pitch, slots + column * LINE, table)
        failed = lines.zero(isa)
        for row in range(len(terms.starts) - 1):
            target = sums + row * step
            total = row_sum(isa, terms, row, slots, LINE, target + LINE)
            lines.store(target, total)
            failed = lines.bitwise_or(failed, total)
            if terms.p > 256:
                failed = lines.bitwise_or(failed, lines.load(isa, target + LINE))
        if zero_test:
            lines.store(scratch.ctypes.data, failed)
            for word in range(count):
                own = int64(scratch[word * bits >> 3]) >> (word * bits & 7)
                out[first + word, 0] = own & (1 << bits) - 1 == 0
        else:
            for row in range(0, shape.rows, BLOCK):
                slots_to_rows(isa, planes + row, pitch, sums + row * LINE, table)
            unpack(isa, sizes, int64(out.ctypes.data) + first * shape.rows, count, planes)
    return True
