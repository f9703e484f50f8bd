"""Write batches of words to a file that appears whole or not at all, or to a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...core.arrays import Array
from ...core.batch import Layout
from ...core.output import compressing, is_gzip, is_stream, whole_file
from ...errors import InputError, option
from ..npy import write_array
from ..streams import PIPE
from . import bare, hexadecimal, text
from .form import TEXT_FORMATS, WordFormat
from .reading import converted


class Writer:
    """Takes batches in order. All but the last must hold a multiple of 8 words."""

    def __init__(self, stream: BinaryIO, form: WordFormat, length: int) -> None:
        self._stream, self._length = stream, length
        self.form, self.count = form, 0

    def write(self, batch: Array, layout: Layout = "symbols") -> None:
        self.count += len(batch)
        batch = converted(batch, self._length, layout, self.form.layout)
        batch, form = np.ascontiguousarray(batch, self.form.field.dtype), self.form
        if form.is_bare:
            write_all(self._stream, bare.render(batch, form, self._length))
        else:
            render = hexadecimal.render if form.format == "hex" else text.render
            write_all(self._stream, batch if form.format == "npy" else render(batch, form))


@contextmanager
def write_words(
    path: Path,
    form: WordFormat,
    length: int,
    leading: tuple[int, ...] | None = None,
    before_commit: Callable[[], None] = lambda: None,
) -> Iterator[Writer]:
    """Open a file, or standard output for "-". `leading` is the batch's shape, if it is known.

    `before_commit` runs when every byte is written, just before the file takes its name.
    """
    name = "standard output" if path == PIPE else str(path)

    def finish() -> None:
        if form.is_bare:
            bare.warn_of_padding(name, form, length, writer.count)
        before_commit()

    with open_output(path, form.format, (length,), form.field.dtype, leading, finish) as stream:
        yield (writer := Writer(stream, form, length))


def write_all(stream: BinaryIO, data: Array | bytes) -> None:
    left = memoryview(data if isinstance(data, bytes) else data.ravel().view(np.uint8).data)
    while left:  # standard output is unbuffered under `python -u`, and may take only a part
        left = left[stream.write(left) :]


@contextmanager
def open_output(
    path: Path,
    format: str,
    shape: tuple[int, ...],
    dtype: np.dtype[np.generic],
    leading: tuple[int, ...] | None,
    before_commit: Callable[[], None] = lambda: None,
) -> Iterator[BinaryIO]:
    """Yield the stream for frames of this shape and type, behind a header if the format has one."""
    with ExitStack() as stack:
        file = _standard_output(format) if path == PIPE else stack.enter_context(whole_file(path))
        with ExitStack() as layers:
            stream = layers.enter_context(compressing(file, path))
            if format == "npy":
                can_seek = not (path == PIPE or is_gzip(path) or is_stream(path))
                stream = layers.enter_context(write_array(stream, shape, dtype, leading, can_seek))
            yield stream
        file.flush()
        before_commit()


def _standard_output(format: str) -> BinaryIO:
    if sys.stdout is None:
        raise InputError(f"Standard output is closed. Name a file with {option('output')}.")
    if sys.stdout.isatty() and format not in TEXT_FORMATS:
        raise InputError(
            f"The format {format} cannot be shown on a terminal. Name a file with "
            f"{option('output')}, or use {option('output_format', 'text')}."
        )
    return sys.stdout.buffer
