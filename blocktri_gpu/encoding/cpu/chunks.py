"""Cutting a batch of any strides into chunks of bounded size."""

import math
from collections.abc import Iterator
from types import EllipsisType

import numpy as np

from ...core.arrays import Array
from ...core.batch import Batch
from ...jit.lines import LINE

CHUNK_BYTES = 4 << 20


def is_contiguous(array: Array) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned


class Staging:
    """One buffer for all the chunks of a batch, since page faults cost more than encoding."""

    def __init__(self, dtype: np.dtype[np.generic]) -> None:
        self._buffer = np.empty(0, dtype)

    def take(self, *shape: int) -> Array:
        """Return an empty array that a line of zeros follows."""
        size = math.prod(shape)
        if len(self._buffer) < size + LINE:
            self._buffer = np.empty(size + LINE, self._buffer.dtype)
        self._buffer[size : size + LINE] = 0
        return self._buffer[:size].reshape(shape)


class Rows:
    """An array whose leading axes are indexed as one, without ever copying all of it."""

    def __init__(self, array: Array, batch: Batch) -> None:
        flat = (batch.count, *array.shape[len(batch.leading) :])
        merges = len(batch.leading) < 2 or array.flags.c_contiguous
        self._array = array.reshape(flat) if merges else array
        self._leading = None if merges else batch.leading
        self.is_contiguous = is_contiguous(array)  # then each chunk of whole rows is such a view

    def _index(self, chunk: tuple[slice, slice]) -> tuple[slice | EllipsisType | Array, ...]:
        rows, columns = chunk
        if self._leading is None:
            return rows, ..., columns
        return (*np.unravel_index(np.arange(rows.start, rows.stop), self._leading), ..., columns)

    def __getitem__(self, chunk: tuple[slice, slice]) -> Array:
        return np.asarray(self._array[self._index(chunk)])

    def __setitem__(self, chunk: tuple[slice, slice], values: Array) -> None:
        self._array[self._index(chunk)] = values


def chunks(
    batch: Batch, length: int, multiple: int = 1, budget: int | None = None
) -> Iterator[tuple[slice, slice]]:
    """Yield ranges of the leading axis and of the last one. Only a sliced batch is cut in both."""
    sliced = batch.layout == "sliced"
    size = batch.word_shape(length)[0] * batch.dtype.itemsize
    if sliced:
        multiple = 64
    words = max(1, min(CHUNK_BYTES, budget or CHUNK_BYTES) // (size * multiple)) * multiple
    width = min(batch.width, words)
    for first in range(0, batch.count, words // width):
        rows = slice(first, min(first + words // width, batch.count))
        for column in range(0, batch.width, width):
            yield rows, slice(column, column + width) if sliced else slice(None)
