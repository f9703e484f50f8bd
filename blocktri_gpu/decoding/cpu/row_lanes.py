"""Layered decoding of one frame at a time, with the Z rows of a block of circulants in the lanes.

These rows share no column, so the result is that of taking them one by one. Row i meets bit
(i + s) mod Z of a block column. So each block column has room for 2 Z posteriors, bit b at b or at
b + Z, and holds them in a window of Z places. With the window moved to start at s, which copies
only the difference, the rows find their bits side by side. What lies outside a window is rubbish,
and so are the lanes past Z.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...codes.circulants import Circulants
from ...core.arrays import Array, ceil_div, owners_of, round_up, starts_of, take_segments
from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.vectors import (
    Pointer,
    Vector,
    advanced,
    aligned,
    copy_elements,
    load,
    pack,
    scalars,
    store,
    unpack,
    width_of,
    zeros,
)
from ..rules import CheckRule, Decoded, Decoding
from .checks import SCRATCH_VECTORS, Nodes, update_check
from .pieces import Piece, Tag, coset_signs


class Plan(NamedTuple):
    size: int  # Z
    pitch: int  # from one block column's room to the next
    layer_start: Array  # the circulants of each block row
    columns: Array  # of each circulant
    shifts: Array
    place: Array  # of the bits of each vector of edges: by block row, vector of rows and circulant
    heaviest: int


class _State(NamedTuple):
    posterior: Array
    message: Array
    coset: Array
    scratch: Array
    window: Array  # where each block column's starts


def plan_of(job: Decoding, lanes: int) -> Plan | None:
    """Return None unless the job is layered, on a matrix with at most one circulant in a block."""
    plans, blocks = job.graph.plans, job.graph.circulants
    if not job.layered or blocks is None:
        return None
    if (key := ("rows", lanes)) not in plans:
        has_sums = (np.diff(blocks.rows * blocks.shape[1] + blocks.columns) == 0).any()
        plans[key] = None if has_sums else _plan(blocks, lanes)
    plan: Plan | None = plans[key]
    return plan


def _plan(blocks: Circulants, lanes: int) -> Plan:
    size, vectors = blocks.size, ceil_div(blocks.size, lanes)
    pitch = round_up(2 * size, lanes) + 2 * lanes  # with a vector of slack at each end
    layer_start = starts_of(np.bincount(blocks.rows, minlength=blocks.shape[0]))
    starts, circulant = take_segments(layer_start, np.arange(blocks.shape[0]).repeat(vectors))
    row = owners_of(starts) % vectors * lanes
    place = blocks.columns[circulant] * pitch + lanes + blocks.shifts[circulant] + row
    heaviest = int(np.diff(layer_start).max())
    return Plan(
        size, pitch, layer_start, blocks.columns, blocks.shifts, place.astype(np.uint32), heaviest
    )


def decode(
    job: Decoding, isa: Arithmetic, lanes: int, pieces: Iterable[Piece[Tag]]
) -> Iterator[Piece[Tag]]:
    plan, dtype = plan_of(job, lanes), job.rule.llr_format.dtype
    assert plan
    columns = job.graph.n // plan.size
    # Calls on single frames would otherwise spend as long on fresh memory as on decoding.
    idle = job.graph.plans.setdefault(("idle", lanes, dtype), [])
    try:
        state = idle.pop()
    except IndexError:
        sizes = columns * plan.pitch, len(plan.place) * lanes, job.graph.m + lanes
        arrays = (
            aligned((size,), dtype) for size in (*sizes, SCRATCH_VECTORS * plan.heaviest * lanes)
        )
        state = _State(*arrays, np.zeros(columns, np.int64))  # type: ignore[call-arg]
    for piece in pieces:
        soft = piece.llr[:0] if piece.soft is None else piece.soft
        given = piece.llr, coset_signs(piece), piece.result, soft
        _run(isa, plan, job.rule, job.iterations, job.early_stop, state, *given)
        yield piece
    idle.append(state)


@subroutine
def _room(plan: Plan, state: _State, zero: Vector, column: int) -> Pointer:
    return advanced(scalars(state.posterior), column * plan.pitch + width_of(zero))


@subroutine
def _move_window(plan: Plan, state: _State, zero: Vector, column: int, start: int) -> None:
    room, window, lanes = _room(plan, state, zero, column), scalars(state.window), width_of(zero)
    at = window[column]
    window[column] = start
    if at < start:
        while at < start:
            store(room, at + plan.size, load(zero, room, at))
            at += lanes
    else:
        while at > start:
            at -= lanes
            store(room, at, load(zero, room, at + plan.size))


@subroutine
def _real_lanes(plan: Plan, zero: Vector, row: int) -> int:
    return -1 if plan.size - row >= width_of(zero) else (1 << plan.size - row) - 1


@subroutine
def _is_codeword(plan: Plan, state: _State, zero: Vector, has_coset: bool) -> bool:
    posterior, place, edge = scalars(state.posterior), scalars(plan.place), 0
    for layer in range(len(plan.layer_start) - 1):
        first, end = plan.layer_start[layer], plan.layer_start[layer + 1]
        for i in range(first, end):
            _move_window(plan, state, zero, plan.columns[i], plan.shifts[i])
        for row in range(0, plan.size, width_of(zero)):
            parity = int64(0)
            if has_coset:
                parity = pack(load(zero, scalars(state.coset), layer * plan.size + row) < 0)
            for at in range(edge, edge + end - first):
                parity ^= pack(load(zero, posterior, place[at]) < 0)
            if parity & _real_lanes(plan, zero, row):
                return False
            edge += end - first
    for column in range(len(state.window)):
        for row in range(0, plan.size, width_of(zero)):
            total = load(zero, _room(plan, state, zero, column), state.window[column] + row)
            if pack(total == 0) & _real_lanes(plan, zero, row):
                return False
    return True


@lean_kernel
def _run(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    iterations: int,
    early_stop: bool,
    state: _State,
    llr: Array,
    coset: Array,
    result: Decoded,
    soft: Array,
) -> None:
    zero, size, (frames, n), m = zeros(isa, llr), plan.size, llr.shape, coset.shape[1]
    posterior, place = scalars(state.posterior), scalars(plan.place)
    for frame in range(frames):
        copy_elements(advanced(scalars(coset), frame * m), scalars(state.coset), m)
        for column in range(len(state.window)):
            source = advanced(scalars(llr), frame * n + column * size)
            copy_elements(source, _room(plan, state, zero, column), size)
            state.window[column] = 0
        done, converged = 0, False
        while done < iterations and not (converged and early_stop):
            nodes = Nodes(
                posterior, place, scalars(state.message), scalars(state.scratch), posterior, place,
                unpack(zero, 0 if done else -1), zero, True,
            )  # fmt: skip
            edge = int64(0)
            for layer in range(len(plan.layer_start) - 1):
                first, end = plan.layer_start[layer], plan.layer_start[layer + 1]
                for i in range(first, end):
                    _move_window(plan, state, zero, plan.columns[i], plan.shifts[i])
                for row in range(0, size, width_of(zero)):
                    parity = load(zero, scalars(state.coset), layer * size + row) if m else zero
                    update_check(rule, nodes, edge, edge + end - first, parity)
                    edge += end - first
            done += 1
            converged = (early_stop or done == iterations) and _is_codeword(
                plan, state, zero, m > 0
            )
        result.iterations[frame], result.converged[frame] = done, converged
        for column in range(len(state.window)):
            _move_window(plan, state, zero, column, int64(0))
            room, at = _room(plan, state, zero, column), frame * n + column * size
            word = advanced(scalars(result.words), at)
            for i in range(size):
                word[i] = room[i] < 0
            if len(soft):
                copy_elements(room, advanced(scalars(soft), at), size)
