"""Files and pipes of complex symbols, read and written one batch of frames at a time.

npy          a complex array whose last axis is a frame, or a flat one
complex64    one unbroken stream of little-endian float32 pairs, real part first
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import numpy as np

from ..core.arrays import Array
from ..errors import InputError, marked
from .llrs import FrameShape, read_raw, resembles_text
from .npy import LONGEST_HEADER, MAGIC, parse_header, read_values
from .streams import Input, open_input, rebatched
from .unicode import HEAD
from .words.writing import open_output, write_all

SUFFIXES = (".cf32", ".fc32", ".cfile")
_RAW: np.dtype[np.generic] = np.dtype("<c8")
_STEP = 1 << 18  # symbols that are read at once


class SampleReader:
    """An open file of symbols. `leading` is the shape of its batch axes, if it states one."""

    def __init__(self, file: Input, length: int) -> None:
        self.file, self.frame = file, FrameShape((length,), "complex symbols")
        self.leading: tuple[int, ...] | None = None
        head = file.peek(HEAD)
        self.format = "npy" if head.startswith(MAGIC) else _RAW.name
        if resembles_text(head.translate(None, b"ij()")):
            file.refuse(
                "it is text. Save complex symbols with numpy.save, or as pairs of float32 with "
                "y.astype('<c8').tofile(name)."
            )
        self._values = self._open_array(length) if self.format == "npy" else read_raw(file, _RAW)

    def batches(self, rows: int) -> Iterator[Array]:
        """Yield the frames in order. All batches but the last are full."""
        (length,), done = self.frame.shape, 0
        for values in rebatched(self._values, rows * length):
            if not (finite := np.isfinite(values)).all():
                frame, place = divmod(done + int(finite.argmin()), length)
                self.file.refuse(
                    "it is not finite. Write 0 for a lost symbol, and check that the file holds "
                    "complex numbers in a .npy array or as little-endian pairs of float32.",
                    f"symbol {place} of frame {frame} (from 0)",
                )
            if (done := done + len(values)) % length:
                self._refuse_length(f"it holds {done} symbols, which leave a frame short")
            yield values.reshape(-1, length)

    def _open_array(self, length: int) -> Iterator[Array]:
        try:
            header = parse_header(self.file.peek(LONGEST_HEADER), or_complex=True)
        except InputError as error:
            self.file.refuse(marked(error).partition(" Save")[0] + " Save it with numpy.save.")
        if header.dtype.kind != "c":
            self.file.refuse(
                f"it holds {header.dtype} values, not complex symbols. Save a complex array. LLRs "
                "need no Es/N0."
            )
        if header.shape[-1:] == (length,):
            self.leading = header.shape[:-1]
        elif len(header.shape) == 1:
            self.leading = (math.prod(header.shape) // length,)
        else:
            self._refuse_length(f"its array has the shape {header.shape}")
        self.file.read(header.end)
        return read_values(self.file, header, _STEP)

    def _refuse_length(self, fault: str) -> NoReturn:
        self.file.refuse(
            f"{fault}. A frame has {self.frame}. Check that the file is complete, has no headers "
            "or pilots, and was made with this code and modulation."
        )


@contextmanager
def read_samples(path: Path, length: int) -> Iterator[SampleReader]:
    """Open a file, or standard input for "-", whose frames have this many symbols."""
    with open_input(path) as file:
        yield SampleReader(file, length)


@contextmanager
def write_samples(
    path: Path, format: str, length: int, leading: tuple[int, ...] | None
) -> Iterator[Callable[[Array], None]]:
    """Yield a function that takes the next frames."""
    with open_output(path, format, (length,), _RAW, leading) as stream:
        yield lambda frames: write_all(stream, np.ascontiguousarray(frames, _RAW))
