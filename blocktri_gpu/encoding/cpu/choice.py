"""The cost model that chooses an executor for each batch. Each is made when first needed.

The schedule's kernels put words across the SIMD lanes, so a tile costs nearly the same whether it
holds 3 words or 512. The circulant plan costs a little for every eight. Both are counted in the
loads and stores of cache lines, and the cheaper one runs.
"""

from collections.abc import Callable
from functools import cached_property

from ...algebra.field import field_of
from ...core.arrays import ceil_div
from ...core.batch import Layout
from ...jit.lines import LINE
from ..circulant import LazyPlan
from ..schedule.schedule import Schedule
from . import executors, program, rows, scalar
from .executors import Executor, FewWords, QuasiCyclic, Rowwise, Scalar, Sliced, Sliced16, Unpacking
from .operations import Operations, operations_of
from .program import ByteProgram

_LONG_MESSAGE = 512
_BINARY_TILE = 8 * LINE
# To derive a circulant plan takes longer than a batch, so a program with only one never does.
_BATCHES_WITHOUT_PLAN = 1

_TRANSPOSE = 3  # for each symbol that enters or leaves a tile
_UNALIGNED = 1.5  # most rotated loads touch two lines
_SCALAR = 0.6  # a term of one word
_UNPACKING = 1 / 8  # for each bit of a word
_SHARING = 5000  # the Python that cuts a batch into units, or into chunks


class Executors:
    """The executors of one schedule, and of its circulant plan if there is one."""

    def __init__(self, schedule: Schedule, circulant: LazyPlan | None) -> None:
        self._schedule, self._field = schedule, field_of(schedule)
        self._circulant = circulant if schedule.q == 2 else None
        self._made: dict[str, Executor] = {}
        self._small_batches = 0

    @cached_property
    def _operations(self) -> Operations:
        return operations_of(self._schedule)

    @cached_property
    def _program(self) -> ByteProgram:
        return program.encoding(self._schedule, self._operations)

    @cached_property
    def _quasi_cyclic(self) -> QuasiCyclic | None:
        lazy = self._circulant
        return QuasiCyclic(lazy.plan, lazy.matching) if lazy and lazy.plan else None

    def _executor(self, name: str, make: Callable[[], Executor]) -> Executor:
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]

    @property
    def may_change(self) -> bool:
        """Whether the next small batch may get another executor than the last."""
        return 0 < self._small_batches <= _BATCHES_WITHOUT_PLAN

    def for_rows(self, layout: Layout, count: int) -> Executor:
        """Return the executor for so many words in the symbols or the packed layout."""
        schedule, is_few = self._schedule, layout == "symbols" and count <= scalar.FEW_WORDS
        if self._circulant and count < _BINARY_TILE:
            self._small_batches += 1
            due = self._small_batches > _BATCHES_WITHOUT_PLAN
            if due and (executor := self._if_cheaper(layout, count, is_few)):
                return executor
        if is_few:
            return self._executor("few", lambda: FewWords(schedule, self._operations))
        if not program.has_simd_path(self._field):
            return self._executor(layout, lambda: Scalar(schedule, self._operations, False))
        return self._executor(layout, lambda: self._rowwise(self._program, layout))

    def _if_cheaper(self, layout: Layout, count: int, is_few: bool) -> Executor | None:
        if (executor := self._quasi_cyclic) is None:
            return None
        k, n, terms = len(self._schedule.inputs), self._schedule.n, len(self._schedule.source)
        cost = _UNALIGNED * executor.lines_moved * ceil_div(count, executor.tile_words)
        if layout == "packed":
            cost += _SHARING + _UNPACKING * count * (k + n)
        elif executor.needs_padding:
            cost += _SHARING
        tile = _SHARING + terms + _TRANSPOSE * (k + n)
        if cost >= (_SCALAR * count * (terms + k + n) if is_few else tile):
            return None
        return Unpacking(executor, k, n) if layout == "packed" else executor

    def for_slices(self, planes: int = 1, width: int = 0) -> Executor:
        """`width` is the bytes in a row of a sliced batch. One plane is shared out by columns."""
        schedule = self._schedule
        if not program.has_simd_path(self._field):
            return self._executor("sliced", lambda: Scalar(schedule, self._operations, True))
        if schedule.q > 256:
            return self._executor("sliced", lambda: Sliced16(self._program, schedule.q))
        whole = planes > 1 and width % LINE == 0 and width <= executors.widest_tile(schedule.slots)
        name = "planes" if whole else "sliced"
        return self._executor(name, lambda: Sliced(schedule, self._program, whole))

    def for_extraction(self, layout: Layout) -> Executor:
        """Return an executor that takes rows of codewords to rows of messages."""
        name, schedule = f"extract {layout}", self._schedule
        return self._executor(name, lambda: self._rowwise(program.extraction(schedule), layout))

    def _rowwise(self, moves: ByteProgram, layout: Layout) -> Rowwise:
        q = self._schedule.q
        if layout == "packed":
            return Rowwise(moves, rows.PACKED, q)
        # Planes cost a pass, which pays where words share a byte or the rows are long. Only they
        # can check bytes against a limit that is no power of two.
        long = len(moves.inputs) >= (LINE if q <= 16 else _LONG_MESSAGE)
        planes = q == 2 or long or moves.limit.bit_count() > 1
        return Rowwise(moves, rows.PLANES if planes else rows.BYTES, q)
