"""Encoding and extracting host arrays: the checks, and any conversion that a kernel needs."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from ...core import batch
from ...core.arrays import Array
from ...core.batch import Batch, Words
from ...errors import InputError
from ...jit import workers
from ...jit.lines import LINE
from ...jit.tables import Tables, tables_of
from ..schedule.schedule import Schedule, messages_of
from . import few
from .engines import Engines
from .operations import Operations
from .pieces import Rows, Staging, is_plain, pieces


class Backend:
    """Runs one schedule on the CPU, for any number of calling threads."""

    def __init__(self, schedule: Schedule, threads: int | None) -> None:
        self._schedule = schedule
        self._messages = messages = messages_of(schedule)
        self._threads = threads or workers.cores()
        self._engines = Engines(schedule)
        # For a word or two, the general checks would take longer than the encoding.
        leading = [(), *((count,) for count in range(1, few.MOST_WORDS + 1))]
        self._few_shapes = {(*axes, messages.length): (*axes, schedule.n) for axes in leading}
        self._dtype, self._slots = messages.field.dtype, schedule.slots

    @cached_property
    def _few_plan(self) -> tuple[Tables, Operations, Array]:
        return tables_of(self._messages.field), self._engines.operations, self._schedule.inputs

    def encode(self, u: Any, out: Any, layout: str) -> Array:
        words, n = self._messages, self._schedule.n
        plain = out is None and layout == "symbols" and type(u) is np.ndarray
        if plain and u.dtype is self._dtype and u.shape in self._few_shapes:
            result = np.empty(self._few_shapes[u.shape], self._dtype)
            scratch = np.empty(self._slots, self._dtype)
            if few.encode_few(*self._few_plan, u.flatten(), result.ravel(), scratch):
                return result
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
        layout = geometry.layout
        engine = self._engines.suited_to(layout, geometry.count, geometry.width * out.itemsize)
        narrow = layout == "sliced" and geometry.count > 1 and geometry.width * out.itemsize < LINE
        if (
            narrow
            or engine.needs_slack
            or not (u.dtype == geometry.dtype and is_plain(u) and is_plain(out))
        ):
            return self._fill_in_pieces(Rows(u, geometry), Rows(out, geometry), geometry)
        axes = len(geometry.leading)
        if axes != 1:
            u, out = u.reshape(-1, *u.shape[axes:]), out.reshape(-1, *out.shape[axes:])
        return engine.encode(u, out, self._threads)

    def _fill_in_pieces(self, u: Rows, out: Rows, geometry: Batch) -> bool:
        n, sliced = self._schedule.n, geometry.layout == "sliced"
        engine = self._engines.suited_to(geometry.layout)
        direct = out.is_plain and not sliced and not engine.needs_slack
        for_messages, for_words = Staging(geometry.dtype), Staging(geometry.dtype)
        for piece in pieces(geometry, n, engine.tile_words):
            given = u[piece]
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
                result = words = out[piece] if direct else for_words.take(*shape)
            if not engine.encode(messages, words, self._threads):
                return False
            if not direct:
                out[piece] = result
        return True


def extract(x: Any, positions: Array, words: Words, layout: str) -> Array:
    """Return the symbols at the positions, in the same layout."""
    x = batch.host_array(x, words.noun, words.field)
    geometry = batch.describe(x.shape, x.dtype, words, layout)
    if not geometry.holds_bits:
        batch.check_symbols(x, words)
    result = np.empty(geometry.shape(len(positions)), geometry.dtype)
    source, target = Rows(x, geometry), Rows(result, geometry)
    for piece in pieces(geometry, words.length) if x.size else ():
        if layout == "packed":
            target[piece] = np.packbits(np.unpackbits(source[piece], 1).take(positions, 1), 1)
        else:
            target[piece] = source[piece].take(positions, 1)
    return result
