"""The parity of a shortened cyclic code, which is what a CRC and a BCH code both append.

With the first bit as the highest power, the parity of m(x) under a generator g(x) of degree L is
m(x) x^L mod g(x). The parity of a whole codeword is therefore zero. A polynomial is an integer
whose bit i is the coefficient of x^i.

The shift register holds the parity so far in its highest L bits, and takes 64 bits at a step: each
byte that leaves it selects a row of a table. Where the CPU multiplies without carries, a long
message takes one such step in all: word i of the message is multiplied by x^(L + the bits after it)
mod g, and the sum of those products is only 64 bits too long.
"""

from functools import cache, cached_property, lru_cache

import numpy as np

from ..core.arrays import Array, ceil_div, read_only
from ..jit import bits
from ..jit.compiling import int64, lean_kernel, subroutine
from ..jit.lines import LINE
from .polynomials import product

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

    def power(self, exponent: int) -> int:
        """Return x^exponent mod g."""
        result = 1
        for digit in f"{exponent:b}":
            result = self.reduced(product(result, result) << int(digit))
        return result

    def register(self, a: int) -> list[int]:
        """Return the words that hold a mod g, the highest first."""
        aligned = self.reduced(a) << 64 * WORDS - self.degree
        return [aligned >> 64 * i & (1 << 64) - 1 for i in reversed(range(WORDS))]

    @cached_property
    def table(self) -> Array:
        """Entry [i, b] is the parity of the byte b when i zero bytes follow it."""
        units = np.array([self.register(1 << self.degree + i) for i in range(64)], np.uint64)
        table = np.zeros((8, 1, WORDS), np.uint64)
        for bit in range(8):
            table = np.concatenate([table, table ^ units[bit::8, None]], axis=1)
        return table


generator = cache(Generator)


def parities(rows: Array, length: int, g: Generator) -> Array:
    """Return the parity of the first `length` bits of packed rows, padded to PARITY_BYTES."""
    rows, result = read_only(rows, np.uint8), np.empty((len(rows), WORDS), np.uint64)
    if length >= 8 * LINE and bits.has_carryless_product():
        _fold(rows, ceil_div(length, 8), *_weights(g, length), g.table, result)
    else:
        _divide(rows, length, g.table, result)
    return result.astype(">u8").view(np.uint8)


@lru_cache(maxsize=64)
def _weights(g: Generator, length: int) -> tuple[Array, Array]:
    """Return each word's weight, as one row for each word of the register, and the last mask.

    The last line ends with the message's last byte, and so may overlap the line before it.
    """
    lines, end = ceil_div(length, 8 * LINE) - 1, 8 * ceil_div(length, 8)
    weights = np.empty((8 * lines + 8, WORDS), np.uint64)
    for part, after in (weights[:-8], length - 8 * LINE * lines), (weights[-8:], length - end):
        _powers(np.array(g.register(1 << g.degree + after), np.uint64), g.table, part)
    places = np.arange(end - 8 * LINE, end)
    mask = np.packbits((places >= 8 * LINE * lines) & (places < length))
    return weights.T[: ceil_div(g.degree, 64)].copy(), mask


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
        start, words, rest = int64(rows[row].ctypes.data), length >> 6, length & 63
        for i in range(words):
            register = _shift_in(register, bits.load_word(start + 8 * i), 64, table)
        if rest:
            word = np.uint64(0)
            for i in range(rest + 7 >> 3):
                word |= np.uint64(rows[row, 8 * words + i]) << np.uint64(56 - 8 * i)
            register = _shift_in(register, word, rest, table)
        result[row, 0], result[row, 1], result[row, 2] = register


@lean_kernel
def _powers(last: Array, table: Array, weights: Array) -> None:
    """Fill rows from the last, each with x^64 times the next."""
    register = last[0], last[1], last[2]
    for i in range(len(weights) - 1, -1, -1):
        weights[i, 0], weights[i, 1], weights[i, 2] = register
        register = _shift_in(register, np.uint64(0), 64, table)


@lean_kernel
def _fold(rows: Array, size: int, weights: Array, mask: Array, table: Array, result: Array) -> None:
    lines, zero = weights.shape[1] // 8 - 1, np.uint64(0)
    for row in range(len(rows)):
        start, excess = int64(rows[row].ctypes.data), zero
        result[row, 0] = result[row, 1] = result[row, 2] = zero
        for i in range(len(weights)):
            high, result[row, i] = bits.carryless_dot(
                start, lines, start + size - LINE, mask.ctypes.data, weights[i].ctypes.data
            )
            if i:
                result[row, i - 1] ^= high
            else:
                excess = high
        for i, word in enumerate(_shift_in((zero, zero, zero), excess, 64, table)):
            result[row, i] ^= word
