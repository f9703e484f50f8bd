"""One way to decode a code on the CPU: a kernel with its plan, and the scratch of idle threads."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...jit import isa
from ...jit.linking import Call, entry_point
from ...jit.quantising import quantise_frames
from ...jit.transposes import BLOCK
from ...jit.vectors import aligned, lanes_of
from ..rules import Decoding, FixedMinSumRule
from . import field_sum_product, fixed_min_sum, frame_lanes, row_lanes
from .chunks import NO_COUNT, Chunk, Results, Settings
from .iteration import State, iterate
from .nodes import SCRATCH_VECTORS
from .plan import plan_of
from .settling import settle

_CHUNK_BYTES = 1 << 18  # of LLRs, so that they go from one step to the next in the cache
_MOST_CHUNK_FRAMES = 512
_SLACK = 128  # elements after a chunk, which a channel may overwrite
_KEPT_BYTES = 1 << 26  # larger scratch is freed after each call


class Scratch(NamedTuple):
    state: Any
    chunk: Chunk  # with room for the LLRs of a binary code


def is_small(scratch: Scratch) -> bool:
    """Tell whether scratch may be kept for the next call."""
    return bool(scratch.state[0].nbytes + scratch.state[1].nbytes <= _KEPT_BYTES)


def lanes_of_job(job: Decoding, instruction_set: str) -> int:
    width = isa.ISAS[isa.available()[instruction_set]].width
    return lanes_of(width, job.rule.llr_format.itemsize) if job.field.q == 2 else width // 4


class Kernel:
    """`leaves` marks the erased columns of degree 1, or with `by_rows` such block columns."""

    def __init__(self, job: Decoding, instruction_set: str, by_rows: bool, leaves: Array) -> None:
        self._job, self._by_rows, llr_format, rule = job, by_rows, job.rule.llr_format, job.rule
        self.lanes = lanes = lanes_of_job(job, instruction_set)
        self._dtype, self._idle = llr_format.dtype, list[Scratch]()
        self._rows, self.extent, weight = job.graph.rows, job.graph.n, 1
        self.kernel: Any = field_sum_product.run
        self._plan: Any
        if job.field.q > 2:
            self._plan = field_sum_product.plan_of(job, lanes)
        else:
            self._plan = plan = plan_of(job, lanes, by_rows, leaves)
            self.kernel = row_lanes.run if by_rows else frame_lanes.run
            self._rows, self.extent = plan.rows, plan.extent
            weight = int(plan.runs[plan.active :, 0].max(initial=1))
        limit = llr_format.certain if self._dtype.kind == "i" else math.inf
        settings = job.layered, job.iterations, job.early_stop, llr_format.step, limit
        self._settings = Settings(*settings, *rule.least_heard(weight), 0, 0)
        self._rule = fixed_min_sum.for_kernel(rule) if isinstance(rule, FixedMinSumRule) else rule
        self._isa = isa.available()[instruction_set](np.zeros(0, np.uint8))
        self.unlinked = self._isa, self._plan, self._rule, self._settings
        room = min(_MOST_CHUNK_FRAMES, _CHUNK_BYTES // (max(1, self.extent) * llr_format.itemsize))
        self.chunk_frames = max(1 if by_rows else lanes, 1 << room.bit_length() >> 1)

    def calls(self, scratch: Scratch) -> list[Call]:
        """Return the kernel, and those that it calls to iterate and to settle silent checks."""
        words, soft = np.empty((0, 0), self._job.field.dtype), np.empty((0, 0), np.float32)
        results = Results(np.empty(0, np.int32), np.empty(0, bool), words, soft, NO_COUNT)
        start = self._isa, self._plan, self._rule
        whole = *start, self._settings, scratch.state
        calls = [
            Call(self.kernel, (*whole, scratch.chunk, results, 0, 0, 0)),
            Call(iterate, (*start, scratch.state, 0, 0, 0)),
            Call(settle, (*whole, results, 0, 0, 0)),
        ]
        return calls[: 1 if self._job.field.q > 2 else 2 + bool(len(self._plan.own))]

    def linked(self, calls: list[Call]) -> tuple[object, ...]:
        """Return the kernel's arguments up to the state."""
        iterating, settling, *_ = *(call.address() for call in calls[1:]), 0, 0
        return *self.unlinked[:3], self._settings._replace(iterate=iterating, settle=settling)

    def run(self, state: Any, chunk: Chunk, *rest: object) -> None:
        """Take the arguments from the state on. The first call puts the machine code in place."""
        calls = self.calls(Scratch(state, chunk._replace(llr=np.empty((0, 0), self._dtype))))
        entry = self.kernel.compile(calls[0].signature)
        vars(self)["run"] = run = partial(entry, *self.linked(calls))
        run(state, chunk, *rest)

    @cached_property
    def quantise(self) -> Callable[[Array, Array, int], int]:
        """`quantise_frames` in this format, for contiguous float32."""
        llr_format, rows = self._job.rule.llr_format, np.empty((0, 0), np.float32)
        entry = entry_point(quantise_frames, llr_format, rows, rows.astype(self._dtype), 0)
        return partial(entry, llr_format)

    def coset(self, syndrome: Array) -> Array:
        """Return syndromes as the kernel takes them."""
        ordered = syndrome.take(self._rows, axis=1)
        signed = -ordered.view(np.int8) if self._job.field.q == 2 else ordered
        return np.ascontiguousarray(signed, self._dtype)

    def take_scratch(self) -> Scratch:
        try:
            return self._idle.pop()
        except IndexError:
            pass
        job, plan, lanes, dtype = self._job, self._plan, self.lanes, self._dtype
        none, n = np.empty((0, 0), dtype), job.graph.n
        if job.field.q > 2:
            return Scratch(field_sum_product.new_state(job, lanes), Chunk(none, none))
        vectors = max(BLOCK, SCRATCH_VECTORS * job.graph.heaviest_row)
        state = State(
            aligned((plan.end,), dtype),
            aligned(((1 + int(plan.runs[:, 1].sum())) * lanes,), dtype),
            aligned((max(vectors * lanes, n * self._by_rows),), dtype),
            np.zeros(1, bool),
            np.zeros(1, np.int64),
            aligned((0 if self._by_rows else n,), np.int64),
            np.full(lanes, -1, np.int64),
            np.zeros(lanes, np.int64),
            aligned((lanes,), np.uint8),
        )
        llr = aligned((self.chunk_frames * n + _SLACK,), dtype)[:-_SLACK].reshape(-1, n)
        return Scratch(state, Chunk(llr, none))

    def give_back(self, scratch: Scratch) -> None:
        """Keep scratch whose lanes are all idle."""
        if self._job.field.q == 2:
            scratch.state.has_known[0] = False
        if is_small(scratch):
            self._idle.append(scratch)
