"""Belief propagation for any binary code, with one frame in each vector lane.

A lane takes the next frame as soon as its own ends, also from the next piece. Lanes never mix, so a
frame's result does not depend on its neighbours.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.lines import prefetch_l1
from ...jit.transposes import BLOCK, column_offset, look_up, rows_to_columns
from ...jit.vectors import (
    Pointer,
    Vector,
    advanced,
    aligned,
    like,
    load,
    magnitude,
    pack,
    pointer_at,
    scalars,
    smaller,
    store,
    unpack,
    where,
    width_of,
    zeros,
)
from ..graph import Edges
from ..rules import CheckRule, Decoded, Decoding
from .checks import SCRATCH_VECTORS, Nodes, renew_posterior, update_check
from .pieces import Piece, Tag, coset_signs

# What a lane knows of its frame: its piece (-1 if idle), its iterations, and where its results go.
_PIECE, _DONE, _WORD, _ITERATIONS, _CONVERGED, _SOFT = range(6)

_CACHE_BYTES, _AHEAD = 1 << 20, 48  # a larger state is fetched so many edges ahead


class _State(NamedTuple):
    place: Array  # of each edge's bit in `posterior`
    column_place: Array
    posterior: Array
    channel: Array  # empty unless flooding
    message: Array
    coset: Array  # negative where the syndrome has a 1; empty without one
    scratch: Array
    signs: Array  # the decisions on each bit, in all lanes
    frames: Array  # (lanes, 6)
    arrival: Array  # for each lane, its frame's place among those that are being moved in


def decode(
    job: Decoding, isa: Arithmetic, lanes: int, pieces: Iterable[Piece[Tag]]
) -> Iterator[Piece[Tag]]:
    """Yield each piece once its last frame has ended."""
    state, waiting = None, dict[int, Piece[Tag]]()
    settings = job.rule, job.layered, job.iterations, job.early_stop
    for number, piece in enumerate(pieces):
        state = state or _state(job, lanes, piece.syndrome is not None)
        waiting[number], soft = piece, 0 if piece.soft is None else piece.soft.ctypes.data
        given = piece.llr, coset_signs(piece), piece.result, soft
        _run(isa, job.graph.edges, *settings, state, *given, number)
        busy = set(state.frames[:, _PIECE].tolist())
        yield from [waiting.pop(done) for done in list(waiting) if done not in busy]
    if state and waiting:
        _run(isa, job.graph.edges, *settings, state, *given, -1)
        yield from waiting.values()


def _state(job: Decoding, lanes: int, has_syndrome: bool) -> _State:
    graph, dtype = job.graph, job.rule.llr_format.dtype
    if (key := ("places", lanes)) not in graph.plans:
        wide = max(graph.n, len(graph.edges.column)) * lanes >= 1 << 32
        numbers = graph.edges.column, graph.edges.column_edge
        graph.plans[key] = [a.astype(np.int64 if wide else np.uint32) * lanes for a in numbers]
    place, column_place = graph.plans[key]
    return _State(
        place,
        column_place,
        aligned((graph.n, lanes), dtype),
        aligned((0 if job.layered else graph.n, lanes), dtype),
        aligned((len(graph.edges.column), lanes), dtype),
        aligned((graph.m * has_syndrome, lanes), dtype),
        aligned((max(BLOCK, SCRATCH_VECTORS * graph.heaviest_row), lanes), dtype),
        aligned((graph.n,), np.int64),
        np.full((lanes, 6), -1, np.int64),
        aligned((lanes,), np.uint8),
    )


@subroutine
def _move_in(
    isa: Arithmetic, state: _State, rows: Pointer, chosen: int, count: int, target: Array
) -> None:
    """Transpose `count` rows into the chosen lanes, each of which takes the row `arrival` says."""
    zero, lanes, length = zeros(isa, target), target.shape[1], len(target)
    into, scratch = scalars(target), scalars(state.scratch)
    if target.itemsize > 1 or length < lanes:
        for lane in range(lanes):
            if chosen >> lane & 1:
                row = advanced(rows, state.arrival[lane] * length)
                for j in range(length):
                    into[j * lanes + lane] = row[j]
        return
    arrival, width = load(zero, scalars(state.arrival), 0), width_of(zero)
    for start in range(0, length, width):
        first = min(start, length - width)
        for group in range(0, count, BLOCK):
            source = advanced(rows, group * length + first)
            rows_to_columns(isa, source, length, min(BLOCK, count - group), scratch)
            takes = unpack(zero, chosen & pack(((arrival ^ group) & -BLOCK) == 0))
            for j in range(width):
                column = look_up(isa, scratch, column_offset(j, width), arrival & BLOCK - 1)
                at = (first + j) * width
                store(into, at, where(takes, column, load(zero, into, at)))


@subroutine
def _fetch_ahead(state: _State, zero: Vector, first: int, end: int) -> None:
    """Ask for the posteriors and the messages of later edges."""
    posterior, message = int64(state.posterior.ctypes.data), int64(state.message.ctypes.data)
    place, size = scalars(state.place), state.message.itemsize
    for edge in range(first + _AHEAD, min(end + _AHEAD, len(state.place))):
        prefetch_l1(posterior + place[edge] * size)
        prefetch_l1(message + edge * width_of(zero) * size)


@subroutine
def _decide(edges: Edges, state: _State, zero: Vector, candidates: int) -> int:
    """Set `signs`, and return those of the candidate lanes that hold no tie and fail no check."""
    posterior, signs, weakest = scalars(state.posterior), scalars(state.signs), like(zero, 1)
    for j in range(len(state.signs)):
        total = load(zero, posterior, j * width_of(zero))
        signs[j] = pack(total < 0)
        weakest = smaller(weakest, magnitude(total))
    candidates &= ~pack(weakest == 0)
    row_start, column = scalars(edges.row_start), scalars(edges.column)
    for row in range(len(edges.row_start) - 1):
        if not candidates:
            break
        parity = int64(0)
        if len(state.coset):
            parity = pack(load(zero, scalars(state.coset), row * width_of(zero)) < 0)
        for edge in range(int64(row_start[row]), int64(row_start[row + 1])):
            parity ^= signs[column[edge]]
        candidates &= ~parity
    return int64(candidates)


@subroutine
def _hand_out(state: _State, lane: int, converged: bool, result: Decoded) -> None:
    frame, n, lanes = state.frames[lane], len(state.signs), len(state.frames)
    word, signs = pointer_at(result.words, frame[_WORD]), scalars(state.signs)
    for j in range(n):
        word[j] = signs[j] >> lane & 1
    pointer_at(result.iterations, frame[_ITERATIONS])[0] = frame[_DONE]
    pointer_at(result.words, frame[_CONVERGED])[0] = converged
    if frame[_SOFT]:
        soft, posterior = pointer_at(state.posterior, frame[_SOFT]), scalars(state.posterior)
        for j in range(n):
            soft[j] = posterior[j * lanes + lane]
    frame[_PIECE] = -1


@lean_kernel
def _run(
    isa: Arithmetic,
    edges: Edges,
    rule: CheckRule,
    layered: bool,
    iterations: int,
    early_stop: bool,
    state: _State,
    llr: Array,
    coset: Array,
    result: Decoded,
    soft: int,
    piece: int,
) -> None:
    """Iterate until a lane is idle and the piece has no frame for it. Piece -1 ends all frames."""
    zero, frames, n = zeros(isa, llr), state.frames, llr.shape[1]
    row_start, column_start = scalars(edges.row_start), scalars(edges.column_start)
    lanes, taken = width_of(zero), 0 if piece >= 0 else len(llr)
    is_large = (len(state.message) + n) * lanes * llr.itemsize > _CACHE_BYTES
    while True:
        first, arrived, busy, fresh, last = taken, int64(0), int64(0), int64(0), int64(0)
        for lane in range(lanes):
            frame = frames[lane]
            if frame[_PIECE] < 0 and taken < len(llr):
                frame[_PIECE], frame[_DONE] = piece, 0
                frame[_WORD] = int64(result.words.ctypes.data) + taken * n
                frame[_ITERATIONS] = int64(result.iterations.ctypes.data) + 4 * taken
                frame[_CONVERGED] = int64(result.converged.ctypes.data) + taken
                frame[_SOFT] = soft + taken * n * llr.itemsize if soft else 0
                state.arrival[lane], arrived, taken = taken - first, arrived | 1 << lane, taken + 1
            if frame[_PIECE] >= 0:
                busy |= 1 << lane
                fresh |= (frame[_DONE] == 0) << lane
                last |= (frame[_DONE] == iterations - 1) << lane
        for rows, target in (llr, state.posterior), (llr, state.channel), (coset, state.coset):
            if arrived and len(target):
                source = advanced(scalars(rows), first * len(target))
                _move_in(isa, state, source, arrived, taken - first, target)
        if not busy or (piece >= 0 and busy != pack(zero == 0)):
            return

        nodes = Nodes(
            scalars(state.posterior), scalars(state.place), scalars(state.message),
            scalars(state.scratch), scalars(state.channel), scalars(state.column_place),
            unpack(zero, fresh), zero, layered,
        )  # fmt: skip
        for row in range(len(edges.row_start) - 1):
            parity = load(zero, scalars(state.coset), row * lanes) if len(state.coset) else zero
            start, end = int64(row_start[row]), int64(row_start[row + 1])
            if is_large:
                _fetch_ahead(state, zero, start, end)
            update_check(rule, nodes, start, end, parity)
        for j in range(0 if layered else n):
            renew_posterior(
                rule, nodes, j * lanes, int64(column_start[j]), int64(column_start[j + 1])
            )

        candidates = busy if early_stop else last
        converged = _decide(edges, state, zero, candidates) if candidates else 0
        for lane in range(lanes):
            frames[lane, _DONE] += 1
            if (converged | last) >> lane & 1:
                _hand_out(state, lane, converged >> lane & 1 == 1, result)
