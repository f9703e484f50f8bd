"""SIMD sums over a prime field above GF(251), whose symbols take two slots of bytes.

With a = a_0 + 256 a_1, c a = c a_0 + (256 c mod p) a_1. So each byte is a term of its own. The
products are summed exactly in 32-bit lanes, and reduced by Barrett's method.
"""

from ...jit import lines, subroutine
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from .operations import Index, WideResidues
from .residues import TERMS_AT_ONCE, add_product16, add_product32, byte16, byte32, reduce32


@subroutine
def sum_line(
    wide: WideResidues, isa: Arithmetic, first: Index, last: Index, at: int, pitch: int, to: int
) -> None:
    p, reciprocal = wide.p, wide.reciprocal
    a = b = c = d = lines.zero(isa)  # each takes every fourth word
    while first < last:
        stop = first + TERMS_AT_ONCE if last - first > TERMS_AT_ONCE else last
        for t in range(first, stop):
            line = lines.load(isa, at + wide.source[t] * pitch)
            factor = wide.coefficient[t]
            a = add_product32(a, byte32(line, 0), factor)
            b = add_product32(b, byte32(line, 8), factor)
            c = add_product32(c, byte32(line, 16), factor)
            d = add_product32(d, byte32(line, 24), factor)
        a, b = reduce32(a, p, reciprocal), reduce32(b, p, reciprocal)
        c, d = reduce32(c, p, reciprocal), reduce32(d, p, reciprocal)
        first = stop
    even, odd = add_product32(a, c, 1 << 16), add_product32(b, d, 1 << 16)
    for half in range(2):
        line = add_product16(byte16(even, 8 * half), byte16(odd, 8 * half), 1 << 8)
        lines.store(to + half * LINE, line)
