"""Belief propagation for any binary code, with one frame in each SIMD lane.

A lane takes the next frame as soon as its own ends, also from the next chunk. Lanes never mix, so a
frame's result does not depend on its neighbours.
"""

from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.linking import call_at
from ...jit.transposes import BLOCK, column_offset, look_up, rows_to_columns
from ...jit.vectors import (
    Pointer,
    Vector,
    advanced,
    like,
    load,
    magnitude,
    pack,
    scalars,
    smaller,
    store,
    unpack,
    where,
    width_of,
    zeros,
)
from ..rules import CheckRule
from .chunks import Chunk, Results, Settings, count_errors, write_soft
from .iteration import State
from .plan import Plan


@subroutine
def _move_in(
    isa: Arithmetic,
    state: State,
    rows: Pointer,
    stride: int,
    length: int,
    chosen: int,
    count: int,
    into: Pointer,
) -> None:
    """Transpose `count` rows into the chosen lanes, each of which takes the row `arrival` says."""
    zero, scratch = zeros(isa, state.memory), scalars(state.scratch)
    lanes = width_of(zero)
    if state.memory.itemsize > 1 or length < lanes:
        for lane in range(lanes):
            if chosen >> lane & 1:
                row = advanced(rows, state.arrival[lane] * stride)
                for j in range(length):
                    into[j * lanes + lane] = row[j]
        return
    arrival = load(zero, scalars(state.arrival), 0)
    for start in range(0, length, lanes):
        first = min(start, length - lanes)
        for group in range(0, count, BLOCK):
            source = advanced(rows, group * stride + first)
            rows_to_columns(isa, source, stride, min(BLOCK, count - group), scratch)
            takes = unpack(zero, chosen & pack(((arrival ^ group) & -BLOCK) == 0))
            for j in range(lanes):
                column = look_up(isa, scratch, column_offset(j, lanes), arrival & BLOCK - 1)
                at = (first + j) * lanes
                store(into, at, where(takes, column, load(zero, into, at)))


@subroutine
def _decide(plan: Plan, state: State, zero: Vector) -> tuple[int, int]:
    """Make the hard decisions. Return the lanes that hold a 1, and those that hold a tie."""
    memory, signs, weakest, ones = scalars(state.memory), scalars(state.signs), like(zero, 1), 0
    homes = scalars(plan.live)
    for i in range(len(plan.live)):
        total = load(zero, memory, homes[i])
        signs[homes[i] // width_of(zero)] = sign = pack(total < 0)
        ones |= sign
        weakest = smaller(weakest, magnitude(total))
    return int64(ones), int64(pack(weakest == 0))


@subroutine
def _satisfying(plan: Plan, state: State, zero: Vector, candidates: int, coset: bool) -> int:
    """Return those of the candidate lanes that fail no active check."""
    signs, final, lanes = scalars(state.signs), scalars(plan.final), width_of(zero)
    edge = check = 0
    for run in range(plan.active):
        weight = plan.runs[run, 0]
        for _ in range(plan.runs[run, 1]):
            if not candidates:
                return 0
            parity = pack(load(zero, scalars(state.coset), (1 + check) * lanes) < 0) if coset else 0
            for at in range(edge, edge + weight):
                parity ^= signs[final[at] // lanes]
            candidates, edge, check = candidates & ~parity, edge + weight, check + 1
    return int64(candidates)


@lean_kernel
def run(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    settings: Settings,
    state: State,
    chunk: Chunk,
    results: Results,
    first: int,
    count: int,
    is_last: int,
) -> None:
    """Iterate until a lane is idle and the chunk has no frame for it."""
    zero, memory, signs = zeros(isa, state.memory), scalars(state.memory), scalars(state.signs)
    frame, done, lanes = scalars(state.frame), scalars(state.iterations), width_of(zero)
    n, m, taken, arrival = chunk.llr.shape[1], chunk.syndrome.shape[1], 0, scalars(state.arrival)
    llr, step = scalars(chunk.llr), lanes if m else 0
    while True:
        start, arrived, busy, fresh, last = taken, int64(0), int64(0), int64(0), int64(0)
        for lane in range(lanes):
            if frame[lane] < 0 and taken < count:
                frame[lane], done[lane], arrival[lane] = first + taken, 0, taken - start
                arrived, taken = arrived | 1 << lane, taken + 1
            if frame[lane] >= 0:
                busy |= 1 << lane
                fresh |= (done[lane] == 0) << lane
                last |= (done[lane] == settings.iterations - 1) << lane
        for rows, stride, length, into in (
            (llr, n, plan.extent, memory),
            (llr, n, 0 if settings.layered else plan.extent, advanced(memory, plan.channel_at)),
            (scalars(chunk.syndrome), m, m, advanced(scalars(state.coset), lanes)),
        ):
            if arrived and length:
                source = advanced(rows, start * stride)
                _move_in(isa, state, source, stride, length, arrived, taken - start, into)
        if not busy or (not is_last and busy != pack(zero == 0)):
            return

        call_at(settings.iterate, (isa, plan, rule, state), (fresh, step, 0))
        converged = ones = ties = int64(0)
        if candidates := busy if settings.early_stop else last:
            ones, ties = _decide(plan, state, zero)
            converged, nonzero = candidates & ~ties, -1 if m else ones
            doubtful = converged & nonzero  # the zero word needs no test
            converged ^= doubtful ^ _satisfying(plan, state, zero, doubtful, m > 0)
            if len(plan.own) and converged | last:
                state.passing[0], given = converged, (isa, plan, rule, settings, state, results)
                call_at(settings.settle, given, (step, last, nonzero))
                converged = state.passing[0]
                for i in range(len(plan.own) if len(results.words) else 0):
                    signs[plan.own[i] // lanes] = pack(load(zero, memory, plan.own[i]) < 0)
        for lane in range(lanes):
            done[lane] += 1
            if (converged | last) >> lane & 1:
                own, frame[lane] = frame[lane], -1
                results.iterations[own], results.converged[own] = done[lane], converged >> lane & 1
                word = advanced(scalars(results.words), own * n)
                for j in range(n if len(results.words) else 0):
                    word[j] = signs[j] >> lane & 1
                if not len(results.errors.bit_errors) or (ones | ties) >> lane & 1:
                    write_soft(settings, results.soft, own, advanced(memory, lane), lanes)
                if len(results.errors.bit_errors) and (ones | ties) >> lane & 1:
                    count_errors(results.errors, own, advanced(memory, lane), lanes)
