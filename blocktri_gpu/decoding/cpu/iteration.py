"""One iteration of binary belief propagation, in all SIMD lanes at once."""

from typing import NamedTuple

from ...core.arrays import Array
from ...jit import int64, subroutine
from ...jit.lines import prefetch_l1
from ...jit.vectors import Vector, load, scalars, store, unpack, width_of
from ..rules import CheckRule
from .nodes import Nodes, message_place, update_check, update_variable
from .plan import Plan

_CACHE_BYTES, _AHEAD = 1 << 20, 48  # a larger state is prefetched so many edges ahead


class State(NamedTuple):
    """The scratch of one thread."""

    memory: Array
    coset: Array  # a vector for each check, negative where the syndrome has a 1
    scratch: Array
    signs: Array  # frames across the lanes: the hard decisions on each bit
    frame: Array  # and the number of each lane's frame, or -1
    iterations: Array  # and the iterations that it has had
    arrival: Array  # and its place among the frames that are being moved in


@subroutine
def iterate(
    plan: Plan, rule: CheckRule, layered: bool, state: State, zero: Vector, fresh: int, coset: bool
) -> None:
    """Update all check nodes, and if flooding, then all variable nodes."""
    memory, lanes, size = scalars(state.memory), width_of(zero), state.memory.itemsize
    nodes = Nodes(
        memory, scalars(plan.read), scalars(plan.write), plan.messages_at, plan.channel_at,
        scalars(plan.column_place), scalars(state.scratch), unpack(zero, fresh), zero, layered,
    )  # fmt: skip
    runs, copies, address = scalars(plan.runs), scalars(plan.copies), state.memory.ctypes.data
    horizon = len(plan.read) if plan.end * size > _CACHE_BYTES else 0
    edge = check = copy = int64(0)
    for run in range(len(plan.runs)):
        weight = runs[3 * run]
        for _ in range(runs[3 * run + 1]):
            for later in range(edge + _AHEAD, min(edge + weight + _AHEAD, horizon)):
                prefetch_l1(int64(address) + int64(nodes.read[later]) * size)
                prefetch_l1(int64(address) + message_place(nodes, later) * size)
            parity = load(zero, scalars(state.coset), check * lanes) if coset else zero
            update_check(rule, nodes, edge, edge + weight, parity)
            edge, check = edge + weight, check + 1
        for _ in range(runs[3 * run + 2]):
            store(memory, copies[2 * copy + 1], load(zero, memory, copies[2 * copy]))
            copy += 1
    start = scalars(plan.column_start)
    for j in range(len(plan.column_start) - 1):
        update_variable(rule, nodes, j * lanes, int64(start[j]), int64(start[j + 1]))
