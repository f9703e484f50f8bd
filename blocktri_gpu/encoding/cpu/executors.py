"""One executor for each kernel: it holds the plan and scratch, and cuts a batch into work units.

An executor takes contiguous arrays of the right type, with any leading axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from ...algebra.field import field_of, get_field
from ...algebra.tables import arithmetic, tables_of
from ...core.arrays import Array, ceil_div
from ...core.batch import all_symbols
from ...jit import workers
from ...jit.lines import LINE
from ...jit.linking import entry_point
from ..circulant import CirculantPlan, RateMatching
from ..schedule.schedule import Schedule
from . import halves, rotations, rows, scalar, sliced
from .operations import Operations
from .program import ByteProgram

_STREAMING_BYTES = 12 << 20  # a smaller output is better left in the cache for its reader
_BYTES_PER_THREAD = 256 << 10  # less than this does not repay waking a thread
_UNIT_BYTES = 2 << 20
_SLICED_SCRATCH = 16 << 20
_WIDEST_TILE = 512
_NARROW_STRIPE = 256  # threads on narrower stripes of a plane suffer false sharing
_ALONE = np.zeros(0, np.int64)

Kernel = Callable[..., Any]
Call = tuple[Kernel, tuple[object, ...], int]  # with its arguments up to the scratch, and its units


class Executor(ABC):
    tile_words = 1  # chunks of a batch should hold a multiple of this
    needs_padding = False  # whether a cache line past the end of each array is touched

    @abstractmethod
    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        """Fill the words. Tell whether every message symbol was in the field."""


class _Threaded(Executor):
    """An executor whose units are shared by threads."""

    _scratch_type: type[np.generic] = np.uint8
    _spills = False  # a row shorter than a line overwrites the next, which may be another thread's

    def __init__(self, *scratch_shape: int, wide_q: int = 0) -> None:
        self._scratch_shape = scratch_shape
        self._wide_q = wide_q  # the size of the field, if a kernel sees only bytes of its symbols
        self._idle: list[Array] = []  # scratch that no thread is using
        self._entry: Kernel | None = None

    @abstractmethod
    def _call(self, messages: Array, words: Array, threads: int) -> Call: ...

    def _scratch(self) -> Array:
        try:
            return self._idle.pop()
        except IndexError:
            return np.zeros(self._scratch_shape, self._scratch_type)

    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        if 256 < self._wide_q < 65536 and not all_symbols(messages, self._wide_q):
            return False
        threads = 1 if self._spills else min(threads, 1 + words.nbytes // _BYTES_PER_THREAD)
        kernel, arguments, units = self._call(messages, words, threads)
        if self._entry is None:
            self._entry = entry_point(kernel, *arguments, self._scratch(), _ALONE, True)
        entry = self._entry

        def work(progress: Array, is_caller: bool) -> None:
            scratch = self._scratch()
            entry(*arguments, scratch, progress, is_caller)
            if not progress[workers.BAD]:
                self._idle.append(scratch)

        return workers.share(work, units, threads)


def _bytes(array: Array, axes: int) -> Array:
    """View an array as bytes, with one axis before its last `axes`."""
    return array.reshape(-1, *array.shape[-axes:]).view(np.uint8)


class Rowwise(_Threaded):
    """For the layouts that hold one word a row."""

    def __init__(self, program: ByteProgram, kind: int, q: int) -> None:
        self._plan = plan = rows.row_plan(kind, program)
        super().__init__(rows.scratch_bytes(plan), wide_q=q)
        self._fixed = program.isa, program.operations, plan
        self.tile_words = LINE * plan.sizes.share
        self.needs_padding = kind == rows.PLANES and min(plan.sizes.message, plan.sizes.word) < LINE
        self._spills = kind == rows.PLANES and plan.sizes.word < LINE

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
        return _part_size(count, units, step)

    def _call(self, messages: Array, words: Array, threads: int) -> Call:
        messages, words = _bytes(messages, 1), _bytes(words, 1)
        span = self._span(len(words), threads)
        arguments = *self._fixed, messages, words, span, words.nbytes >= _STREAMING_BYTES
        return rows.encode_rows, arguments, ceil_div(len(words), span)


class Sliced(_Threaded):
    """For rows of any width, or with `whole` for planes that one tile holds."""

    def __init__(self, schedule: Schedule, program: ByteProgram, whole: bool) -> None:
        self._plan = sliced.sliced_plan(schedule, program.operations, reuse=not whole)
        self._isa, self._whole = program.isa, whole
        self._tile = widest_tile(self._plan.slots)
        super().__init__(sliced.scratch_bytes(self._plan, schedule.n, self._tile))

    def _call(self, messages: Array, words: Array, threads: int) -> Call:
        messages, words = _bytes(messages, 2), _bytes(words, 2)
        planes, _, width = words.shape
        # Several units for each thread even out the load, but narrow tiles would cost more.
        fewest, most = ceil_div(threads, planes), ceil_div(4 * threads, planes)
        stripes = fewest * max(1, min(most, width // self._tile) // fewest)
        stripes = min(stripes, ceil_div(width, _NARROW_STRIPE))
        stripe = _part_size(width, 1 if threads == 1 or self._whole else stripes, LINE)
        tile = _part_size(stripe, ceil_div(stripe, self._tile), LINE)
        if self._whole:
            streaming = words.nbytes >= _STREAMING_BYTES
        else:  # short chunks of rows are slow to fetch, even from the last cache
            streaming = 4 * words.nbytes >= _STREAMING_BYTES and width > 2 * LINE
        tiling = sliced.Tiling(tile, stripe, self._whole, streaming)
        arguments = self._isa, self._plan, messages, words, tiling
        return sliced.encode_sliced, arguments, planes * ceil_div(width, stripe)


def _part_size(total: int, parts: int, step: int) -> int:
    """Return the least multiple of `step` of which `parts` make up the total."""
    return ceil_div(total, parts * step) * step


def widest_tile(slots: int) -> int:
    return min(_WIDEST_TILE, max(LINE, _SLICED_SCRATCH // slots // LINE * LINE))


class Sliced16(_Threaded):
    """For the sliced layout of 16-bit symbols."""

    def __init__(self, program: ByteProgram, q: int) -> None:
        super().__init__(halves.scratch_bytes(program.slots), wide_q=q)
        self._fixed = program.isa, program.operations, program.inputs

    def _call(self, messages: Array, words: Array, threads: int) -> Call:
        messages, words = _bytes(messages, 2), _bytes(words, 2)
        planes, _, width = words.shape
        stripe = _part_size(width, ceil_div(4 * threads, planes), halves.PAIR)
        arguments = *self._fixed, messages, words, stripe
        return halves.encode_halves, arguments, planes * ceil_div(width, stripe)


class Scalar(_Threaded):
    """For the fields that have no SIMD path."""

    tile_words, _scratch_type = scalar.TILE, np.uint16

    def __init__(self, schedule: Schedule, operations: Operations, is_sliced: bool) -> None:
        super().__init__(schedule.slots, scalar.TILE)
        self._fixed = tables_of(field_of(schedule)), operations, schedule.inputs
        self._is_sliced = is_sliced

    def _call(self, messages: Array, words: Array, threads: int) -> Call:
        last = words.shape[-1]
        if self._is_sliced:
            planes, steps = words.size // words.shape[-2] // last, (last, last, 1, 1)
        else:
            planes, steps = 1, (words.size // last, 1, messages.shape[-1], last)
        arguments = *self._fixed, messages.reshape(planes, -1), words.reshape(planes, -1), steps
        return scalar.encode_tiles, arguments, planes * ceil_div(steps[0], scalar.TILE)


class FewWords(Executor):
    """For one or two words in the symbols layout."""

    def __init__(self, schedule: Schedule, operations: Operations) -> None:
        field = field_of(schedule)
        self._fixed = tables_of(field), operations, schedule.inputs
        self._slots, symbols = schedule.slots, np.zeros(0, field.dtype)
        self._entry = entry_point(scalar.encode_few, *self._fixed, symbols, symbols, symbols)

    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        scratch = np.empty(self._slots, words.dtype)
        return bool(self._entry(*self._fixed, messages.ravel(), words.ravel(), scratch))


class QuasiCyclic(_Threaded):
    """For small batches of a circulant code in the symbols layout."""

    tile_words = rotations.GROUP

    def __init__(self, plan: CirculantPlan, matching: RateMatching | None) -> None:
        self._isa, self._plan = arithmetic(get_field(2)), rotations.rotations_of(plan, matching)
        super().__init__(self._plan.size)
        self.needs_padding, self._spills = self._plan.k < LINE, self._plan.n < LINE
        self.lines_moved = rotations.lines_moved(self._plan)

    def _call(self, messages: Array, words: Array, threads: int) -> Call:
        arguments = self._isa, self._plan, messages.ravel(), words.ravel()
        units = ceil_div(words.size, self._plan.n * rotations.GROUP)
        return rotations.encode_rotations, arguments, units

    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        if self._entry is None or words.size >= _BYTES_PER_THREAD:
            return super().encode(messages, words, threads)
        scratch = self._scratch()  # to share out the work would take longer than to do it
        valid: bool = self._entry(
            self._isa, self._plan, messages.ravel(), words.ravel(), scratch, _ALONE, True
        )
        self._idle.append(scratch)
        return valid


class Unpacking(Executor):
    """Gives the packed layout to an executor for symbols, which suits only small batches."""

    def __init__(self, executor: Executor, k: int, n: int) -> None:
        self._executor, self._k, self._n = executor, k, n

    def encode(self, messages: Array, words: Array, threads: int) -> bool:
        symbols = np.unpackbits(messages, -1, count=self._k)
        count = symbols.size // self._k
        if self._executor.needs_padding:
            symbols = np.append(symbols, np.zeros(LINE, np.uint8))[:-LINE]
        result = np.empty(count * self._n + LINE, np.uint8)[:-LINE]
        self._executor.encode(symbols, result, threads)
        words.reshape(count, -1)[...] = np.packbits(result.reshape(count, -1), -1)
        return True
