"""One engine for each kernel: it holds the plan and the scratch, and cuts a batch into units.

An engine takes contiguous arrays of the right type, with one leading axis.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, ceil_div
from ...core.batch import Layout
from ...core.field import field_of
from ...jit import workers
from ...jit.isa import arithmetic
from ...jit.lines import LINE
from ...jit.tables import tables_of
from ..schedule.schedule import Schedule
from . import plain, rows, sliced
from .operations import Operations, operations_of
from .sliced_plan import sliced_plan

_STREAMING_BYTES = 12 << 20  # a smaller output is better left in the cache for its reader
_BYTES_PER_THREAD = 256 << 10  # less than this does not repay waking a thread
_UNIT_BYTES = 2 << 20
_SLICED_SCRATCH = 16 << 20
_WIDEST_TILE = 512
_NARROW_STRIPE = 256  # threads on narrower stripes of a plane only fight for its lines
_LONG_MESSAGE = 512


class Engine(ABC):
    tile_words = 1  # pieces of a batch should hold a multiple of this
    needs_slack = False  # whether a line past the end of each array is touched

    def __init__(self, schedule: Schedule, operations: Operations) -> None:
        self._schedule, self._operations = schedule, operations
        self._idle: list[Any] = []  # scratch that no thread is using

    @abstractmethod
    def _scratch(self) -> Any: ...

    @abstractmethod
    def _call(self, messages: Array, words: Array, threads: int) -> tuple[Any, Any, int]:
        """Return the kernel, its arguments up to the scratch, and the number of units."""

    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        """Fill the words. Tell whether every message symbol was in the field."""
        threads = min(threads, 1 + words.nbytes // _BYTES_PER_THREAD)
        messages = messages.view()
        messages.setflags(write=False)  # numba would compile again for writable input
        kernel, arguments, units = self._call(messages, words, threads)

        def work(progress: Array, is_caller: bool) -> None:
            try:
                scratch = self._idle.pop()
            except IndexError:
                scratch = self._scratch()
            kernel(*arguments, scratch, progress, is_caller)
            if not progress[workers.BAD]:
                self._idle.append(scratch)

        return workers.share(work, units, threads)


class _Rows(Engine):
    def __init__(self, schedule: Schedule, operations: Operations, kind: int) -> None:
        super().__init__(schedule, operations)
        self._plan = rows.row_plan(kind, schedule)
        self._fixed = arithmetic(field_of(schedule)), operations, self._plan
        self.tile_words = LINE * self._plan.sizes.share
        self.needs_slack = kind == rows.PLANES and self._plan.sizes.message < LINE

    def _scratch(self) -> Any:
        return np.zeros(rows.scratch_bytes(self._plan), np.uint8)

    def _span(self, count: int, threads: int) -> int:
        """Return the words in a unit."""
        tile = self.tile_words
        # A thread prefetches its next tile, so it should keep neighbouring ones.
        tiles = min(count // (8 * threads), _UNIT_BYTES // self._plan.sizes.word) // tile
        if tiles or threads == 1 or 2 * count <= tile:
            return max(1, tiles) * tile
        # Of few tiles, each thread takes as many, which need not be full.
        units = ceil_div(count, tile * threads) * threads
        step = self._plan.sizes.share if self._plan.kind == rows.PLANES else LINE
        return _share(count, units, step)

    def _call(self, messages: Array, words: Array, threads: int) -> tuple[Any, Any, int]:
        span = self._span(len(words), threads)
        arguments = *self._fixed, messages, words, span, words.nbytes >= _STREAMING_BYTES
        return rows.encode_rows, arguments, ceil_div(len(words), span)

    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        # A row that is shorter than a line spills into the next, which may be another thread's.
        spills = self._plan.kind == rows.PLANES and self._plan.sizes.word < LINE
        return super().encode(messages, words, 1 if spills else threads)


class _Sliced(Engine):
    """For rows of any width, or with `whole` for planes that one tile holds."""

    def __init__(self, schedule: Schedule, operations: Operations, whole: bool) -> None:
        super().__init__(schedule, operations)
        self._plan = sliced_plan(schedule, operations, reuse=not whole)
        self._isa, self._whole = arithmetic(field_of(schedule)), whole
        self._tile = _widest_tile(self._plan.slots)

    def _scratch(self) -> Any:
        return np.zeros(sliced.scratch_bytes(self._plan, self._schedule.n, self._tile), np.uint8)

    def _call(self, messages: Array, words: Array, threads: int) -> tuple[Any, Any, int]:
        messages, words = messages.view(np.uint8), words.view(np.uint8)
        planes, _, width = words.shape
        # Several units for each thread even out the load, but narrow tiles would cost more.
        fewest, most = ceil_div(threads, planes), ceil_div(4 * threads, planes)
        stripes = fewest * max(1, min(most, width // self._tile) // fewest)
        stripes = (
            1 if threads == 1 or self._whole else min(stripes, ceil_div(width, _NARROW_STRIPE))
        )
        stripe = _share(width, stripes, LINE)
        tile = _share(stripe, ceil_div(stripe, self._tile), LINE)
        if self._whole:
            streaming = words.nbytes >= _STREAMING_BYTES
        else:  # short pieces of rows are slow to fetch, even from the last cache
            streaming = 4 * words.nbytes >= _STREAMING_BYTES and width > 2 * LINE
        tiling = sliced.Tiling(tile, stripe, self._whole, streaming)
        arguments = self._isa, self._plan, messages, words, tiling
        return sliced.encode_sliced, arguments, planes * ceil_div(width, stripe)


def _share(total: int, parts: int, step: int) -> int:
    """Return the least multiple of `step` of which `parts` make up the total."""
    return ceil_div(total, parts * step) * step


def _widest_tile(slots: int) -> int:
    return min(_WIDEST_TILE, max(LINE, _SLICED_SCRATCH // slots // LINE * LINE))


class _Plain(Engine):
    tile_words = plain.TILE

    def _scratch(self) -> Any:
        return np.zeros((self._schedule.slots, plain.TILE), np.uint16), np.zeros(plain.TILE)

    def _call(self, messages: Array, words: Array, threads: int) -> tuple[Any, Any, int]:
        if words.ndim == 3:
            planes, steps = len(words), (words.shape[2], words.shape[2], 1, 1)
        else:
            planes, steps = 1, (len(words), 1, messages.shape[1], words.shape[1])
        fixed = tables_of(field_of(self._schedule)), self._operations, self._schedule.inputs
        arguments = *fixed, messages.reshape(planes, -1), words.reshape(planes, -1), steps
        return plain.encode_plain, arguments, planes * ceil_div(steps[0], plain.TILE)


class Engines:
    """The engines of one schedule, each made when a batch first needs it."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._made: dict[tuple[Layout, bool], Engine] = {}

    @cached_property
    def operations(self) -> Operations:
        return operations_of(self._schedule)

    def suited_to(self, layout: Layout, planes: int = 1, width: int = 0) -> Engine:
        """`width` is the bytes in a row of a sliced batch. One plane is shared out by columns."""
        whole = layout == "sliced" and planes > 1 and width % LINE == 0
        key = layout, whole and width <= _widest_tile(self._schedule.slots)
        if key not in self._made:
            self._made[key] = self._make(*key)
        return self._made[key]

    def _make(self, layout: Layout, whole: bool) -> Engine:
        schedule, q = self._schedule, self._schedule.q
        if q > 256 or q % 2:
            return _Plain(schedule, self.operations)
        if layout == "sliced":
            return _Sliced(schedule, self.operations, whole)
        if layout == "packed":
            return _Rows(schedule, self.operations, rows.PACKED)
        # Planes cost a pass, which pays where words share a byte or the rows are long.
        planes = q == 2 or len(schedule.inputs) >= (LINE if q <= 16 else _LONG_MESSAGE)
        return _Rows(schedule, self.operations, rows.PLANES if planes else rows.BYTES)
