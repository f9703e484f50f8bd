"""The ways in which LLRs are stored.

npy                       an array whose last axes are a frame, or a flat one
text, csv                 a frame on each line, or a value on each line, or all on one line
float32, float64, int8    one unbroken stream of little-endian numbers
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..matrices.writing import suffix_of

RAW_TYPES: dict[str, np.dtype[np.generic]] = {
    "float32": np.dtype("<f4"),
    "float64": np.dtype("<f8"),
    "int8": np.dtype("i1"),
}
FORMATS = ("npy", "text", "csv", *RAW_TYPES)

_SUFFIXES = {".npy": "npy", ".txt": "text", ".csv": "csv"}
_SUFFIXES |= {".f32": "float32", ".f64": "float64", ".i8": "int8"}


class FrameShape(NamedTuple):
    """A shape that a frame may have: (LLRs,), or (symbols, q) for log-likelihoods."""

    shape: tuple[int, ...]
    meaning: str

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.shape))} {self.meaning}"


def format_by_name(path: Path) -> str | None:
    """Return the format that a file's name announces, if any."""
    return _SUFFIXES.get(suffix_of(path))
