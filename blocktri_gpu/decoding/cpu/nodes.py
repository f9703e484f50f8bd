"""What a binary check rule must do. It need not know what the SIMD lanes of a vector are.

The module that a rule's `kernel` names defines two subroutines:

    update_checks(rule, isa, nodes, run)            the check nodes of a Run
    update_variable(rule, nodes, at, first, end)    flooding: the variable node at `at`
"""

from collections.abc import Callable
from typing import NamedTuple

from ...jit import inlined, int64, subroutine
from ...jit.choosing import chosen_by_kernel
from ...jit.isa import Arithmetic
from ...jit.vectors import Pointer, Primitive, Vector, load, prefetch_at, store, width_of
from ..rules import CheckRule
from .plan import AHEAD, Run

SCRATCH_VECTORS = 4  # for each edge of the heaviest check


class Nodes(NamedTuple):
    """The state of a decoder, with the tables of its Plan."""

    memory: Pointer
    read: Pointer
    write: Pointer
    messages_at: int
    channel_at: int
    column_place: Pointer
    scratch: Pointer
    coset: Pointer  # check c has its bit of the syndrome in the signs at c * coset_step
    coset_step: int
    fresh: Vector  # a mask of the lanes that begin a frame, whose messages count as 0
    zero: Vector
    layered: bool
    is_large: bool  # whether to prefetch


update_checks = chosen_by_kernel(__package__, "update_checks")
update_variable = chosen_by_kernel(__package__, "update_variable")


@subroutine
def message_place(nodes: Nodes, edge: int) -> int:
    """Return where an edge's check-to-variable message lies."""
    if nodes.layered:
        return nodes.messages_at + edge * int64(width_of(nodes.zero))
    return int64(nodes.write[edge])


def one_by_one(update_check: Callable[..., None]) -> Primitive:
    """Make `update_checks` of update_check(rule, isa, nodes, first edge, end, parity)."""

    update_check = inlined(update_check)

    def update_checks(rule: CheckRule, isa: Arithmetic, nodes: Nodes, run: Run) -> None:
        for i in range(run.checks):
            first = run.edge + i * run.weight
            for later in range(first + AHEAD, first + AHEAD + run.weight * nodes.is_large):
                prefetch_at(nodes.memory, nodes.read[later])
                prefetch_at(nodes.memory, message_place(nodes, later))
            parity = load(nodes.zero, nodes.coset, (run.check + i) * nodes.coset_step)
            update_check(rule, isa, nodes, first, first + run.weight, parity)

    return subroutine(update_checks)


@subroutine
def sum_in_float(rule: CheckRule, nodes: Nodes, at: int, first: int, end: int) -> None:
    total = load(nodes.zero, nodes.memory, nodes.channel_at + at)
    for place in range(first, end):
        total = total + load(total, nodes.memory, nodes.column_place[place])
    store(nodes.memory, at, total)
