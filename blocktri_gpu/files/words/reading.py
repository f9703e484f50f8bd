"""Open a file of words, settle its format, and yield its batches."""

import gzip
import math
import os
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from ...algebra.field import field_of
from ...core.arrays import Array, ceil_div
from ...core.batch import Layout, Words
from ...core.output import is_gzip
from ...errors import InputError, option
from ..npy import MAGIC as NPY_MAGIC
from ..unicode import encoding_of
from . import bare, hexadecimal, npy, text
from .form import PIPE, WordFormat, format_by_name
from .source import Input, Source, WordsWarning

_HEAD = 512  # bytes by which a format is recognised


def batch_size(n: int) -> int:
    """Return how many codewords to hold: 8 million symbols, or more to fill the vector lanes."""
    rows = max((1 << 23) // n, min(512, (1 << 26) // n), 8)
    return rows - rows % (512 if rows > 512 else 8)


def converted(batch: Array, length: int, have: Layout, want: Layout) -> Array:
    """Return a batch in the symbols or the packed layout, from either."""
    if have == want:
        return batch
    return np.packbits(batch, 1) if want == "packed" else np.unpackbits(batch, 1, count=length)


class WordReader:
    """An open file of words. `leading` is the shape of its batch axes, if it states one."""

    def __init__(self, source: Source, size: int | None) -> None:
        self._source = source
        self.name, self.form, self.size = source.input.name, source.form, size
        self.leading: tuple[int, ...] | None = None
        if self.form.format == "npy":
            header = npy.read_header(source)
            self.leading = self._leading(header.shape)
            self._batches = npy.read(source, header)
        elif self.form.format == "hex":
            self._batches = hexadecimal.read(source)
        else:
            self._batches = (text if self.form.is_text else bare).read(source)

    def _leading(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        words = self._source.words
        count = ceil_div(math.prod(shape), words.length)
        if len(shape) > 1 or count == 1:
            return shape[:-1]
        if count and (self._source.pad or shape[0] % words.length == 0):
            warnings.warn(
                f"{self.name} is a flat array, so each {words.length} symbols are taken as a "
                f"{words.noun}.",
                stacklevel=2,
            )
        return (count,)

    @property
    def position(self) -> int:
        """How many bytes of `size` have been read."""
        return self._source.input.position

    @property
    def padded(self) -> int:
        """How many zeros were added to the last word."""
        return self._source.padded

    def batches(self, layout: Layout = "symbols") -> Iterator[Array]:
        """Yield the words in order, as two-axis arrays. All batches but the last are full."""
        for batch in self._batches:
            if len(batch):
                yield converted(batch, self._source.words.length, self.form.layout, layout)


@contextmanager
def read_words(
    path: Path,
    words: Words,
    rows: int,
    format: str | None = None,
    bit_order: str = "msb",
    pad: bool | None = None,
) -> Iterator[WordReader]:
    """Open a file, or standard input for "-", to be read `rows` words at a time."""
    with ExitStack() as stack:
        file, size = open_input(path, stack)
        form = WordFormat(format or _detect(file, path), field_of(words.field), bit_order)
        if form.is_bare:
            _doubt(file, form, format is not None)
        yield WordReader(Source(file, form, words, rows, pad), size)


def open_input(path: Path, stack: ExitStack) -> tuple[Input, int | None]:
    """Open a file, or standard input for "-". Return its size too, where that is known."""
    if path == PIPE:
        if sys.stdin is None:
            raise InputError("Standard input is closed. Name a file.")
        return Input("standard input", sys.stdin.buffer), None
    try:
        stream = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error
    if is_gzip(path):
        unzipped = stack.enter_context(gzip.GzipFile(fileobj=stream))
        return Input(str(path), cast(BinaryIO, unzipped)), None
    status = os.fstat(stream.fileno())
    return Input(str(path), stream), status.st_size if stat.S_ISREG(status.st_mode) else None


def _detect(file: Input, path: Path) -> str:
    """Bare bits have no signature, so only the user or the file's name can announce them."""
    head = file.peek(_HEAD)
    if head.startswith(NPY_MAGIC):
        return "npy"
    if named := format_by_name(path):
        return named
    if not encoding_of(head):
        file.refuse(
            "it is neither text nor a .npy array. If it holds bare bits, say how with "
            f"{option('input_format', 'raw')}, packed or bytes. If it is compressed or an archive, "
            "unpack it first."
        )
    return "text"


def _doubt(file: Input, form: WordFormat, stated: bool) -> None:
    """Warn where bare bits look very much like another format."""
    head = file.peek(_HEAD)
    if head.startswith(NPY_MAGIC):
        other = "npy"
    elif stated or len(head) < 4 or not any(head):
        return
    elif not head.translate(None, b"0123456789 ,\t\r\n"):
        other = "text"
    elif len(head) > 8 and hexadecimal.resembles(head):
        other = "hex"
    elif (
        form.symbol_bits < 8
        and max(head) < form.field.q
        and len(head) * (8 - form.symbol_bits) > 24
    ):
        other = "bytes"
    else:
        return
    warnings.warn(
        WordsWarning(
            f"{file.name} is read as {form}, but it looks like the format {other}. "
            f"If it is, use {option('input_format', other)}."
        ),
        stacklevel=2,
    )
