"""The header of a .npy file: a magic string, a version, a length, and a Python dictionary.

numpy's own reader evaluates the dictionary, which warns and fails in many ways on a damaged file.
"""

import io
import re
from typing import Literal, NamedTuple

import numpy as np

from ..errors import InputError

MAGIC = b"\x93NUMPY"
LONGEST_HEADER = 1 << 16

_TYPE = re.compile(rb"'descr' *: *'([<>|=]?(?:b1|[iu][1248]|f[248]|[SU][1-9]\d?))'")
_ORDER = re.compile(rb"'fortran_order' *: *(True|False)")
_SHAPE = re.compile(rb"'shape' *: *\( *+((?:\d{1,18}+L?[ ,]*+){0,32})\)")


class Header(NamedTuple):
    """The values start at byte `end`."""

    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[np.generic]
    end: int


def parse_header(data: bytes) -> Header:
    """Read the header of an array of real numbers or short strings."""
    start = 10 if data[6:7] == b"\x01" else 12
    end = start + int.from_bytes(data[8:start], "little")
    is_whole = data.startswith(MAGIC) and end <= min(len(data), LONGEST_HEADER)
    text = data[start:end].replace(b'"', b"'") if is_whole else b""
    kind, order, sizes = _TYPE.search(text), _ORDER.search(text), _SHAPE.search(text)
    if not order or not sizes:
        raise InputError("the array has no valid .npy header. Save it again with numpy.save.")
    if not kind:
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
