"""Write batches of soft values to a file that appears whole or not at all, or to a pipe."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ..words.writing import open_output, write_all
from . import text
from .form import RAW_TYPES

_SEPARATORS = {"text": " ", "csv": ","}


@contextmanager
def write_llrs(
    path: Path, format: str, shape: tuple[int, ...], leading: tuple[int, ...] | None
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that takes the next frames of this shape. int8 rounds and saturates."""
    dtype = RAW_TYPES.get(format, RAW_TYPES["float32"])

    def write(frames: Array) -> None:
        if format in _SEPARATORS:
            write_all(stream, text.render(frames, _SEPARATORS[format]))
        else:
            fitted = np.clip(frames, -127, 127).round() if dtype.kind == "i" else frames
            write_all(stream, np.ascontiguousarray(fitted, dtype))

    with open_output(path, format, shape, dtype, leading) as stream:
        yield write
