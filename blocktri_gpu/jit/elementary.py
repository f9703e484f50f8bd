"""exp and log on lanes, to about 3e-7, from operations that every machine rounds alike.

    exp(-x)  = 2^-k exp(r)                    k = round(x / ln 2),  r = k ln 2 - x
    ln(a/b)  = k ln 2 + 2 artanh(s)           s = (a - 2^k b) / (a + 2^k b),  |s| <= 1/5

kernels/common/math.cuh repeats them operation by operation.
"""

from .compiling import subroutine
from .vectors import Vector, bits_of, from_bits, to_float

SIGN = -(1 << 31)


@subroutine
def exp_minus(x: Vector) -> Vector:
    """Return exp(-x) for 0 <= x <= 80. It is exactly 1 at 0."""
    shifted = x * 1.442695041 + 12582912.0  # adding 1.5 * 2^23 leaves k in the low bits
    r = (shifted - 12582912.0) * 0.6931471806 - x
    square = r * r
    tail = (r * 0.1666652 + 0.4999923) + square * (r * 0.008312525 + 0.04189012)
    return from_bits(bits_of((r + 1.0) + square * tail) - (bits_of(shifted) << 23))


@subroutine
def log_ratio(a: Vector, b: Vector) -> Vector:
    """Return ln(a / b) for positive a. It is exactly 0 where a = b, and finite where b = 0."""
    k = (bits_of(a) - bits_of(b) + (1 << 22)) >> 23
    near = from_bits(bits_of(b) + (k << 23))
    s = (a - near) / (a + near)
    square = s * s
    series = (square * 0.6666667 + 2.0) + (square * square) * (square * 0.2956 + 0.39996)
    return to_float(k) * 0.6931471806 + s * series


@subroutine
def flip(x: Vector, sign: Vector) -> Vector:
    """Negate x in the lanes where the top bit of `sign` is set."""
    return from_bits(bits_of(x) ^ (sign & SIGN))
