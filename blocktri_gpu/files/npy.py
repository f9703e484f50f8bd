"""The .npy format, read and written a chunk at a time.

Its header is a magic string, a version, a length, and a Python dictionary.
numpy's own reader evaluates the dictionary, which warns and fails in many ways on a damaged file.
"""

import io
import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, Literal, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..errors import InputError
from .streams import Input

MAGIC = b"\x93NUMPY"
LONGEST_HEADER = 1 << 16

_TYPE = re.compile(rb"'descr' *: *'([<>|=]?(?:b1|[iu][1248]|f[248]|c8|c16|[SU][1-9]\d?))'")
_ORDER = re.compile(rb"'fortran_order' *: *(True|False)")
_SHAPE = re.compile(rb"'shape' *: *\( *+((?:\d{1,18}+L?[ ,]*+){0,32})\)")


class Header(NamedTuple):
    """The values start at byte `end`."""

    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[np.generic]
    end: int


def parse_header(data: bytes, or_complex: bool = False) -> Header:
    """Read the header of an array of numbers or short strings."""
    start = 10 if data[6:7] == b"\x01" else 12
    end = start + int.from_bytes(data[8:start], "little")
    is_whole = data.startswith(MAGIC) and end <= min(len(data), LONGEST_HEADER)
    text = data[start:end].replace(b'"', b"'") if is_whole else b""
    kind, order, sizes = _TYPE.search(text), _ORDER.search(text), _SHAPE.search(text)
    if not order or not sizes:
        raise InputError("the array has no valid .npy header. Save it again with numpy.save.")
    if not kind or (b"c" in kind[1] and not or_complex):
        raise InputError(
            "the array holds objects, records, complex numbers or another type that is not read. "
            "Save integers with numpy.save, or a sparse matrix with scipy.sparse.save_npz."
        )
    shape = tuple(map(int, re.findall(rb"\d+", sizes[1])))
    return Header(shape, "F" if order[1] == b"True" else "C", np.dtype(kind[1].decode()), end)


def render_header(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> bytes:
    """Return a header. numpy leaves room in it, so its size does not depend on `shape[0]`."""
    buffer = io.BytesIO()
    fields = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


def read_values(file: Input, header: Header, step: int) -> Iterator[Array]:
    """Yield all the values that follow a header, in C order and about `step` at a time."""
    scattered = header.order == "F" and len(header.shape) > 1 and all(header.shape)
    yield from (_transposed if scattered else _in_file_order)(file, header, step)
    if file.peek(1):
        file.refuse(
            "more data follows the array. If several arrays were saved into one file, join them "
            "into one array."
        )


def _in_file_order(file: Input, header: Header, step: int) -> Iterator[Array]:
    """Yield the values in the order of the file."""
    left, size = math.prod(header.shape), header.dtype.itemsize
    while left:
        count = min(left, step)
        data = file.read(count * size)
        if len(data) < count * size:
            file.refuse(
                f"it ends {left * size - len(data)} bytes before the end of its array of shape "
                f"{header.shape}. Copy or save it again."
            )
        left -= count
        yield np.frombuffer(data, header.dtype)


def _transposed(file: Input, header: Header, step: int) -> Iterator[Array]:
    """Yield the values of a Fortran-order file in C order. Each word is spread over all of it."""
    leading, count = header.shape[:-1], math.prod(header.shape[:-1])
    together = max(1, step // header.shape[-1])
    with tempfile.TemporaryFile() as copy:  # a pipe cannot be mapped, and a file might shrink
        for values in _in_file_order(file, header, step):
            copy.write(values.data)
        copy.flush()
        for start in range(0, count, together):
            # Mapping it anew releases the pages of the batch before.
            array = np.memmap(copy, header.dtype, "r", shape=header.shape, order="F")
            rows = np.unravel_index(np.arange(start, min(count, start + together)), leading)
            yield np.asarray(array[rows]).ravel()


@contextmanager
def write_array(
    stream: BinaryIO,
    shape: tuple[int, ...],
    dtype: np.dtype[np.generic],
    leading: tuple[int, ...] | None,
    can_seek: bool,
) -> Iterator[BinaryIO]:
    """A .npy file states its count first, so an unknown count is filled in or waited for."""

    def header(size: int) -> bytes:
        return render_header((size // dtype.itemsize // math.prod(shape), *shape), dtype)

    if leading is not None:
        stream.write(render_header(leading + shape, dtype))
        yield stream
    elif can_seek:
        start = stream.write(header(0))
        yield stream
        size = stream.tell() - start
        stream.seek(0)
        stream.write(header(size))
    else:
        with tempfile.TemporaryFile() as waiting:
            yield waiting
            stream.write(header(waiting.tell()))
            waiting.seek(0)
            shutil.copyfileobj(waiting, stream)
