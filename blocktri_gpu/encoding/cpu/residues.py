"""The operations of an odd prime field up to GF(251), on lines of bytes.

Products are summed in 16-bit lanes by Shoup's method. With c' = floor(c 2^16 / p), the number
floor(a c' / 2^16) is the quotient of a c by p, or one less. So

    sum(a c) - p sum(floor(a c' / 2^16))

is the right residue, and is below p + 1 times the number of terms. Both sums may wrap around.
"""

import numpy as np

from ...jit import lines, subroutine
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from .modular import TERMS_AT_ONCE, add_high16, add_product16, byte16, reduce16
from .operations import Index, Residues


@subroutine
def sum_line(
    operations: Residues, isa: Arithmetic, first: Index, last: Index, at: int, pitch: int, to: int
) -> None:
    """Sum a range of terms, on the line that lies at `at` in slot 0, and store it at `to`."""
    p, even, odd = operations.p, lines.zero(isa), lines.zero(isa)
    reciprocal = np.uint32(1 << 16) // np.uint32(p)
    while first < last:
        stop = first + TERMS_AT_ONCE if last - first > TERMS_AT_ONCE else last
        even_quotient = odd_quotient = lines.zero(isa)
        for t in range(first, stop):
            line = lines.load(isa, at + operations.source[t] * pitch)
            factor, ratio = operations.coefficient[t], operations.ratio[t]
            a, b = byte16(line, 0), byte16(line, 8)
            even, odd = add_product16(even, a, factor), add_product16(odd, b, factor)
            even_quotient = add_high16(even_quotient, a, ratio)
            odd_quotient = add_high16(odd_quotient, b, ratio)
        even = reduce16(add_product16(even, even_quotient, -p), p, reciprocal)
        odd = reduce16(add_product16(odd, odd_quotient, -p), p, reciprocal)
        first = stop
    lines.store(to, add_product16(even, odd, 1 << 8))


@subroutine
def sum_lines(
    operations: Residues,
    isa: Arithmetic,
    first: Index,
    last: Index,
    slots: int,
    pitch: int,
    result: int,
    size: int,
) -> None:
    for at in range(0, size, LINE):
        sum_line(operations, isa, first, last, slots + at, pitch, result + at)
