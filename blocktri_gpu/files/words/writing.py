"""Write batches of words to a file that appears whole or not at all, or to a pipe."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...core.arrays import Array
from ...core.batch import Layout
from ...core.output import compressing, is_gzip, is_stream, whole_file
from ...errors import InputError, option
from ..npy import render_header
from . import bare, hexadecimal, text
from .form import PIPE, WordFormat
from .reading import converted


class Writer:
    """Takes batches in order. All but the last must hold a multiple of 8 words."""

    def __init__(self, stream: BinaryIO, form: WordFormat, length: int) -> None:
        self._stream, self._length = stream, length
        self.form, self.count = form, 0

    def write(self, batch: Array, layout: Layout = "symbols") -> None:
        self.count += len(batch)
        batch = converted(batch, self._length, layout, self.form.layout)
        data: Array | bytes = np.ascontiguousarray(batch, self.form.field.dtype)
        if self.form.format == "hex":
            data = hexadecimal.render(np.asarray(data), self.form)
        elif self.form.is_text:
            data = text.render(np.asarray(data), self.form)
        elif self.form.is_bare:
            data = bare.render(np.asarray(data), self.form, self._length)
        left = memoryview(data if isinstance(data, bytes) else data.ravel().view(np.uint8).data)
        while left:  # standard output is unbuffered under `python -u`, and may take only a part
            left = left[self._stream.write(left) :]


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
    with ExitStack() as stack:
        file = _standard_output(form) if path == PIPE else stack.enter_context(whole_file(path))
        with ExitStack() as layers:
            stream = layers.enter_context(compressing(file, path))
            if form.format == "npy":
                can_seek = not (path == PIPE or is_gzip(path) or is_stream(path))
                writer = layers.enter_context(_array(stream, form, length, leading, can_seek))
            else:
                writer = Writer(stream, form, length)
            yield writer
        file.flush()
        if form.is_bare:
            bare.warn_of_phantoms(name, form, length, writer.count)
        before_commit()


def _standard_output(form: WordFormat) -> BinaryIO:
    if sys.stdout is None:
        raise InputError(f"Standard output is closed. Name a file with {option('output')}.")
    if sys.stdout.isatty() and not form.is_text:
        raise InputError(
            f"The format {form.format} cannot be shown on a terminal. Name a file with "
            f"{option('output')}, or use {option('output_format', 'text')}."
        )
    return sys.stdout.buffer


@contextmanager
def _array(
    stream: BinaryIO, form: WordFormat, length: int, leading: tuple[int, ...] | None, can_seek: bool
) -> Iterator[Writer]:
    """A .npy file states its count first, so an unknown count is filled in or waited for."""

    def header(*axes: int) -> bytes:
        return render_header((*axes, length), form.field.dtype)

    if leading is not None:
        stream.write(header(*leading))
        yield Writer(stream, form, length)
    elif can_seek:
        stream.write(header(0))
        yield (writer := Writer(stream, form, length))
        stream.seek(0)
        stream.write(header(writer.count))
    else:
        with tempfile.TemporaryFile() as waiting:
            yield (writer := Writer(waiting, form, length))
            stream.write(header(writer.count))
            waiting.seek(0)
            shutil.copyfileobj(waiting, stream)
