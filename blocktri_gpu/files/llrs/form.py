"""The ways in which LLRs are stored.

npy                              an array whose last axes are a frame, or a flat one
text, csv                        a frame on each line or wrapped over several, or all on one line
hex                              as text, in two's complement as wide as the values' digits
float32, float64, int8, int16    one unbroken stream of little-endian numbers
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

RAW_TYPES: dict[str, np.dtype[np.generic]] = {
    name: np.dtype(name).newbyteorder("<") for name in ("float32", "float64", "int8", "int16")
}
FORMATS = ("npy", "text", "csv", "hex", *RAW_TYPES)
SUFFIXES = {".npy": "npy", ".txt": "text", ".csv": "csv", ".hex": "hex", ".mem": "hex"}
SUFFIXES |= {".f32": "float32", ".f64": "float64", ".i8": "int8", ".i16": "int16"}


class FrameShape(NamedTuple):
    """A shape that a frame may have: (LLRs,), or (symbols, q) for log-likelihoods."""

    shape: tuple[int, ...]
    meaning: str

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.shape))} {self.meaning}"


class FixedPoint(NamedTuple):
    """Signed LLRs stored as unsigned integers: in two's complement, or offset by 2^(bits - 1)."""

    bits: int
    is_offset: bool = False

    def signed(self, stored: Array) -> Array:
        half = 1 << self.bits - 1
        return (stored.astype(np.int64) + (0 if self.is_offset else half)) % (2 * half) - half

    def misfits(self, stored: Array) -> Array:
        """Mark the values that these bits cannot hold. The sign may be extended already."""
        is_unsigned = self.is_offset and 8 * stored.itemsize != self.bits
        lowest = 0 if is_unsigned else -(1 << self.bits - 1)
        return np.asarray(
            (stored < lowest) | (stored >= 1 << self.bits) | (stored.round() != stored)
        )
