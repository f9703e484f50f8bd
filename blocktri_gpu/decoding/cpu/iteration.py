"""One iteration of binary belief propagation in all SIMD lanes, and the tests that follow it."""

from typing import NamedTuple

from ...core.arrays import Array
from ...jit import int64, linked_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.vectors import (
    Vector,
    align_stack,
    bits_of,
    like,
    load,
    magnitude,
    pack,
    scalars,
    smaller,
    store,
    unpack,
    width_of,
    zeros,
)
from ..rules import CheckRule
from .nodes import Nodes, update_checks, update_variable
from .plan import Plan, Run

_CACHE_BYTES = 1 << 20  # a larger state is prefetched


class State(NamedTuple):
    """The scratch of one thread."""

    memory: Array
    coset: Array  # a vector of zeros, and one for each check: negative where the syndrome has a 1
    scratch: Array
    has_known: Array  # one flag: whether a variable of any degree may be known, and so saturated
    passing: Array  # one mask: the lanes that fail no check so far, and hold no tie
    signs: Array  # frames across the lanes: the hard decisions on each bit
    frame: Array  # and the number of each lane's frame, or -1
    iterations: Array  # and the iterations that it has had
    arrival: Array  # and its place among the frames that are being moved in


@linked_kernel
def iterate(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    state: State,
    fresh: int,
    coset_step: int,
    silent: int,
) -> None:
    """Update the active check nodes, and if flooding the variable nodes. Or the silent checks."""
    align_stack()
    zero, memory, copies = zeros(isa, state.memory), scalars(state.memory), scalars(plan.copies)
    lanes, layered, copy = width_of(zero), silent > 0 or not len(plan.column_start), 0
    nodes = Nodes(
        memory, scalars(plan.read), scalars(plan.write), plan.messages_at, plan.channel_at,
        scalars(plan.column_place), scalars(state.scratch), scalars(state.coset[coset_step:]),
        coset_step, unpack(zero, fresh), zero, layered,
        plan.end * state.memory.itemsize > _CACHE_BYTES,
    )  # fmt: skip
    runs, has_known = scalars(plan.runs), state.has_known[0]
    for at in range(6 * plan.active * silent, plan.runs.size if silent else 6 * plan.active, 6):
        saturating = runs[at] if has_known else runs[at + 2]
        run = Run(runs[at], runs[at + 1], saturating, runs[at + 3], runs[at + 4], runs[at + 5])
        update_checks(rule, isa, nodes, run)
        for _ in range(run.copies):
            store(memory, copies[copy + 1], load(zero, memory, copies[copy]))
            copy += 2
    start, homes, j = scalars(plan.column_start), scalars(plan.live), 0
    for column in range(0 if layered else len(plan.live)):
        for at in range(int64(homes[column]), int64(homes[column]) + plan.pitch, lanes):
            update_variable(rule, nodes, at, int64(start[j]), int64(start[j + 1]))
            j += 1


@subroutine
def failing(plan: Plan, state: State, zero: Vector, coset_step: int, first: int, end: int) -> int:
    """Return the lanes that fail a check of these runs. With rows across them, one is enough."""
    memory, final, coset = scalars(state.memory), scalars(plan.final), scalars(state.coset)
    runs, lanes = scalars(plan.runs), int64(0)
    for at in range(6 * first, 6 * end, 6):
        weight, edge = runs[at], runs[at + 3]
        for check in range(runs[at + 4], runs[at + 4] + runs[at + 1]):
            parity = bits_of(load(zero, coset, (1 + check) * coset_step))
            for j in range(edge, edge + weight):
                parity = parity ^ bits_of(load(zero, memory, final[j]))
            lanes, edge = lanes | pack(parity < 0), edge + weight
            if lanes and plan.size > 1:
                return -1
    return int64(lanes)


@subroutine
def scan(plan: Plan, state: State, zero: Vector, buffers: Array, size: int) -> tuple[int, Vector]:
    """Return the lanes with a 1 among `size` bits of these buffers, and the least magnitudes."""
    memory, places = scalars(state.memory), scalars(buffers)
    signs, least = bits_of(zero), magnitude(like(zero, 127))
    for i in range(len(buffers)):
        for bit in range(0, size, width_of(zero)):
            total = load(zero, memory, places[i] + bit)
            signs, least = signs | bits_of(total), smaller(least, magnitude(total))
    return int64(pack(signs < 0)), least
