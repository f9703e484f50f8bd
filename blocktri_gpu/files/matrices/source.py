"""The bytes of a file or a pipe, unpacked if they are gzipped, and never more than the limit."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...core.output import PathLike
from ...errors import InputError
from ..unicode import encoding_of, plain_text
from . import limits
from .numbers import SEPARATORS, count_tokens

_CHUNK = 1 << 20
_GZIP_MAGIC = b"\x1f\x8b"


def load(path: PathLike) -> bytes:
    try:
        is_stdin = Path(path).as_posix() == "/dev/stdin"  # a name that Windows lacks
        if is_stdin and sys.__stdin__ is None:  # its descriptor may belong to something else now
            raise InputError("standard input is closed. Name a file.")
        with os.fdopen(0, "rb", closefd=False) if is_stdin else Path(path).open("rb") as stream:
            limits.check_bytes(os.fstat(stream.fileno()).st_size)
            data = b"".join(_chunks(stream))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {cause}. Check the path and its permissions.") from error
    if data.startswith(_GZIP_MAGIC):
        size, data = len(data), _gunzip(data)
        # Some web servers compress a .gz file again, which hardly shrinks it.
        if data.startswith(_GZIP_MAGIC) and len(data) < 4 * size:
            data = _gunzip(data)
    if not data:
        raise InputError("the file is empty. Check that it is the right file.")
    return data


def decoded(data: bytes) -> bytes:
    """Return a text as UTF-8 with plain line ends."""
    return b"".join(plain_text(_chunks(io.BytesIO(data))))


def _chunks(stream: io.BufferedIOBase) -> Iterator[bytes]:
    total = 0
    while chunk := stream.read(_CHUNK):
        total += len(chunk)
        limits.check_bytes(total)
        yield chunk


def _gunzip(data: bytes) -> bytes:
    try:
        # The first pass keeps nothing, so a file that expands without end takes no memory.
        size = _measure(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data))
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error}). Get a whole copy.") from error


def _measure(stream: io.BufferedIOBase, packed: int) -> int:
    """Return the size of a gzip's content, and refuse early a text that expands as no matrix does.

    Parsing is far slower than unpacking, so a small file must not be able to ask for much of it.
    """
    allowance = max(limits.FREE_EXPANSION, limits.MAX_RATIO * packed)
    size, numbers, in_row, is_text = 0, 0, 0, False
    for chunk in _chunks(stream):
        is_text = is_text if size else encoding_of(chunk) is not None
        size += len(chunk)
        if is_text and size > allowance and len(chunk) == _CHUNK:
            lines, count = _wide_rows(chunk.replace(b"\0", b""))  # UTF-16 becomes ASCII
            numbers, in_row = numbers + count, 0 if lines else in_row + count
            limits.check_numbers(numbers)
            if in_row > limits.MAX_SIDE:
                raise InputError(
                    f"a line holds more than {limits.MAX_SIDE} numbers, the limit of columns. "
                    "Check that it is the right file."
                )
    return size


def _wide_rows(text: bytes) -> tuple[int, int]:
    """Count the lines and numbers in part of a sparse H written in full. Refuse any other text."""
    lines = max(text.count(b"\n"), text.count(b"\r"))
    strays = len(text.translate(None, b"0123456789.eE+-\r\n" + SEPARATORS))
    zeros, others = text.count(b"0"), len(text) - len(text.translate(None, b"123456789"))
    if 256 * (lines + strays) > len(text) or 8 * zeros <= len(text) or 4 * others > zeros:
        raise InputError(
            f"the gzip data expands more than {limits.MAX_RATIO} times, but not to long rows of "
            "mostly zeros. Check that it is the right file, and if it is, unpack it first."
        )
    words = count_tokens(text)
    return lines, words if words > lines + 1 else zeros + others  # bare digits
