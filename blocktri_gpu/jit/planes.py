"""Packing rows of small symbols into planes, and back: bit slicing within each byte.

With b bits a symbol, 8 / b consecutive rows share a plane, which is as long as one row:

    plane[j] = sum(row[i][j] << i b for i < 8 / b)

One SIMD operation on a plane then serves all its rows. A tile has 64 planes.
"""

from typing import NamedTuple

from . import lines, subroutine
from .isa import Arithmetic
from .lines import LINE, Line

_BYTES_AHEAD = 2048


class Sizes(NamedTuple):
    limit: int  # every valid byte of the input is below this
    bits: int  # that a symbol takes in a plane
    share: int  # rows in a plane
    message: int  # bytes in a row of the input
    word: int  # bytes in a row of the output
    pitch: int  # bytes from one plane to the next


@subroutine
def pack(isa: Arithmetic, sizes: Sizes, rows: int, count: int, planes: int, fetch: bool) -> int:
    """Pack messages into planes. Return the largest symbol."""
    size, share = sizes.message, sizes.share
    seen, last, plane = lines.zero(isa), size - LINE if size > LINE else 0, planes
    for first in range(0, count, share):
        top, height = rows + first * size, share if count - first > share else count - first
        ahead = top + share * size + _BYTES_AHEAD
        for column in range(0, size, LINE):
            at, packed = column if column < last else last, lines.zero(isa)
            for row in range(height - 1, -1, -1):
                if fetch:
                    lines.prefetch(ahead)
                ahead += LINE
                line = lines.load(isa, top + row * size + at)
                seen, packed = lines.maximum(seen, line), lines.shift_in(packed, line, sizes.bits)
            lines.store(plane + at, packed)
        plane += sizes.pitch
    return int(lines.reduce_max(seen))


@subroutine
def _load_field(isa: Arithmetic, address: int, place: int, mask: int) -> Line:
    return lines.bit_field(lines.load(isa, address), place, mask)


@subroutine
def unpack(isa: Arithmetic, sizes: Sizes, rows: int, count: int, planes: int) -> None:
    """Undo `pack`, for `count` output rows."""
    size, mask = sizes.word, (1 << sizes.bits) - 1
    last = size - LINE if size > LINE else 0
    for row in range(count):
        plane, place = planes + (row * sizes.bits >> 3) * sizes.pitch, row * sizes.bits & 7
        out = rows + row * size
        for at in range(0, last, LINE):
            lines.store(out + at, _load_field(isa, plane + at, place, mask))
        lines.store(out + last, _load_field(isa, plane + last, place, mask))


@subroutine
def stream_and_refill(
    isa: Arithmetic, sizes: Sizes, rows: int, count: int, planes: int, coming: int, left: int
) -> int:
    """Unpack with non-temporal stores, and refill each emptied plane from `left` coming messages.

    Reads and writes of main memory thus overlap. Such stores take aligned lines, of which some
    hold the end of one row and the start of the next. Return the largest symbol of the messages.
    """
    size, mask, seen = sizes.word, (1 << sizes.bits) - 1, 0
    bounce, out, line = planes - 2 * LINE, rows & -LINE, lines.zero(isa)
    for row in range(count):
        start, place = rows + row * size, row * sizes.bits & 7
        plane = planes + (row * sizes.bits >> 3) * sizes.pitch
        line = lines.blend(line, _load_field(isa, plane + out - start, place, mask), start - out)
        if out < rows:
            lines.store(bounce, line)
            lines.copy(rows, bounce + rows - out, out + LINE - rows)
            out += LINE
            line = _load_field(isa, plane + out - start, place, mask)
        while out + LINE <= start + size:
            lines.stream(out, line)
            if out - start < sizes.message:
                lines.prefetch(coming + row * sizes.message + out - start)
            out += LINE
            line = _load_field(isa, plane + out - start, place, mask)
        for at in range(size, sizes.message, LINE):  # to extract, longer rows come in than go out
            lines.prefetch(coming + row * sizes.message + at)
        if place + sizes.bits == 8:
            first = row + 1 - sizes.share
            height = sizes.share if left - first > sizes.share else left - first
            most = pack(isa, sizes, coming + first * sizes.message, height, plane, False)
            seen = most if most > seen else seen
    lines.store(bounce, line)
    lines.copy(out, bounce, rows + count * size - out)
    return seen
