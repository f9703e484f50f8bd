"""Decoding on the CPU: the choice of kernel, its plan and scratch, and chunks for threads."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...algebra.tables import arithmetic
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import LlrFormat, bounded, frame_shape
from ...jit import isa, lean_kernel
from ...jit.quantising import quantise
from ...jit.transposes import BLOCK
from ...jit.vectors import LANES, aligned, lanes_of, scalars
from ...jit.workers import cores
from ..rules import Decoded, Decoding, NotANumber
from . import field_sum_product, frame_lanes, row_lanes
from .chunks import NO_COUNT, Chunk, Results, Settings
from .iteration import State
from .nodes import SCRATCH_VECTORS
from .plan import plan_of, rows_fit_lanes

_CHUNK_BYTES = 1 << 19  # of LLRs, so that they go from one step to the next in the cache
_FIELD_CHUNK_BYTES = 1 << 25  # over GF(2^p), where lanes run dry at the end of each chunk
_THREAD_WORK = 1 << 22  # edges and frames that repay a thread
_THREADS_BYTES = 4 << 30  # for the states of all threads, unless the user says how many
_KEPT_BYTES = 1 << 26  # a larger state is freed after each call
_ROW_COST = 1.5  # of a vector of rows, over that of a vector of frames
_CACHED_EDGES = 1 << 14  # beyond this, vectors of frames leave the second-level cache


class _Kernel(NamedTuple):
    """One way to decode a code, with the states that no thread is using."""

    run: Callable[..., None]
    constants: tuple[object, ...]  # its arguments before the state
    new_state: Callable[[], Any]
    idle: list[Any]


def state_bytes(job: Decoding) -> int:
    """Return about the most memory that a thread takes for itself."""
    graph = job.graph
    vectors = graph.n + 2 * len(graph.edges.column) + 2 * graph.heaviest_row
    return 4 * LANES * vectors * (1 if job.field.q == 2 else job.field.q)


class CpuDecoder:
    """Any number of threads may share it."""

    def __init__(self, job: Decoding) -> None:
        self._job, self._format = job, job.rule.llr_format
        self._kernels: dict[tuple[str, bool], _Kernel] = {}
        self._rows_fit = job.field.q == 2 and rows_fit_lanes(job.graph)
        size = self._format.itemsize * math.prod(frame_shape(job.graph.n, job.field.q))
        room = _CHUNK_BYTES if job.field.q == 2 else _FIELD_CHUNK_BYTES
        self.chunk_frames = max(LANES if job.field.q == 2 else 2 * LANES, room // size)

    @property
    def lanes(self) -> int:
        width = isa.ISAS[isa.available()[isa.instruction_set()]].width
        return lanes_of(width, self._format.itemsize)

    def run(self, chunks: Iterable[Chunk], results: Results, frames: int) -> None:
        """Decode about so many frames on this thread. They are done once the last chunk is."""
        key = isa.instruction_set(), self._rows_fit and self._rows_are_faster(frames)
        kernel = self._kernels.get(key) or self._kernels.setdefault(key, self._kernel(key[1]))
        try:
            state = kernel.idle.pop()
        except IndexError:
            state = kernel.new_state()
        for chunk in chunks:
            kernel.run(*kernel.constants, state, chunk, results)
        if sum(part.nbytes for part in state) <= _KEPT_BYTES:
            kernel.idle.append(state)

    def _rows_are_faster(self, frames: int) -> bool:
        graph, lanes = self._job.graph, self.lanes
        size = graph.circulants.size if graph.circulants else 1
        cost = _ROW_COST if len(graph.edges.column) <= _CACHED_EDGES else 1
        return cost * frames * round_up(size, lanes) <= round_up(frames, lanes) * size

    def _kernel(self, by_rows: bool) -> _Kernel:
        job, lanes, (_, step, _, certain) = self._job, self.lanes, self._format
        graph, dtype = job.graph, self._format.dtype
        limit = certain if dtype.kind == "i" else math.inf
        settings = Settings(job.layered, job.iterations, job.early_stop, step, limit)
        if job.field.q > 2:
            own = field_sum_product
            constants = 0, graph.edges, job.rule, settings
            return _Kernel(own.run, constants, lambda: own.new_state(job), [])
        plan = plan_of(graph, job.layered, lanes, by_rows)
        scratch = max(max(BLOCK, SCRATCH_VECTORS * graph.heaviest_row) * lanes, graph.n * by_rows)

        def new_state() -> State:
            return State(
                *(
                    aligned((size,), dtype)
                    for size in (plan.end, plan.runs[:, 1].sum() * lanes, scratch)
                ),
                aligned((0 if by_rows else graph.n,), np.int64),
                np.full(lanes, -1, np.int64),
                np.zeros(lanes, np.int64),
                aligned((lanes,), np.uint8),
            )  # type: ignore[call-arg]

        run = row_lanes.run if by_rows else frame_lanes.run
        return _Kernel(run, (arithmetic(job.field), plan, job.rule, settings), new_state, [])

    def decode(
        self, llr: Array, syndrome: Array | None, soft: bool, threads: int | None = 1
    ) -> tuple[Decoded, Array | None]:
        """Decode (frames, n) LLRs of any real type, or (frames, n, q) of float32 with no NaN."""
        job, frames = self._job, len(llr)
        found = job.empty_result(frames)
        posterior = np.empty((frames * soft, *llr.shape[1:]), np.float32)
        results = Results(found.iterations, found.converged, found.words, posterior, NO_COUNT)
        work = frames * len(job.graph.edges.column) * (job.field.q - 1)
        useful = min(work // _THREAD_WORK, ceil_div(frames, LANES))
        if threads is None and useful > 1:
            threads = min(cores(), _THREADS_BYTES // state_bytes(job))
        threads = max(1, min(threads or 1, useful))
        step = min(self.chunk_frames, max(LANES, ceil_div(frames, 2 * threads)))
        starts = deque(range(0, frames, step))

        def work_off() -> None:
            try:
                chunks = self._chunks(llr, syndrome, starts, step)
                self.run(chunks, results, ceil_div(frames, threads))
            finally:
                starts.clear()  # after an error or Ctrl-C, the other threads stop too

        if threads == 1:
            work_off()
        else:
            with ThreadPoolExecutor(threads - 1, "blocktri-decode") as pool:
                others = []
                with suppress(RuntimeError):  # no thread can start, as once the main one has ended
                    for _ in range(threads - 1):
                        others.append(pool.submit(work_off))
                work_off()
            for other in others:
                other.result()
        if job.field.q > 2:
            np.log(posterior / posterior.sum(axis=2, keepdims=True), out=posterior)
        return found, posterior if soft else None

    def _chunks(
        self, llr: Array, syndrome: Array | None, starts: deque[int], step: int
    ) -> Iterator[Chunk]:
        """Yield the chunks that this thread can claim, in the format of the kernel."""
        dtype, is_binary = self._format.dtype, llr.ndim == 2
        buffer = np.empty((min(step, len(llr)) * is_binary, *llr.shape[1:]), dtype)
        is_last = False
        while not is_last:
            try:
                start = starts.popleft()
            except IndexError:
                start = len(llr)  # no frame is left, but some may still be in the lanes
            given, is_last = llr[start : start + step], not starts
            given = np.ascontiguousarray(given) if llr.dtype == np.float32 else bounded(given)
            ready = buffer[: len(given)] if is_binary else given
            if is_binary and not _quantise(self._format, given.reshape(-1), ready.reshape(-1)):
                raise NotANumber
            coset = np.empty((len(given), 0), dtype)
            if syndrome is not None:
                coset = syndrome[start : start + step].take(self._job.graph.rows, axis=1)
                coset = (-coset.view(np.int8) if is_binary else coset).astype(dtype, order="C")
            yield Chunk(ready, coset, start, is_last)


@lean_kernel
def _quantise(llr_format: LlrFormat, source: Array, target: Array) -> bool:
    return quantise(llr_format, scalars(source), scalars(target), len(source))
