"""The parity of a shortened cyclic code, which is what a CRC and a BCH code both append.

With the first bit as the highest power, the parity of m(x) under a generator g(x) of degree L is
m(x) x^L mod g(x). The parity of a whole codeword is therefore zero. A polynomial is an integer
whose bit i is the coefficient of x^i.

The shift register holds the parity so far in its highest L bits, and takes 64 bits at a step: each
byte that leaves it selects a row of a table.
"""

from functools import cache, cached_property

import numpy as np

from ..core.arrays import Array, read_only
from ..jit.compiling import lean_kernel, subroutine

WORDS = 3  # of 64 bits in the register, which limits the degree
PARITY_BYTES = 8 * WORDS

_Register = tuple[np.uint64, np.uint64, np.uint64]


class Generator:
    """A generator polynomial with its tables. Get one from `generator`."""

    def __init__(self, polynomial: int) -> None:
        self.polynomial, self.degree = polynomial, polynomial.bit_length() - 1

    def __reduce__(self) -> tuple[object, ...]:
        return generator, (self.polynomial,)

    def reduced(self, a: int) -> int:
        while (excess := a.bit_length() - 1 - self.degree) >= 0:
            a ^= self.polynomial << excess
        return a

    def register(self, a: int) -> list[int]:
        """Return the words that hold a mod g, the highest first."""
        return _words(self.reduced(a) << 64 * WORDS - self.degree)[::-1]

    @cached_property
    def table(self) -> Array:
        """Entry [i, b] is the parity of the byte b when i zero bytes follow it."""
        bits = np.array([self.register(1 << self.degree + i) for i in range(64)], np.uint64)
        table = np.zeros((8, 1, WORDS), np.uint64)
        for bit in range(8):
            table = np.concatenate([table, table ^ bits[bit::8, None]], axis=1)
        return table


generator = cache(Generator)


def _words(a: int) -> list[int]:
    return [a >> 64 * i & (1 << 64) - 1 for i in range(WORDS)]


def parities(rows: Array, length: int, g: Generator) -> Array:
    """Return the parity of the first `length` bits of packed rows, padded to PARITY_BYTES."""
    result = np.empty((len(rows), WORDS), np.uint64)
    _divide(read_only(rows, np.uint8), length, g.table, result)
    return result.astype(">u8").view(np.uint8)


@subroutine
def _shift_in(register: _Register, word: np.uint64, count: int, table: Array) -> _Register:
    """Take the highest `count` bits of a word, 1 to 64."""
    a, b, c = register
    one, up, down = np.uint64(1), np.uint64(count - 1), np.uint64(64 - count)
    leaving = (a ^ word) >> down
    a, b, c = a << up << one | b >> down, b << up << one | c >> down, c << up << one
    for i in range(8):
        byte = leaving >> np.uint64(8 * i) & np.uint64(255)
        a, b, c = a ^ table[i, byte, 0], b ^ table[i, byte, 1], c ^ table[i, byte, 2]
    return a, b, c


@lean_kernel
def _divide(rows: Array, length: int, table: Array, result: Array) -> None:
    for row in range(len(rows)):
        register = np.uint64(0), np.uint64(0), np.uint64(0)
        for start in range(0, length, 64):
            count, word = min(64, length - start), np.uint64(0)
            for i in range(count + 7 >> 3):
                word |= np.uint64(rows[row, start // 8 + i]) << np.uint64(56 - 8 * i)
            register = _shift_in(register, word, count, table)
        result[row, 0], result[row, 1], result[row, 2] = register
