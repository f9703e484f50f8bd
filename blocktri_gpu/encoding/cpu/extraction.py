"""Taking the message symbols out of host words with numpy, in chunks that stay in the cache."""

import numpy as np

from ...core import batch
from ...core.arrays import Array, ceil_div
from ...core.batch import Batch, Words
from .chunks import Rows, chunks

_CACHED_BYTES = 256 << 10


def run_of(positions: Array, layout: str) -> slice | None:
    """Return the elements of a word that hold its message, if they lie together and in order."""
    first, k = int(positions[0]), len(positions)
    if positions[-1] != first + k - 1 or (np.diff(positions) != 1).any():
        return None
    if layout != "packed":
        return slice(first, first + k)
    return None if first % 8 else slice(first // 8, ceil_div(first + k, 8))


def gather(x: Array, positions: Array, run: slice | None, words: Words, geometry: Batch) -> Array:
    """Return the symbols at the positions, given their `run_of`. The shape of x is checked."""
    k, layout = len(positions), geometry.layout
    result = np.empty(geometry.shape(k), geometry.dtype)
    if x.size == 0:
        return result
    source, target = Rows(x, geometry), Rows(result, geometry)
    whole_rows = layout == "sliced" and source.is_contiguous and x.dtype == geometry.dtype
    is_copy = geometry.holds_bits and run and source.is_contiguous
    if whole_rows or is_copy:  # these make no temporary
        parts = iter([(slice(0, geometry.count), slice(None))])
    else:
        parts = chunks(geometry, words.length, budget=_CACHED_BYTES)
    for chunk in parts:
        part = source[chunk]
        if not (geometry.holds_bits or batch.all_symbols(part, words.field.q)):
            batch.check_symbols(x, words)
        if run:
            target[chunk] = part[:, run]
        elif whole_rows:
            part.take(positions, 1, target[chunk], "clip")  # any other mode copies twice
        elif layout == "packed":
            target[chunk] = np.packbits(np.unpackbits(part, 1).take(positions, 1), 1)
        else:
            target[chunk] = part.take(positions, 1)
    if layout == "packed" and run and k % 8:
        result[..., -1] &= 0xFF << -k % 8 & 0xFF
    return result
