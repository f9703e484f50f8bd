"""Encoding and extracting host arrays: validation, and any conversion that a kernel needs."""

from functools import cached_property
from typing import cast

import numpy as np

from ...core import batch
from ...core.arrays import Array
from ...core.batch import LAYOUTS, Batch
from ...errors import InputError
from ...jit import workers
from ...jit.lines import LINE
from ..circulant import LazyPlan
from ..schedule.schedule import Schedule, codewords_of, messages_of
from .choice import Executors
from .chunks import Rows, Staging, chunks, is_contiguous
from .executors import Executor
from .extraction import gather, run_of

_KNOWN_CALLS = 64
# Below these numpy extracts scattered positions about as fast, and has nothing to compile.
_TRANSPOSED_WORDS, _TRANSPOSED_BYTES = 16, 1 << 15
_SHORT_ROW, _UNCACHED_BYTES = 4096, 16 << 20


def _prefers_transposes(x: Array, geometry: Batch, run: slice | None) -> bool:
    """Tell whether to gather the message's symbols by SIMD transposes, a tile at a time."""
    if geometry.layout == "sliced" or x.dtype != geometry.dtype or not is_contiguous(x):
        return False
    if run:  # numpy checks and copies in two passes, and is slow to start each short row
        return not geometry.holds_bits and x.shape[-1] <= _SHORT_ROW and x.nbytes >= _UNCACHED_BYTES
    return geometry.count >= _TRANSPOSED_WORDS and x.nbytes >= _TRANSPOSED_BYTES


class Backend:
    """Runs one schedule, or its circulant plan, on the CPU, for any number of calling threads."""

    def __init__(
        self, schedule: Schedule, threads: int | None, circulant: LazyPlan | None = None
    ) -> None:
        self._schedule = schedule
        self._messages, self._codewords = messages_of(schedule), codewords_of(schedule)
        self._threads = threads or workers.cores()
        self._executors = Executors(schedule, circulant)
        # For each shape, type and layout that needs no conversion: the executor, and its result's.
        self._known: dict[object, tuple[Executor, tuple[int, ...], np.dtype[np.generic]]] = {}

    def encode(self, u: object, out: object, layout: str) -> Array:
        # For a small batch the checks would take longer than the encoding, so they are remembered.
        if (
            type(u) is np.ndarray
            and type(layout) is str
            and (known := self._known.get((u.shape, u.dtype, layout)))
            and is_contiguous(u)
        ):
            executor, shape, dtype = known
            if out is None:
                words = np.empty(shape, dtype)
                if executor.encode(u, words, self._threads):
                    return words
            elif (
                type(out) is np.ndarray
                and (out.shape, out.dtype) == (shape, dtype)
                and out.flags.carray
                and not np.may_share_memory(u, out)
                and executor.encode(u, out, self._threads)
            ):
                return out
        return self._check_and_encode(u, out, layout)

    def _check_and_encode(self, u: object, out: object, layout: str) -> Array:
        words, n = self._messages, self._schedule.n
        u = batch.host_array(u, words.noun, words.field)
        geometry = batch.describe(u.shape, u.dtype, words, layout)
        if out is None:
            out = target = np.empty(geometry.shape(n), geometry.dtype)
        else:
            target = batch.host_out(out, geometry.shape(n), geometry.dtype)
            if np.may_share_memory(u, target):
                u = u.copy()
        # True is any byte but 0: Pillow's is 255. The binary kernels notice, and then u is cast.
        as_bytes = u.dtype == bool and words.field.q == 2
        if u.size and not (
            (as_bytes and self._fill(u.view(np.uint8), target, geometry))
            or self._fill(u, target, geometry)
        ):
            batch.check_symbols(u, words)
            raise InputError("The message changed while it was encoded. Pass a copy of it.")
        return cast(Array, out)

    def _fill(self, u: Array, out: Array, geometry: Batch) -> bool:
        direct = u.dtype == geometry.dtype and is_contiguous(u) and is_contiguous(out)
        if geometry.layout != "sliced":
            executor = self._executors.for_rows(geometry.layout, geometry.count)
        else:
            width = geometry.width * out.itemsize
            direct &= geometry.count == 1 or width >= LINE
            executor = self._executors.for_slices(geometry.count if direct else 1, width)
        if executor.needs_padding or not direct:
            return self._fill_in_chunks(executor, Rows(u, geometry), Rows(out, geometry), geometry)
        if not self._executors.may_change:
            if len(self._known) >= _KNOWN_CALLS:
                self._known.clear()
            self._known[u.shape, u.dtype, geometry.layout] = executor, out.shape, out.dtype
        return executor.encode(u, out, self._threads)

    def _fill_in_chunks(self, executor: Executor, u: Rows, out: Rows, geometry: Batch) -> bool:
        n, sliced = self._schedule.n, geometry.layout == "sliced"
        direct = out.is_contiguous and not sliced and not executor.needs_padding
        for_messages, for_words = Staging(geometry.dtype), Staging(geometry.dtype)
        for chunk in chunks(geometry, n, executor.tile_words):
            given = u[chunk]
            if given.dtype != geometry.dtype and not batch.all_symbols(given, self._schedule.q):
                return False
            if sliced:  # lay the planes side by side
                planes, k, width = given.shape
                messages = for_messages.take(1, k, planes * width)
                words = for_words.take(1, n, planes * width)
                messages.reshape(k, planes, width)[...] = given.swapaxes(0, 1)
                result = words.reshape(n, planes, width).swapaxes(0, 1)
            else:
                messages = for_messages.take(*given.shape)
                messages[...] = given
                shape = len(given), *geometry.word_shape(n)
                result = words = out[chunk] if direct else for_words.take(*shape)
            if not executor.encode(messages, words, self._threads):
                return False
            if not direct:
                out[chunk] = result
        return True

    @cached_property
    def _runs(self) -> dict[str, slice | None]:
        return {layout: run_of(self._schedule.inputs, layout) for layout in LAYOUTS}

    def extract(self, x: object, layout: str) -> Array:
        """Return the message symbols of the words, in the same layout."""
        words, positions = self._codewords, self._schedule.inputs
        x = batch.host_array(x, words.noun, words.field)
        geometry, run = batch.describe(x.shape, x.dtype, words, layout), self._runs[layout]
        if _prefers_transposes(x, geometry, run):
            executor = self._executors.for_extraction(geometry.layout)
            result = np.empty(geometry.shape(len(positions)), geometry.dtype)
            if not executor.needs_padding and executor.encode(x, result, self._threads):
                return result
        return gather(x, positions, run, words, geometry)
