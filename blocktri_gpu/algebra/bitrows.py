"""Moving bits within batches of packed rows: (rows, bytes) arrays, with the first bit highest."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, ceil_div, read_only
from ..jit.compiling import lean_kernel, subroutine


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


def pack(bits: Array) -> Array:
    return np.packbits(bits, axis=1)


def unpack(rows: Array, length: int) -> Array:
    return np.unpackbits(rows, axis=1, count=length)


def empty(rows: int, length: int) -> Array:
    """Return rows for `length` bits, of which only the padding is set."""
    result = np.empty((rows, ceil_div(length, 8)), np.uint8)
    result[:, -1] = 0
    return result


def copy_runs(source: Array, target: Array, runs: Runs) -> None:
    """Copy runs from each row to its row of a contiguous target, and leave the other bits."""
    _copy_runs(read_only(source, np.uint8), target, runs)


@subroutine
def _copy_few(source: Array, start: int, target: Array, place: int, length: int) -> None:
    """Copy bits that fall in one byte of the target."""
    pair = np.int64(source[start >> 3]) << 8 | source[start + length - 1 >> 3]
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
            if shift:
                for i in range(size):
                    new[i] = np.uint16(np.uint16(old[i]) << 8 | old[i + 1]) >> (8 - shift & 7)
            else:
                for i in range(size):
                    new[i] = old[i]
            if tail:
                _copy_few(given, start + 8 * size, result, place + 8 * size, tail)
