"""Files and pipes of words or LLRs, read a chunk at a time so that memory stays bounded."""

import gzip
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple, NoReturn

import numpy as np

from ..core.arrays import Array
from ..core.output import is_gzip
from ..errors import InputError, option
from .faults import warn
from .matrices.numbers import SEPARATORS, Table, strip_comments
from .unicode import plain_text

PIPE = Path("-")
BRACKETS = b"|[](){}"
UNBRACKETED = bytes.maketrans(BRACKETS, b" " * len(BRACKETS))

_CHUNK = 1 << 20
_LONGEST_NUMBER = 4096


class Input:
    """A stream that allows lookahead, even if it is a pipe, and whose errors name it.

    `position` bytes have been read, out of `size` if that is known. `hint` ends every error.
    """

    def __init__(self, name: str, stream: BinaryIO | gzip.GzipFile, size: int | None) -> None:
        self.name, self.stream, self.size = name, stream, size
        self.position, self.hint = 0, ""
        self._ahead, self._ended = b"", False

    def peek(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer at the end, without consuming them."""
        if (wanted := size - len(self._ahead)) > 0 and not self._ended:
            try:
                self._ahead += self.stream.read(wanted)
            except (OSError, EOFError, zlib.error) as error:
                self.refuse(f"cannot be read: {getattr(error, 'strerror', None) or error}.")
            # A buffered read is short only at the end, and a terminal reports that only once.
            self._ended = len(self._ahead) < size
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._ahead = self._ahead[size:]
        self.position += len(data)
        return data

    def refuse(self, fault: str, place: str = "") -> NoReturn:
        raise InputError(f"{self.name}{place and ', '}{place}: {fault} {self.hint}".rstrip())

    def warn_of_format(self, read_as: object, other: str) -> None:
        warn(
            f"{self.name} is read as {read_as}, but it looks like the format {other}. "
            f"If it is, use {option('input_format', other)}."
        )


@contextmanager
def open_input(path: Path) -> Iterator[Input]:
    """Open a file, or standard input for "-"."""
    if path == PIPE:
        if sys.stdin is None:
            raise InputError("Standard input is closed. Name a file.")
        yield Input("standard input", sys.stdin.buffer, None)
        return
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error
    with stream:
        status = os.fstat(stream.fileno())
        size = status.st_size if stat.S_ISREG(status.st_mode) and not is_gzip(path) else None
        yield Input(str(path), gzip.GzipFile(fileobj=stream) if is_gzip(path) else stream, size)


def rebatched(arrays: Iterable[Array], size: int) -> Iterator[Array]:
    """Cut a sequence of flat arrays into ones of `size` values. The last may be shorter."""
    pending: list[Array] = []
    count = 0
    for values in arrays:
        pending.append(values)
        if (count := count + len(values)) >= size:
            joined, count = np.concatenate(pending), count % size
            yield from joined[: len(joined) - count].reshape(-1, size)
            pending = [joined[len(joined) - count :].copy()]
    if count:
        yield np.concatenate(pending)


def text_chunks(file: Input) -> Iterator[bytes]:
    """Yield a text, decoded and without comments. The last chunk ends its line.

    A chunk ends at a line end, unless a line is too long to hold. Then it ends between two numbers,
    or inside a run of bare digits.
    """
    pending = b""
    for text in plain_text(iter(lambda: file.read(_CHUNK), b"")):
        chunk, pending = _cut(pending + text)
        yield strip_comments(chunk)
    yield strip_comments(pending + b"\n")


def _cut(text: bytes) -> tuple[bytes, bytes]:
    """Split text into what can be parsed now and what must wait for more."""
    end = text.rfind(b"\n") + 1
    if len(text) - end < _CHUNK:
        return text[:end], text[end:]
    if len(strip_comments(text[end:])) < len(text) - end:
        return text, b"#"  # the comment goes on
    end = 1 + max(text.rfind(separator, -_LONGEST_NUMBER) for separator in SEPARATORS + BRACKETS)
    end = end or len(text) - text.endswith(b"/")
    return text[:end], text[end:]


class Rows(NamedTuple):
    """The values in a chunk, and the number and full width of each non-blank line that it ends."""

    values: Array
    lines: Array
    widths: Array


def text_rows(file: Input, parse: Callable[[bytes, int], Table]) -> Iterator[Rows]:
    """Yield the numbers of a text. `parse` takes a chunk and the number of its first line."""
    line, unfinished = 1, 0
    for chunk in text_chunks(file):
        table, widths = parse(chunk, line), np.zeros(chunk.count(b"\n") + 1, np.int64)
        widths[table.lines - line] = table.widths
        widths[0] += unfinished
        ended = np.flatnonzero(widths[:-1])
        yield Rows(table.values, line + ended, widths[ended])
        line, unfinished = line + len(widths) - 1, widths[-1]
