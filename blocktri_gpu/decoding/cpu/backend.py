"""Decoding on the CPU: the choice of kernel, its plan and scratch, and chunks for threads."""

import math
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import bounded, frame_shape
from ...jit import isa
from ...jit.quantising import NOT_A_NUMBER
from ...jit.vectors import LANES
from ...jit.workers import cores
from ..rules import Decoded, Decoding, NotANumber
from ..silence import find_erased, leaves_of
from .chunks import NO_COUNT, Chunk, Results
from .kernels import Kernel, lanes_of_job
from .plan import rows_fit_lanes

_THREAD_WORK = 1 << 22  # edges and frames that repay a thread
_THREADS_BYTES = 4 << 30  # for the states of all threads, unless the user says how many
_ROW_COST = 1.2  # of a vector of rows, over that of a vector of frames
_CACHED_BYTES, _UNCACHED_COST = 1 << 20, 1.5  # of vectors of frames that leave the second level
_KEPT_KERNELS = 4  # for different silent checks
_PLANNING_FRAMES = 16  # so many repay a plan. Fewer get one when their pattern comes again.
_LEAST_SILENCE = 0.02  # of the checks, to be worth a plan


def state_bytes(job: Decoding) -> int:
    """Return about the most memory that a thread takes for itself."""
    graph = job.graph
    vectors = graph.n + 2 * len(graph.edges.column) + 2 * graph.heaviest_row
    return 4 * LANES * vectors * (1 if job.field.q == 2 else job.field.q)


class CpuDecoder:
    """Any number of threads may share it."""

    def __init__(self, job: Decoding) -> None:
        self._job, self._format = job, job.rule.llr_format
        self._kernels: dict[tuple[str, bool, bytes], Kernel | None] = {}
        self._rows_fit = job.field.q == 2 and rows_fit_lanes(job.graph)
        self._size, self._shape = job.graph.lift, frame_shape(job.graph.n, job.field.q)
        is_leaf, self._least_silence = leaves_of(job.graph), _LEAST_SILENCE * job.graph.m
        self._is_leaf = (
            is_leaf if job.field.q == 2 and is_leaf.sum() > self._least_silence else None
        )

    def kernel(self, frames: int, llr: Array) -> Kernel:
        """Return the kernel for about so many frames, which are 0 wherever all of `llr` is."""
        name = isa.instruction_set()
        by_rows = self._rows_fit and self._rows_are_faster(frames, name)
        pattern = self._erased_leaves(llr, self._size if by_rows else 1)
        if kernel := self._kernels.get(key := (name, by_rows, pattern)):
            return kernel
        if len(self._kernels) > 2 * _KEPT_KERNELS:
            self._kernels = {k: v for k, v in list(self._kernels.items()) if not k[2]}
        if pattern and frames < _PLANNING_FRAMES and key not in self._kernels:
            self._kernels[key] = None
            return self.kernel(frames, llr[:0])
        leaves = pattern.rjust(self._job.graph.n // (self._size if by_rows else 1), b"\0")
        self._kernels[key] = kernel = Kernel(self._job, name, by_rows, np.frombuffer(leaves, bool))
        return kernel

    def _rows_are_faster(self, frames: int, instruction_set: str) -> bool:
        if frames == 1:
            return True
        graph, lanes = self._job.graph, lanes_of_job(self._job, instruction_set)
        state = (len(graph.edges.column) + graph.n) * lanes * self._format.itemsize
        cost = _ROW_COST / (_UNCACHED_COST if state > _CACHED_BYTES else 1)
        return cost * frames * round_up(graph.lift, lanes) <= round_up(frames, lanes) * graph.lift

    def _erased_leaves(self, llr: Array, size: int) -> bytes:
        """Mark the blocks of so many leaves that are 0 in every frame, or none if they are few."""
        if self._is_leaf is None or not len(llr):
            return b""
        if llr.dtype != np.float32 or not llr.flags.c_contiguous:
            rows = llr if (llr[0, self._is_leaf] == 0).any() else llr[:1]
            llr = np.not_equal(rows, 0, order="C")
        erased = np.empty(len(self._is_leaf) // size, np.uint8)
        count = find_erased(
            llr.view(np.uint8 if llr.itemsize == 1 else np.uint32), self._is_leaf, erased
        )
        return erased.tobytes() if count * size > self._least_silence else b""

    def decode(
        self, llr: Array, syndrome: Array | None, soft: bool, threads: int | None = 1
    ) -> tuple[Decoded, Array | None]:
        """Decode (frames, n) LLRs of any real type.

        Over GF(2^p) they are float32 with no NaN, in the shape (frames, n, q) or (frames, n p).
        """
        job, frames, q = self._job, len(llr), self._job.field.q
        found, shape = job.empty_result(frames), self._shape
        posterior = np.empty((frames * soft, math.prod(shape)), np.float32)
        results = Results(found.iterations, found.converged, found.words, posterior, NO_COUNT)
        threads = self._threads(frames, threads) if frames > LANES else 1
        kernel = self.kernel(ceil_div(frames, threads), llr)
        step = min(kernel.chunk_frames, max(LANES, ceil_div(frames, 2 * threads)))
        arguments = kernel, llr, syndrome, results, deque(range(0, frames, step)), step
        if threads == 1:
            self._work_off(*arguments)
        else:
            with ThreadPoolExecutor(threads - 1, "blocktri-decode") as pool:
                others = []
                with suppress(RuntimeError):  # no thread can start, as once the main one has ended
                    for _ in range(threads - 1):
                        others.append(pool.submit(self._work_off, *arguments))
                self._work_off(*arguments)
            for other in others:
                other.result()
        if not soft:
            return found, None
        posterior = posterior.reshape(frames, *shape)
        if q > 2:
            np.log(posterior / posterior.sum(axis=2, keepdims=True), out=posterior)
        return found, posterior

    def _threads(self, frames: int, asked: int | None) -> int:
        work = frames * len(self._job.graph.edges.column) * (self._job.field.q - 1)
        useful = min(work // _THREAD_WORK, ceil_div(frames, LANES))
        if asked is None and useful > 1:
            asked = min(cores(), _THREADS_BYTES // state_bytes(self._job))
        return max(1, min(asked or 1, useful))

    def _work_off(
        self,
        kernel: Kernel,
        llr: Array,
        syndrome: Array | None,
        results: Results,
        starts: deque[int],
        step: int,
    ) -> None:
        """Decode the chunks that this thread can claim."""
        state, buffers = scratch = kernel.take_scratch()
        is_binary, is_last, chunk = self._job.field.q == 2, False, buffers
        try:
            while not is_last:
                try:
                    start = starts.popleft()
                except IndexError:
                    start = len(llr)  # no frame is left, but some may still be in the lanes
                given, is_last = llr[start : start + step], not starts
                given = np.ascontiguousarray(given) if llr.dtype == np.float32 else bounded(given)
                if not is_binary:
                    chunk = Chunk(given.reshape(len(given), math.prod(given.shape[1:])), chunk[1])
                elif found := kernel.quantise(given, chunk.llr, kernel.extent):
                    if found & NOT_A_NUMBER:
                        raise NotANumber
                    state.has_known[0] = True
                if syndrome is not None:
                    chunk = chunk._replace(syndrome=kernel.coset(syndrome[start : start + step]))
                kernel.run(state, chunk, results, start, len(given), int(is_last))
        finally:
            starts.clear()  # after an error or Ctrl-C, the other threads stop too
        kernel.give_back(scratch)
