"""What a binary check rule must do. It need not know what the SIMD lanes of a vector are.

The module that a rule's `kernel` names defines two subroutines:

    update_check(rule, nodes, first, end, parity)      the check node on edges `first` to `end`
    update_variable(rule, nodes, at, first, end)       flooding: the variable node at `at`

The sign of `parity` is the check's bit of the syndrome.
"""

from typing import NamedTuple

from ...jit import int64, subroutine
from ...jit.choosing import chosen_by_kernel
from ...jit.vectors import Pointer, Vector, load, store, width_of
from ..rules import CheckRule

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
    fresh: Vector  # a mask of the lanes that begin a frame, whose messages count as 0
    zero: Vector
    layered: bool


update_check = chosen_by_kernel(__package__, "update_check")
update_variable = chosen_by_kernel(__package__, "update_variable")


@subroutine
def message_place(nodes: Nodes, edge: int) -> int:
    """Return where an edge's check-to-variable message lies."""
    if nodes.layered:
        return nodes.messages_at + edge * int64(width_of(nodes.zero))
    return int64(nodes.write[edge])


@subroutine
def sum_in_float(rule: CheckRule, nodes: Nodes, at: int, first: int, end: int) -> None:
    total = load(nodes.zero, nodes.memory, nodes.channel_at + at)
    for place in range(first, end):
        total = total + load(total, nodes.memory, nodes.column_place[place])
    store(nodes.memory, at, total)
