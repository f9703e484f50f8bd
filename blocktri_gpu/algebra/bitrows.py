"""Moving bits within batches of packed rows: (rows, bytes) arrays, with the first bit highest."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, ceil_div, read_only
from ..jit import bits, lines
from ..jit.compiling import int64, lean_kernel, subroutine
from ..jit.lines import LINE

_AHEAD = 4096  # bytes to prefetch, since the CPU itself stops at each page


class Runs(NamedTuple):
    """`number` runs of `length` bits in each row. Run i starts i steps after the first."""

    length: int
    source: int = 0
    target: int = 0
    number: int = 1
    source_step: int = 0
    target_step: int = 0

    def backwards(self) -> "Runs":
        length, source, target, number, source_step, target_step = self
        return Runs(length, target, source, number, target_step, source_step)


def pack(symbols: Array) -> Array:
    """Pack rows of symbols, which must be bits."""
    return pack_checked(symbols)[0]


def pack_checked(symbols: Array) -> tuple[Array, bool]:
    """Pack rows of bytes, and tell whether all were 0 or 1."""
    rows = np.empty((len(symbols), ceil_div(symbols.shape[1], 8)), np.uint8)
    return rows, _pack(read_only(symbols, np.uint8), rows)


def unpack(rows: Array, length: int, out: Array | None = None) -> Array:
    """`out` must be contiguous."""
    symbols = np.empty((len(rows), length), np.uint8) if out is None else out
    _unpack(read_only(rows, np.uint8), symbols)
    return symbols


def empty(rows: int, length: int) -> Array:
    """Return rows for `length` bits, of which only the padding is set."""
    result = np.empty((rows, ceil_div(length, 8)), np.uint8)
    result[:, -1] = 0
    return result


def copy_runs(source: Array, target: Array, runs: Runs) -> None:
    """Copy runs from each row to its row of a contiguous target, and leave the other bits."""
    _copy_runs(read_only(source, np.uint8), target, runs)


@lean_kernel
def _pack(symbols: Array, rows: Array) -> bool:
    length, excess = symbols.shape[1], 0
    for row in range(len(rows)):
        source, target = int64(symbols[row].ctypes.data), int64(rows[row].ctypes.data)
        for line in range(length // LINE):
            lines.prefetch(source + LINE * line + _AHEAD)
            excess |= bits.pack_line(target + 8 * line, source + LINE * line)
        for byte in range(length // LINE * 8, rows.shape[1]):
            packed = 0
            for bit in range(min(8, length - 8 * byte)):
                packed |= symbols[row, 8 * byte + bit] << 7 - bit
                excess |= symbols[row, 8 * byte + bit] >> 1
            rows[row, byte] = packed
    return excess == 0


@lean_kernel
def _unpack(rows: Array, symbols: Array) -> None:
    length = symbols.shape[1]
    for row in range(len(rows)):
        source, target = int64(rows[row].ctypes.data), int64(symbols[row].ctypes.data)
        done = length // 8 * 8 if length >= LINE else 0
        for start in range(0, done, LINE):
            at = min(start, done - LINE)  # the last line overlaps the one before
            lines.prefetch(target + at + _AHEAD)
            bits.unpack_line(target + at, source + (at >> 3))
        for i in range(done, length):
            symbols[row, i] = rows[row, i >> 3] >> 7 - (i & 7) & 1


@subroutine
def _copy_few(source: Array, start: int, target: Array, place: int, length: int) -> None:
    """Copy bits that fall in one byte of the target."""
    pair = int64(source[start >> 3]) << 8 | source[start + length - 1 >> 3]
    mask = (0xFF00 >> length & 0xFF) >> (place & 7)
    bits = pair << (start & 7) >> 8 + (place & 7)
    target[place >> 3] = target[place >> 3] & ~mask | bits & mask


@lean_kernel
def _copy_runs(source: Array, target: Array, runs: Runs) -> None:
    for row in range(len(source)):
        given, result = source[row], target[row]
        for run in range(runs.number):
            start, place = (
                runs.source + run * runs.source_step,
                runs.target + run * runs.target_step,
            )
            head = min(-place & 7, runs.length)
            tail = runs.length - head & 7
            if head:
                _copy_few(given, start, result, place, head)
            start, place, size = start + head, place + head, runs.length - head >> 3
            old, new, shift = given[start >> 3 :], result[place >> 3 :], start & 7
            if shift == 0:
                lines.copy(new.ctypes.data, old.ctypes.data, size)
            elif size >= LINE:
                for i in range(0, size, LINE):
                    at = min(i, size - LINE)
                    bits.copy_line(int64(new.ctypes.data) + at, int64(old.ctypes.data) + at, shift)
            else:
                for i in range(size):
                    new[i] = old[i] << shift | old[i + 1] >> 8 - shift
            if tail:
                _copy_few(given, start + 8 * size, result, place + 8 * size, tail)
