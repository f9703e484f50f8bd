"""What an engine asks of a binary check rule. It need not know what the lanes of a vector are.

The module that a rule's `kernel` names defines two subroutines:

    update_check(rule, nodes, first, end, parity)   answer the edges from `first` to `end`
    renew_posterior(rule, nodes, at, first, end)    flooding: sum the messages to one bit

The sign of `parity` is the check's bit of the syndrome.
"""

from typing import NamedTuple

from ...jit import subroutine
from ...jit.choosing import chosen_by_kernel
from ...jit.vectors import Pointer, Vector, load, store
from ..rules import CheckRule

SCRATCH_VECTORS = 4  # for each edge of the heaviest check


class Nodes(NamedTuple):
    """The state of a decoder. Edge e has vector e of `message`, and its bit is at `place[e]`."""

    posterior: Pointer
    place: Pointer
    message: Pointer  # from a check to a bit
    scratch: Pointer
    channel: Pointer  # flooding only, as is `column_place`
    column_place: Pointer  # where in `message` each bit's messages are
    fresh: Vector  # a mask of the lanes whose messages count as 0
    zero: Vector
    layered: bool


update_check = chosen_by_kernel(__package__, "update_check")
renew_posterior = chosen_by_kernel(__package__, "renew_posterior")


@subroutine
def sum_in_float(rule: CheckRule, nodes: Nodes, at: int, first: int, end: int) -> None:
    total = load(nodes.zero, nodes.channel, at)
    for place in range(first, end):
        total = total + load(total, nodes.message, nodes.column_place[place])
    store(nodes.posterior, at, total)
