"""SIMD sums over GF(2^m), on cache lines of bytes: the XOR of c_t * slot_t over the terms t.

Over GF(2) every c_t is 1, and the table of products is empty.
"""

import numpy as np

from ...jit import int64, lines, subroutine
from ...jit.isa import ENTRY, Arithmetic
from ...jit.lines import LINE, Line
from .operations import TERMS_AHEAD, Index, Operations


@subroutine
def _term(isa: Arithmetic, address: int, coefficient: int) -> Line:
    line = lines.load(isa, address)
    return lines.multiply(isa, line, int64(isa.products.ctypes.data) + coefficient * ENTRY)


@subroutine
def sum_line(
    operations: Operations, isa: Arithmetic, first: Index, last: Index, at: int, pitch: int, to: int
) -> None:
    """Sum a range of terms, on the line that lies at `at` in slot 0, and store it at `to`."""
    source, total = operations.source, lines.zero(isa)
    if len(isa.products):
        for t in range(first, last):
            total = lines.xor(total, _term(isa, at + source[t] * pitch, operations.coefficient[t]))
    else:
        for t in range(first, last):
            total = lines.xor(total, lines.load(isa, at + source[t] * pitch))
    lines.store(to, total)


@subroutine
def _sum_four_lines(
    isa: Arithmetic,
    operations: Operations,
    first: Index,
    last: Index,
    at: int,
    pitch: int,
    result: int,
) -> None:
    """The same on four lines at once, which keeps more loads in flight."""
    a = b = c = d = lines.zero(isa)
    for t in range(first, last):
        slot = at + operations.source[t] * pitch
        ahead = at + operations.source[t + np.uint64(TERMS_AHEAD)] * pitch
        for line in range(4):
            lines.prefetch(ahead + line * LINE)
        if len(isa.products):
            factor = operations.coefficient[t]
            a = lines.xor(a, _term(isa, slot, factor))
            b = lines.xor(b, _term(isa, slot + LINE, factor))
            c = lines.xor(c, _term(isa, slot + 2 * LINE, factor))
            d = lines.xor(d, _term(isa, slot + 3 * LINE, factor))
        else:
            a = lines.xor(a, lines.load(isa, slot))
            b = lines.xor(b, lines.load(isa, slot + LINE))
            c = lines.xor(c, lines.load(isa, slot + 2 * LINE))
            d = lines.xor(d, lines.load(isa, slot + 3 * LINE))
    lines.store(result, a)
    lines.store(result + LINE, b)
    lines.store(result + 2 * LINE, c)
    lines.store(result + 3 * LINE, d)


@subroutine
def sum_lines(
    operations: Operations,
    isa: Arithmetic,
    first: Index,
    last: Index,
    slots: int,
    pitch: int,
    result: int,
    size: int,
) -> None:
    """Sum a range of terms on the first `size` bytes of slots that lie `pitch` bytes apart."""
    at = 0
    while at + 3 * LINE < size:
        _sum_four_lines(isa, operations, first, last, slots + at, pitch, result + at)
        at += 4 * LINE
    while at < size:
        sum_line(operations, isa, first, last, slots + at, pitch, result + at)
        at += LINE
