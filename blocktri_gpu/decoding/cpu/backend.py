"""Decoding on the CPU: the choice of engine, and a batch cut into pieces for threads."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from ...algebra import tables
from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import LlrFormat, bounded, frame_shape
from ...jit import isa, lean_kernel
from ...jit.quantising import quantise
from ...jit.vectors import LANES, lanes_of, scalars
from ...jit.workers import cores
from ..rules import Decoded, Decoding
from . import field_sum_product, frame_lanes, row_lanes
from .pieces import Piece, Tag, empty_result

_PIECE_BYTES = 1 << 19  # of LLRs, so that they go from one step to the next in the cache
_FIELD_PIECE_BYTES = 1 << 25  # over GF(2^p), where lanes run dry at the end of each piece
_THREAD_WORK = 1 << 22  # edges and frames that repay a thread
_THREADS_BYTES = 4 << 30  # for the states of all threads, unless the user says how many
_ROW_COST = 1.5  # of a vector of rows, over that of a vector of frames
_CACHED_EDGES = 1 << 14  # beyond this, vectors of frames leave the second-level cache


class NotANumber(ValueError):
    """An LLR is NaN. The caller knows how the user numbers it."""


def state_bytes(job: Decoding) -> int:
    """Return about the most memory that a thread takes for itself."""
    graph = job.graph
    vectors = graph.n + 2 * len(graph.edges.column) + 2 * graph.heaviest_row
    return 4 * LANES * vectors * (1 if job.field.q == 2 else job.field.q)


def lanes_of_job(job: Decoding) -> int:
    width = isa.ISAS[isa.available()[isa.instruction_set()]].width
    return lanes_of(width, job.rule.llr_format.itemsize)


def piece_frames(job: Decoding) -> int:
    """Return the number of frames that a piece should have."""
    size = job.rule.llr_format.itemsize * math.prod(frame_shape(job.graph.n, job.field.q))
    if job.field.q > 2:
        return max(2 * LANES, _FIELD_PIECE_BYTES // size)
    return max(LANES, _PIECE_BYTES // size)


def decode_pieces(job: Decoding, pieces: Iterable[Piece[Tag]], frames: int) -> Iterator[Piece[Tag]]:
    """Decode about so many frames on this thread. Yield each piece once done, in any order."""
    if job.field.q > 2:
        return field_sum_product.decode(job, pieces)
    arithmetic, lanes = tables.arithmetic(job.field), lanes_of_job(job)
    engine = row_lanes.decode if _rows_are_faster(job, lanes, frames) else frame_lanes.decode
    return engine(job, arithmetic, lanes, pieces)


def _rows_are_faster(job: Decoding, lanes: int, frames: int) -> bool:
    if not (plan := row_lanes.plan_of(job, lanes)):
        return False
    cost = _ROW_COST if len(job.graph.edges.column) <= _CACHED_EDGES else 1
    return cost * frames * round_up(plan.size, lanes) <= round_up(frames, lanes) * plan.size


def decode(
    job: Decoding, llr: Array, syndrome: Array | None, threads: int | None, soft: bool
) -> tuple[Decoded, Array | None]:
    """Decode (frames, n) LLRs of any real type, or (frames, n, q) of float32 that hold no NaN."""
    frames, held = len(llr), job.rule.llr_format
    result, posterior = empty_result(job, frames), np.empty(llr.shape, np.float32) if soft else None
    work = frames * len(job.graph.edges.column) * (job.field.q - 1)
    useful = min(work // _THREAD_WORK, ceil_div(frames, LANES))
    if threads is None and useful > 1:
        threads = min(cores(), _THREADS_BYTES // state_bytes(job))
    threads = max(1, min(threads or 1, useful))
    step = min(piece_frames(job), max(LANES, ceil_div(frames, 2 * threads)))
    starts = deque(range(0, frames, step))

    def pieces() -> Iterator[Piece[slice]]:
        buffer = np.empty((min(step, frames), *llr.shape[1:]), held.dtype)
        while True:
            try:
                own = slice(start := starts.popleft(), start + step)
            except IndexError:
                return
            given = llr[own] if llr.dtype == np.float32 else bounded(llr[own])
            ready = buffer[: len(given)]
            if not _quantise(held, np.ascontiguousarray(given).reshape(-1), ready.reshape(-1)):
                raise NotANumber
            yield Piece(
                ready,
                Decoded(*(part[own] for part in result)),
                own,
                None if syndrome is None else syndrome[own].take(job.graph.rows, axis=1),
                np.empty_like(ready) if soft else None,
            )

    def work_off() -> None:
        try:
            for piece in decode_pieces(job, pieces(), ceil_div(frames, threads)):
                if posterior is not None and piece.soft is not None:
                    limit = held.certain if held.dtype.kind == "i" else np.inf
                    posterior[piece.tag] = np.clip(piece.soft, -limit, limit) * held.step
        finally:
            starts.clear()  # after an error or Ctrl-C, the other threads stop too

    if threads == 1:
        work_off()
    else:
        with ThreadPoolExecutor(threads - 1, "blocktri-decode") as pool:
            others = []
            with suppress(RuntimeError):  # no thread can start, as once the main thread has ended
                for _ in range(threads - 1):
                    others.append(pool.submit(work_off))
            work_off()
        for other in others:
            other.result()
    return result, posterior


@lean_kernel
def _quantise(held: LlrFormat, source: Array, target: Array) -> bool:
    return quantise(held, scalars(source), scalars(target), len(source))
