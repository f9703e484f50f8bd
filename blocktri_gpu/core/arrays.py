"""The array type and the index arithmetic that every layer uses.

Segments are stored as the rows of a CSR matrix are, and `starts` is its `indptr`.
"""

from typing import Any, TypeAlias, TypeVar

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Integer = TypeVar("Integer", int, Array)


def ceil_div(a: Integer, b: int) -> Integer:
    return -(-a // b)


def round_up(a: Integer, multiple: int) -> Integer:
    return ceil_div(a, multiple) * multiple


def starts_of(lengths: Array) -> Array:
    """Return the offsets of consecutive segments, with the total at the end."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def owners_of(starts: Array) -> Array:
    """Return the number of the segment that holds each element."""
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def take_segments(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """Lay the chosen segments end to end. Return their new offsets and their elements' indices."""
    lengths = starts[chosen + 1] - starts[chosen]
    new_starts = starts_of(lengths)
    moves = np.repeat(starts[chosen] - new_starts[:-1], lengths)
    return new_starts, moves + np.arange(new_starts[-1])


def read_only(array: npt.ArrayLike, dtype: npt.DTypeLike) -> Array:
    """Return a contiguous view, or a copy where one is needed, that cannot be written."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def divides(starts: Array, total: int) -> bool:
    """Tell whether these are the offsets of consecutive segments that cover `total` elements."""
    ends = len(starts) > 0 and starts[0] == 0 and starts[-1] == total
    return bool(ends and (np.diff(starts.astype(np.int64)) >= 0).all())


def within(indices: Array, limit: int) -> bool:
    """Tell whether every index is from 0 to `limit` - 1."""
    return bool(((indices >= 0) & (indices < limit)).all())


def order_by(keys: Array) -> Array:
    """Sort non-negative keys stably in linear time. numpy uses a radix sort only for 16 bits."""
    order = np.argsort(keys.astype(np.uint16), kind="stable")
    for shift in range(16, int(keys.max(initial=0)).bit_length(), 16):
        order = order[np.argsort((keys >> shift).astype(np.uint16)[order], kind="stable")]
    return order
