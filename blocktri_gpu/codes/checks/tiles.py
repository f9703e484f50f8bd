"""The kernel for batches, with one word in each lane.

A tile is 64 planes. A plane is as long as a word, and each of its bytes holds one symbol of as many
words as fit, the first in the lowest bits. The planes are transposed into slots of one line for
each column, and there the rows of H are summed. Verdicts need no transpose back.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ceil_div
from ...jit import int64, lean_kernel, lines, subroutine
from ...jit.lines import LINE
from ...jit.transposes import BLOCK, rows_to_slots, slots_to_rows
from .sums import InstructionSet, Terms, all_below_limit, larger, row_sum

_BYTES_AHEAD = 2048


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


@subroutine
def _fill_planes(
    isa: InstructionSet, terms: Terms, shape: TileShape, words: Array, planes: int, spare: Array
) -> bool:
    size, share, largest = shape.columns, 8 // shape.bits, lines.zero(isa)
    for first in range(0, len(words), share):
        height, top = min(share, len(words) - first), int64(words.ctypes.data) + first * size
        plane, coming = planes + first // share * shape.pitch, top + share * size + _BYTES_AHEAD
        for column in range(0, size, LINE):
            at, merged = min(column, size - LINE), lines.zero(isa)
            for step in range(height):
                lines.prefetch(coming + column * height + step * LINE)
                symbols = lines.load(isa, top + (height - 1 - step) * size + at)
                largest = larger(terms, largest, symbols)
                merged = lines.push(merged, symbols, shape.bits)
            lines.store(plane + at, merged)
    return all_below_limit(terms, largest, spare)


@subroutine
def _empty_planes(isa: InstructionSet, shape: TileShape, planes: int, out: Array) -> None:
    mask = (1 << shape.bits) - 1
    for word in range(len(out)):
        plane, place = planes + word * shape.bits // 8 * shape.pitch, word * shape.bits % 8
        target = int64(out.ctypes.data) + word * shape.rows
        for column in range(0, shape.rows, LINE):
            at = min(column, shape.rows - LINE)
            lines.store(target + at, lines.pick(lines.load(isa, plane + at), place, mask))


@lean_kernel
def check_tiles(
    isa: InstructionSet, terms: Terms, shape: TileShape, words: Array, out: Array, scratch: Array
) -> bool:
    """Write syndromes, or verdicts if `out` has one column. Tell whether all were symbols."""
    bits, pitch, table = shape.bits, shape.pitch, int64(shape.in_order.ctypes.data)
    planes = (int64(scratch.ctypes.data) + 2 * LINE) & -LINE
    slots = planes + LINE * pitch
    sums = slots + (shape.columns + BLOCK) * LINE
    tile, verdicts = LINE * 8 // bits, out.shape[1] == 1
    step = 0 if verdicts else 2 * LINE if terms.p > 256 else LINE
    for first in range(0, len(words), tile):
        if not _fill_planes(isa, terms, shape, words[first : first + tile], planes, scratch):
            return False
        for column in range(0, shape.columns, BLOCK):
            rows_to_slots(isa, planes + column, pitch, slots + column * LINE, table)
        failed = lines.zero(isa)
        for row in range(len(terms.starts) - 1):
            target = sums + row * step
            total = row_sum(isa, terms, row, slots, LINE, target + LINE)
            lines.store(target, total)
            failed = lines.either(failed, total)
            if terms.p > 256:
                failed = lines.either(failed, lines.load(isa, target + LINE))
        if verdicts:
            lines.store(scratch.ctypes.data, failed)
            for word in range(min(tile, len(words) - first)):
                own = int64(scratch[word * bits >> 3]) >> (word * bits & 7)
                out[first + word, 0] = own & (1 << bits) - 1 == 0
        else:
            for row in range(0, shape.rows, BLOCK):
                slots_to_rows(isa, planes + row, pitch, sums + row * LINE, table)
            _empty_planes(isa, shape, planes, out[first : first + tile])
    return True
