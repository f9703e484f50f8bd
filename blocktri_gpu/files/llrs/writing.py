"""Write batches of LLRs to a file that appears whole or not at all, or to a pipe."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ..words.writing import open_output, write_all
from .form import RAW_TYPES

_SEPARATORS = {"text": " ", "csv": ","}


@contextmanager
def write_llrs(
    path: Path, format: str, shape: tuple[int, ...], leading: tuple[int, ...] | None, bits: int = 8
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that takes the next frames of this shape. Integers round and saturate.

    Text has the nine digits that give every float32 back. Hex has a value on each line, as
    Verilog's $readmemh takes it, in the fewest of 8, 16 or 32 bits that hold `bits`.
    """
    dtype = RAW_TYPES.get(format, RAW_TYPES["float32"])
    if format == "hex":
        dtype = np.dtype(">i1" if bits <= 8 else ">i2" if bits <= 16 else ">i4")

    def write(frames: Array) -> None:
        if dtype.kind == "i":
            largest = (1 << 8 * dtype.itemsize - 1) - 1
            frames = np.clip(frames, -largest, largest, dtype=float).round()
        if format in _SEPARATORS:
            row = _SEPARATORS[format].join(["%.9g"] * frames[0].size) + "\n"
            write_all(stream, "".join(row % tuple(f.ravel().tolist()) for f in frames).encode())
        elif format == "hex":
            write_all(
                stream, frames.astype(dtype).tobytes().hex("\n", dtype.itemsize).encode() + b"\n"
            )
        else:
            write_all(stream, np.ascontiguousarray(frames, dtype))

    with open_output(path, format, shape, dtype, leading) as stream:
        yield write
