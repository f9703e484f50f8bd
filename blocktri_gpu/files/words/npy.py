"""Words in a .npy array, read a batch at a time."""

import math
import tempfile
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ...core.batch import all_symbols, describe, outside_field
from ...errors import InputError, marked
from ..npy import LONGEST_HEADER, Header, parse_header
from ..streams import Input
from .source import Source


def read_header(source: Source) -> Header:
    """Read the header, and refuse an array that is not a batch of the code's words."""
    head = source.input.peek(LONGEST_HEADER)
    try:
        header = parse_header(head)
        # A flat array is a run of words, whose length is judged at its end.
        shape = (source.words.length,) if len(header.shape) == 1 else header.shape
        describe(shape, header.dtype, source.words, "symbols")
    except InputError as error:
        source.input.refuse(marked(error).replace("The symbols layout needs", "It needs"))
    source.input.read(header.end)
    return header


def read(source: Source, header: Header) -> Iterator[Array]:
    """Yield batches of symbols."""
    field, done = source.words.field, 0
    for values in read_values(source.input, header, source.rows * source.words.length):
        if not all_symbols(values, field.q):
            first = int(outside_field(values, field.q).argmax())
            source.refuse_symbol(values[first], f"index {index_of(done + first, header.shape)}")
        done += len(values)
        if values.dtype.kind == "b":
            values = values.view(np.uint8) != 0  # a file can hold any byte where a bool belongs
        yield source.whole_words(values.astype(field.dtype, copy=False), f"shape {header.shape}")


def read_values(file: Input, header: Header, step: int) -> Iterator[Array]:
    """Yield all the values that follow a header, in C order and about `step` at a time."""
    scattered = header.order == "F" and len(header.shape) > 1 and all(header.shape)
    yield from (_gather if scattered else _follow)(file, header, step)
    if file.peek(1):
        file.refuse(
            "more data follows the array. If several arrays were saved into one file, join them "
            "into one array."
        )


def index_of(flat: int, shape: tuple[int, ...]) -> list[int]:
    """Unlike numpy.unravel_index, this serves a damaged header's enormous shape too."""
    return [flat // math.prod(shape[axis + 1 :]) % size for axis, size in enumerate(shape)]


def _follow(file: Input, header: Header, step: int) -> Iterator[Array]:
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


def _gather(file: Input, header: Header, step: int) -> Iterator[Array]:
    """Yield the values of a Fortran-order file in C order. Each word is spread over all of it."""
    leading, count = header.shape[:-1], math.prod(header.shape[:-1])
    together = max(1, step // header.shape[-1])
    with tempfile.TemporaryFile() as copy:  # a pipe cannot be mapped, and a file might shrink
        for values in _follow(file, header, step):
            copy.write(values.data)
        copy.flush()
        for start in range(0, count, together):
            # Mapping it anew releases the pages of the batch before.
            array = np.memmap(copy, header.dtype, "r", shape=header.shape, order="F")
            rows = np.unravel_index(np.arange(start, min(count, start + together)), leading)
            yield np.asarray(array[rows]).ravel()
