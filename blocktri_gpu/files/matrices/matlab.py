"""Numeric matrices from the MAT files of MATLAB 5 to 7, Octave and scipy.

After a header of 128 bytes, a file is a run of elements: a type, a length, and that many bytes. A
variable is an element, perhaps deflated, that holds further ones: flags, sizes, name and data.
`scipy.io.loadmat` is not used, because a damaged file can crash it or take all memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...errors import InputError
from . import limits, stored
from .entries import Entries, Options
from .stored import EXTRAS, damaged, integers

_HEADER = 128
_VERSION_5, _VERSION_7_3 = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")  # in both byte orders
_MATRIX, _COMPRESSED = 14, 15  # types of element
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), 1))
_TYPES |= {9: "f8", 12: "i8", 13: "u8"}
_SPARSE, _NUMERIC, _OBJECT = 5, range(5, 16), 17  # classes of variable; an object has no sizes
_LOGICAL, _COMPLEX = 0x200, 0x800


class Element(NamedTuple):
    kind: int
    data: memoryview
    order: str

    def text(self) -> str:
        return bytes(self.data[:64]).decode("latin-1")

    def numbers(self) -> Array:
        if self.kind not in _TYPES or len(self.data) % int(_TYPES[self.kind][1]):
            raise damaged("a variable holds something other than numbers")
        return np.frombuffer(self.data, self.order + _TYPES[self.kind])


class MatVariable(NamedTuple):
    flags: int
    shape: tuple[int, ...]
    parts: list[Element]


def is_mat(data: bytes) -> bool:
    return data[124:_HEADER] in _VERSION_5 + _VERSION_7_3


def read_mat(data: bytes, options: Options) -> Entries:
    if data[124:_HEADER] in _VERSION_7_3:
        raise InputError(
            "this is a MAT file of version 7.3, which is HDF5 and is not read. "
            "In MATLAB or Octave, save it with save('H.mat', 'H', '-v7')."
        )
    everything = dict(_variables(data))
    variables = {name: v for name, v in everything.items() if v}
    others = {a: v.shape for a, v in variables.items() if a not in EXTRAS and len(v.shape) == 2}
    matrices = [a for a, shape in others.items() if min(shape) > 1 or a.lower() == "h"]
    matrices = matrices or [a for a, shape in others.items() if shape[1] > 1]
    stacks = [a for a, v in variables.items() if len(v.shape) == 3]
    name = stored.choose_matrix(matrices, everything, stacks)
    H = variables[name]
    limits.check_size(H.shape[0], H.shape[1])
    if H.flags & _COMPLEX:
        raise InputError(f"the variable {name!r} is complex. Store whole numbers.")
    if H.flags & 0xFF != _SPARSE:
        entries = stored.array_entries(_full(H), options)
    else:
        stored.refuse_real_zero(options)
        entries = _sparse(H)
    entries.assumed.append(f"H is the variable {name!r}.")
    extras = {a: _full(variables[a]) for a in EXTRAS if a in variables and a not in stacks}
    return stored.add_extras(entries, extras)


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    offset = 0
    while offset < len(data):
        if offset + 8 > len(data):
            raise damaged("it ends inside a variable")
        kind, size = struct.unpack_from(order + "II", data, offset)
        if kind >> 16:  # up to four bytes share the eight of their tag
            kind, size, start, offset = kind & 0xFFFF, kind >> 16, offset + 4, offset + 8
        else:
            start = offset + 8
            offset = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(offset, len(data)):
            raise damaged("it ends inside a variable")
        yield Element(kind, data[start : start + size], order)


def _variables(data: bytes) -> Iterator[tuple[str, MatVariable | None]]:
    """Yield each variable, with None for one that is not numeric or has more than three axes."""
    order, expanded = "<" if data[126:127] == b"I" else ">", 0
    for count, element in enumerate(_elements(memoryview(data)[_HEADER:], order)):
        limits.check_variables(count + 1)
        if element.kind == _COMPRESSED:
            content = _inflate(element, expanded)
            expanded += len(content)
            element = next(_elements(memoryview(content), order))
        if element.kind != _MATRIX:
            raise damaged("it holds something other than variables")
        parts = list(islice(_elements(element.data, order), 6))
        flags = int(integers(parts[0].numbers(), "the flags", 2)[0]) if parts else 0
        if flags & 0xFF in _NUMERIC:
            if len(parts) < (6 if flags & 0xFF == _SPARSE else 4):
                raise damaged("a variable lacks its data")
            sizes = integers(parts[1].numbers(), "a shape")
            name = parts[2].text()
            # MATLAB keeps the contents of its objects in a variable without a name.
            if name and (len(sizes) == 2 or (len(sizes) == 3 and flags & 0xFF != _SPARSE)):
                yield name, MatVariable(flags, tuple(sizes.tolist()), parts[3:])
                continue
        if len(parts) > 2:
            yield parts[1 if flags & 0xFF == _OBJECT else 2].text(), None


def _inflate(element: Element, expanded: int) -> bytes:
    try:
        tag = zlib.decompressobj().decompress(element.data[:4096], 8)
        size = 8 + struct.unpack(element.order + "II", tag)[1]
        limits.check_bytes(expanded + size)
        inflater = zlib.decompressobj()
        content = inflater.decompress(element.data, size + 8)
    except (zlib.error, struct.error) as error:
        raise damaged("a variable cannot be decompressed") from error
    if not inflater.eof:
        raise damaged("a compressed variable does not end where it should")
    return content


def _full(variable: MatVariable) -> Array:
    numbers, shape = variable.parts[0].numbers(), variable.shape
    is_bounded = min(shape) >= 0 and math.prod(filter(None, shape)) < 1 << 31
    if not is_bounded or len(numbers) != math.prod(shape):
        raise damaged(f"a {' x '.join(map(str, shape))} variable holds {len(numbers)} numbers")
    return numbers.reshape(shape, order="F")


def _sparse(variable: MatVariable) -> Entries:
    indices, pointers, values = variable.parts
    rows = integers(indices.numbers(), "the row indices")
    m, n = variable.shape
    columns = stored.expand(pointers.numbers(), n, len(rows))
    # MATLAB tags the values of a logical sparse matrix as doubles, yet writes a byte for each.
    if variable.flags & _LOGICAL and len(values.data) < 8 * len(columns):
        values = values._replace(kind=2)
    count = len(columns)
    return stored.sparse_entries((m, n), rows[:count], columns, values.numbers()[:count])
