"""numpy's .npy, and the .npz of `scipy.sparse.save_npz` or `numpy.savez`.

`numpy.load` takes the memory that a header asks for. Here an array is a view of the bytes that are
really there, and nothing is unpickled.
"""

import io
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
import numpy.typing as npt

from ...core.arrays import Array
from ...errors import InputError
from .. import npy
from . import limits, stored
from .entries import Entries, Options
from .stored import EXTRAS, damaged, integers

ZIP_MAGIC = b"PK\x03\x04"

_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError)


def read_npy(data: bytes, options: Options) -> Entries:
    return stored.array_entries(_array(data), options)


def read_npz(data: bytes, options: Options) -> Entries:
    arrays = _members(data)
    if {"format", "shape", "data"} <= arrays.keys():
        try:
            return stored.add_extras(_sparse(arrays), arrays)
        except KeyError as key:
            raise damaged(f"the sparse matrix lacks its array {key}") from None
    matrices, stacks = (
        [a for a in arrays if arrays[a].ndim == axes and a not in EXTRAS] for axes in (2, 3)
    )
    name = stored.choose_matrix(matrices, arrays, stacks)
    entries = stored.array_entries(arrays[name], options)
    entries.assumed.append(f"H is the array {name!r}.")
    return stored.add_extras(entries, arrays)


def write_npz(stream: BinaryIO, arrays: Mapping[str, npt.ArrayLike]) -> None:
    content = io.BytesIO()  # a zip file is written with seeks, which pipes and gzip lack
    np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
    stream.write(content.getbuffer())


def _array(data: bytes) -> Array:
    shape, order, dtype, end = npy.parse_header(data)
    if math.prod(shape) * dtype.itemsize != len(data) - end:
        raise damaged(f"an array of shape {shape} and type {dtype} has {len(data) - end} bytes")
    if math.prod(filter(None, shape)) > 1 << 48:
        raise damaged(f"an empty array has the shape {shape}")
    return np.frombuffer(data, dtype, offset=end).reshape(shape, order=order)


def _members(data: bytes) -> dict[str, Array]:
    limits.check_variables(data.count(b"PK\x01\x02"), "members")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
            limits.check_bytes(sum(info.file_size for info in members))
            contents = {}
            for info in members:
                # zipfile bounds the output of a read for these two methods only.
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise damaged("a member is compressed in a way that numpy does not use")
                with archive.open(info) as stream:
                    contents[info.filename.removesuffix(".npy")] = stream.read(info.file_size + 1)
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise damaged(f"it cannot be unzipped ({str(error)[:80]!r})") from error
    if not contents:
        raise InputError(
            "this zip file holds no numpy array. Unpack an archive first, and save a spreadsheet "
            "as CSV."
        )
    # Notes and settings may be saved beside H in types that are not read.
    named = next((name for name in ("H", "h") if name in contents), None)
    return {a: _member(a, contents[a]) for a in contents if not named or a in (named, *EXTRAS)}


def _member(name: str, content: bytes) -> Array:
    try:
        return _array(content)
    except InputError as error:
        advice = "" if name in ("H", "h", *EXTRAS) else " If it is only a note, name the matrix H."
        raise InputError(f"in {name[:64]!r}, {error}{advice}") from None


def _sparse(arrays: dict[str, Array]) -> Entries:
    m, n = integers(arrays["shape"], "shape", 2).tolist()
    numbers, layout = arrays["data"], arrays["format"].tobytes()[:64].replace(b"\0", b"")
    limits.check_size(m, n, numbers.size)
    if layout == b"coo" and "coords" in arrays:
        rows, columns = integers(arrays["coords"], "coords", 2 * numbers.size).reshape(2, -1)
    elif layout == b"coo":
        rows, columns = integers(arrays["row"], "row"), integers(arrays["col"], "col")
    elif layout in (b"csr", b"csc"):
        within = integers(arrays["indices"], "indices")
        lines = stored.expand(arrays["indptr"], m if layout == b"csr" else n, len(within))
        rows, columns = (lines, within) if layout == b"csr" else (within, lines)
    elif layout == b"bsr" and numbers.ndim == 3 and all(numbers.shape[1:]):
        count, height, width = numbers.shape
        block, i, j = np.nonzero(numbers)
        block_rows = integers(stored.expand(arrays["indptr"], m // height, count), "indptr", count)
        block_columns = integers(arrays["indices"], "indices", count).clip(-1, n)
        rows, columns = block_rows[block] * height + i, block_columns[block] * width + j
        numbers = numbers[block, i, j]
    elif layout == b"dia" and numbers.ndim == 2:
        diagonal, columns = np.nonzero(numbers)
        rows = columns - integers(arrays["offsets"], "offsets", len(numbers))[diagonal]
        inside = (rows >= 0) & (rows < m) & (columns < n)
        rows, columns, numbers = rows[inside], columns[inside], numbers[diagonal, columns][inside]
    else:
        raise damaged("the sparse matrix is in none of scipy's layouts")
    return stored.sparse_entries((m, n), rows, columns, numbers)
