"""Decoding one frame at a time, with the Z rows of a block of circulants in the lanes.

These rows share no column, so the result is that of taking them one by one. Row i meets bit
(i + s) mod Z of a block column. So each block column has room for 2 Z posteriors, bit b at b or at
b + Z, and holds them in a window of Z places. With the window moved to start at s, which copies
only the difference, the rows find their bits side by side. What lies outside a window is rubbish,
and so are the lanes past Z.

Flooding sums messages by bit, so it first lays each circulant's out twice in the same way.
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
from .checks import SCRATCH_VECTORS, Nodes, renew_posterior, update_check
from .pieces import Piece, Tag, coset_signs


class Plan(NamedTuple):
    size: int  # Z
    pitch: int  # from one block column's room to the next
    layer_start: Array  # the circulants of each block row
    columns: Array  # of each circulant
    shifts: Array
    place: Array  # of the bits of each vector of edges: by block row, vector of rows and circulant
    column_start: Array  # the circulants of each block column
    column_place: Array  # of their messages to its first bit, once they are laid out twice


class _State(NamedTuple):
    posterior: Array
    message: Array
    channel: Array  # these two are empty unless flooding
    twice: Array
    coset: Array
    scratch: Array
    window: Array  # where each block column's starts


def plan_of(job: Decoding, lanes: int) -> Plan | None:
    """Return None unless the matrix has circulants, and at most one in a block."""
    plans, blocks = job.graph.plans, job.graph.circulants
    if blocks is None:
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
    by_column = np.argsort(blocks.columns, kind="stable")
    column_start = starts_of(np.bincount(blocks.columns, minlength=blocks.shape[1]))
    column_place = by_column * pitch + size - blocks.shifts[by_column]
    by_row = layer_start, blocks.columns, blocks.shifts, place.astype(np.uint32)
    return Plan(size, pitch, *by_row, column_start, column_place)


def _state(job: Decoding, plan: Plan, lanes: int) -> _State:
    dtype, columns = job.rule.llr_format.dtype, len(plan.column_start) - 1
    flooding_pitch = 0 if job.layered else plan.pitch
    return _State(
        aligned((columns * plan.pitch,), dtype),
        aligned((len(plan.place) * lanes,), dtype),
        aligned((columns * flooding_pitch,), dtype),
        aligned((len(plan.shifts) * flooding_pitch,), dtype),
        aligned((job.graph.m + lanes,), dtype),
        aligned((SCRATCH_VECTORS * job.graph.heaviest_row * lanes,), dtype),
        np.zeros(columns, np.int64),
    )


def decode(
    job: Decoding, isa: Arithmetic, lanes: int, pieces: Iterable[Piece[Tag]]
) -> Iterator[Piece[Tag]]:
    plan = plan_of(job, lanes)
    assert plan
    # Calls on single frames would otherwise spend as long on fresh memory as on decoding.
    idle = job.graph.plans.setdefault(
        ("idle", lanes, job.rule.llr_format.itemsize, job.layered), []
    )
    try:
        state = idle.pop()
    except IndexError:
        state = _state(job, plan, lanes)
    for piece in pieces:
        soft = piece.llr[:0] if piece.soft is None else piece.soft
        given = piece.llr, coset_signs(piece), piece.result, soft
        _run(isa, plan, job.rule, job.layered, job.iterations, job.early_stop, state, *given)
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


@subroutine
def _renew_posteriors(plan: Plan, rule: CheckRule, state: _State, zero: Vector) -> None:
    lanes, twice = width_of(zero), scalars(state.twice)
    vectors = (plan.size + lanes - 1) // lanes
    for layer in range(len(plan.layer_start) - 1):
        first, end = plan.layer_start[layer], plan.layer_start[layer + 1]
        for vector in range(vectors - 1, -1, -1):  # the first ones overwrite the last one's rubbish
            edge = first * vectors + vector * (end - first)
            for i in range(first, end):
                message = load(zero, scalars(state.message), (edge + i - first) * lanes)
                store(twice, i * plan.pitch + vector * lanes, message)
                store(twice, i * plan.pitch + vector * lanes + plan.size, message)
    for column in range(len(state.window)):
        _move_window(plan, state, zero, column, int64(0))
        for bit in range(0, plan.size, lanes):
            nodes = Nodes(
                scalars(state.posterior), scalars(plan.place), advanced(twice, bit),
                scalars(state.scratch), scalars(state.channel), scalars(plan.column_place),
                unpack(zero, 0), zero, False,
            )  # fmt: skip
            at = column * plan.pitch + lanes + bit
            renew_posterior(
                rule, nodes, at, plan.column_start[column], plan.column_start[column + 1]
            )


@lean_kernel
def _run(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    layered: bool,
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
            if not layered:
                own = advanced(scalars(state.channel), column * plan.pitch + width_of(zero))
                copy_elements(source, own, size)
        done, converged = 0, False
        while done < iterations and not (converged and early_stop):
            nodes = Nodes(
                posterior, place, scalars(state.message), scalars(state.scratch), posterior, place,
                unpack(zero, 0 if done else -1), zero, layered,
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
            if not layered:
                _renew_posteriors(plan, rule, state, zero)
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
