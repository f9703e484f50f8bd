"""Open a file of words, settle its format, and yield its batches."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...algebra.field import field_of
from ...core.arrays import Array, ceil_div
from ...core.batch import Layout, Words, all_symbols, describe, outside_field
from ...errors import InputError, marked, option
from .. import npy
from ..faults import warn
from ..streams import Input, open_input
from ..unicode import encoding_of
from . import bare, hexadecimal, text
from .form import Source, WordFormat, format_by_name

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
        self.source = source
        self.file, self.name, self.form = source.input, source.input.name, source.form
        self.leading: tuple[int, ...] | None = None
        if self.form.format == "npy":
            self._batches = self._array(self._open_array())
        elif self.form.format == "hex":
            self._batches = hexadecimal.read(source)
        else:
            self._batches = (bare if self.form.is_bare else text).read(source)

    def _open_array(self) -> npy.Header:
        """Read the header, and refuse an array that is not a batch of the code's words."""
        head, words = self.file.peek(npy.LONGEST_HEADER), self.source.words
        try:
            shape, _, dtype, end = header = npy.parse_header(head)
            # A flat array is a run of words, whose length is judged at its end.
            describe((words.length,) if len(shape) == 1 else shape, dtype, words, "symbols")
        except InputError as error:
            self.file.refuse(marked(error).replace("The symbols layout needs", "It needs"))
        self.file.read(end)
        count = ceil_div(math.prod(shape), words.length)
        self.leading = shape[:-1] if len(shape) > 1 or count == 1 else (count,)
        if len(shape) == 1 < count and (self.source.pad or shape[0] % words.length == 0):
            taken = f"each {words.length} symbols are taken as a {words.noun}"
            warn(f"{self.name} is a flat array, so {taken}.")
        return header

    def _array(self, header: npy.Header) -> Iterator[Array]:
        source, shape, field, done = self.source, header.shape, self.source.words.field, 0
        for values in npy.read_values(self.file, header, source.rows * source.words.length):
            if not all_symbols(values, field.q):
                at = int(outside_field(values, field.q).argmax())
                # numpy.unravel_index would fail on a damaged header's enormous shape.
                index = [(done + at) // math.prod(shape[i + 1 :]) % n for i, n in enumerate(shape)]
                source.refuse_symbol(values[at], f"index {index}")
            done += len(values)
            if values.dtype.kind == "b":
                values = values.view(np.uint8) != 0  # a file can hold any byte where a bool belongs
            yield source.whole_words(values.astype(field.dtype, copy=False), f"shape {shape}")

    def batches(self, layout: Layout = "symbols") -> Iterator[Array]:
        """Yield the words in order, as two-axis arrays. All batches but the last are full."""
        for batch in self._batches:
            if len(batch):
                yield converted(batch, self.source.words.length, self.form.layout, layout)


@contextmanager
def read_words(
    path: Path,
    words: Words,
    rows: int,
    format: str | None = None,
    bit_order: str = "msb",
    pad: bool | None = None,
    other: Words | None = None,
) -> Iterator[WordReader]:
    """Open a file, or standard input for "-", to be read `rows` words at a time.

    It is read as `other` if its shape or its lines fit those words, and do not fit `words`.
    """
    with open_input(path) as file:
        form = WordFormat(format or _detect(file, path), field_of(words.field), bit_order)
        if form.is_bare and (alike := _resemblance(file.peek(_HEAD), form, format is not None)):
            file.warn_of_format(form, alike)
        source = Source(file, form, words, rows, pad)
        if other and not _fits(source) and _fits(replace(source, words=other)):
            source.words = other
        if form.format == "hex" and not format and not _is_hex(source):
            source.form = replace(form, format="text")
        yield WordReader(source)


def _detect(file: Input, path: Path) -> str:
    """Bare bits have no signature, so only the user or the file's name can announce them."""
    head = file.peek(_HEAD)
    if head.startswith(npy.MAGIC):
        return "npy"
    if (named := format_by_name(path)) in (None, "hex") and not encoding_of(head):
        file.refuse(
            "it is neither text nor a .npy array. If it holds bare bits, say how with "
            f"{option('input_format', 'raw')}, packed or bytes. If it is compressed or an archive, "
            "unpack it first."
        )
    return named or "text"


def _fits(source: Source) -> bool:
    """Tell whether the file starts with these words. Bare bits and flat arrays do not show it."""
    if source.form.is_bare:
        return False
    if source.form.format == "npy":
        with suppress(InputError):
            shape = npy.parse_header(source.input.peek(npy.LONGEST_HEADER)).shape
            return shape[-1:] == (source.words.length,)
        return False
    size = hexadecimal.HEAD + 64 * source.words.length  # two lines, even of floats in full
    if len(head := source.input.peek(size)) == size:
        head, source = head[: head.rfind(b"\n") + 1] or head, replace(source, pad=True)
    return any(_trial(source, head, format) for format in {source.form.format, "text"})


def _is_hex(source: Source) -> bool:
    """A .mem or .hex file may as well hold text. If it can be read as both, hex wins."""
    size = hexadecimal.HEAD + 8 * source.words.length
    if not hexadecimal.resembles(head := source.input.peek(size), source.words):
        return False
    if len(head) == size:
        head, source = head[: head.rfind(b"\n") + 1], replace(source, pad=True)
    as_hex, as_text = _trial(source, head, "hex"), _trial(source, head, "text")
    if as_hex and as_text and as_hex != as_text:
        source.input.warn_of_format("hex", "text")
    return bool(as_hex or not as_text)


def _trial(source: Source, head: bytes, format: str) -> bytes:
    """Return the symbols that the start of a file has in a format, or none if it is refused."""
    file, form = Input("", io.BytesIO(head), None), replace(source.form, format=format)
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return b"".join(map(bytes, WordReader(replace(source, input=file, form=form)).batches()))
    return b""


def _resemblance(head: bytes, form: WordFormat, stated: bool) -> str | None:
    """Return another format that the start of a file of bare bits looks very much like."""
    if head.startswith(npy.MAGIC):
        return "npy"
    if stated or len(head) < 4 or not any(head):
        return None
    if not head.translate(None, b"0123456789 ,\t\r\n"):
        return "text"
    if len(head) > 8 and hexadecimal.resembles(head):
        return "hex"
    return "bytes" if max(head) < form.field.q and len(head) * (8 - form.symbol_bits) > 24 else None
