"""Open a file of words, settle its format, and yield its batches."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...algebra.field import field_of
from ...core.arrays import Array, ceil_div
from ...core.batch import Layout, Words
from ...errors import option
from ..faults import warn
from ..npy import MAGIC as NPY_MAGIC
from ..streams import Input, open_input
from ..unicode import encoding_of
from . import bare, hexadecimal, npy, text
from .form import WordFormat, format_by_name
from .source import Source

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

    def __init__(self, source: Source) -> None:
        self._source = source
        self.file, self.name, self.form = source.input, source.input.name, source.form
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
            warn(
                f"{self.name} is a flat array, so each {words.length} symbols are taken as a "
                f"{words.noun}."
            )
        return (count,)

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
    with open_input(path) as file:
        form = WordFormat(format or _detect(file, path, words), field_of(words.field), bit_order)
        if form.is_bare and (other := _resemblance(file.peek(_HEAD), form, format is not None)):
            file.warn_of_format(form, other)
        yield WordReader(Source(file, form, words, rows, pad))


def _detect(file: Input, path: Path, words: Words) -> str:
    """Bare bits have no signature, so only the user or the file's name can announce them."""
    head = file.peek(_HEAD)
    if head.startswith(NPY_MAGIC):
        return "npy"
    if (named := format_by_name(path)) not in (None, "hex"):
        return str(named)
    # A test bench's .mem or .hex file may as well hold bits as 0 and 1.
    if named and hexadecimal.resembles(file.peek(hexadecimal.HEAD), words):
        return "hex"
    if not encoding_of(head):
        file.refuse(
            "it is neither text nor a .npy array. If it holds bare bits, say how with "
            f"{option('input_format', 'raw')}, packed or bytes. If it is compressed or an archive, "
            "unpack it first."
        )
    return "text"


def _resemblance(head: bytes, form: WordFormat, stated: bool) -> str | None:
    """Return another format that the start of a file of bare bits looks very much like."""
    if head.startswith(NPY_MAGIC):
        return "npy"
    if stated or len(head) < 4 or not any(head):
        return None
    if not head.translate(None, b"0123456789 ,\t\r\n"):
        return "text"
    if len(head) > 8 and hexadecimal.resembles(head):
        return "hex"
    return "bytes" if max(head) < form.field.q and len(head) * (8 - form.symbol_bits) > 24 else None
