"""Syndromes and verdicts for words that live on a GPU."""

import os
import weakref
from functools import cache
from typing import Any

import cupy
import numpy as np

from ..core import batch
from ..core.arrays import ceil_div
from ..cuda import launch, resident

_BLOCK, _WARPS = 128, 4
_SPAN = 1024  # checks for one warp, so that a few long words still fill the device


@cache
def _loaded(process: int, device: int) -> dict[int, tuple[Any, ...]]:
    """The matrices on a device, by the identity of the host's, for as long as that lives."""
    return {}


def _load(matrix: Any, words: batch.Words) -> tuple[Any, ...]:
    loaded, field = _loaded(os.getpid(), launch.current_device()), words.field
    if id(matrix) not in loaded:
        indices = matrix.indptr, matrix.indices, field.log[matrix.data], field.log
        arrays = (*(launch.upload(a, np.uint32) for a in indices), launch.upload(field.exp))
        loaded[id(matrix)] = arrays
        weakref.finalize(matrix, loaded.pop, id(matrix), None).atexit = False
    return loaded[id(matrix)]


def check(matrix: Any, words: batch.Words, x: Any, verdicts: bool) -> Any:
    """Return the syndromes of x, or whether each is zero."""
    field, (m, n) = words.field, matrix.shape
    with resident.working_on(x):
        array = resident.borrow(x, words.noun)
        geometry = batch.describe(array.shape, array.dtype, words, "symbols")
        resident.check_symbols(array, words)
        with resident.results_for(x):
            if verdicts:
                result, span = cupy.empty(geometry.leading, np.bool_), max(m, 1)
            else:
                result = cupy.empty(geometry.shape(m), field.dtype)
                span = max(_SPAN, ceil_div(m, launch.MAX_GRID[1]))
        symbol = f"u{8 * field.dtype.itemsize}"
        launch.kernel(
            "encode/parity.cu", "check_words", **launch.field_defines(field), SYMBOL=symbol
        )(
            (min(ceil_div(geometry.count, _WARPS), launch.MAX_GRID[0]), max(1, ceil_div(m, span))),
            _BLOCK,
            *(resident.compact(array, field.dtype), geometry.count, n, m, span),
            *_load(matrix, words),
            *((None, result) if verdicts else (result, None)),
        )
        return resident.hand_back(result, x)
