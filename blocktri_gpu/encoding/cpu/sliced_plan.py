"""Plans for the sliced kernel: which slot holds what.

Wide slots outgrow the cache, so a slot is used again as soon as its last reader has run, while it
is still close to the core. Message rows are all loaded first and in order: loading each only when
it is needed saves slots, but loses more by its scattered reads.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...jit import lean_kernel
from ..schedule import Schedule
from .operations import AnyOperations


class SlicedPlan(NamedTuple):
    limit: int  # every valid byte is below this
    slots: int
    row_symbol: Array  # of each message row
    row_slot: Array
    symbol: Array  # that each operation computes; n or more for a temporary
    operations: AnyOperations


def sliced_plan(schedule: Schedule, operations: AnyOperations, reuse: bool) -> SlicedPlan:
    """Without `reuse`, symbol j stays in slot j."""
    slot = np.arange(schedule.slots, dtype=np.uint32)
    if reuse:
        slot[schedule.inputs] = np.arange(len(schedule.inputs))
        unread = np.bincount(schedule.source, minlength=schedule.slots)
        _assign(operations, unread, slot, np.arange(schedule.slots - 1, -1, -1))
    row_slot, target = slot[schedule.inputs], slot[operations.target]
    return SlicedPlan(
        256 if schedule.q == 2 else schedule.q,
        int(slot.max()) + 1,
        schedule.inputs.astype(np.uint32),
        row_slot,
        operations.target,
        operations._replace(target=target, source=slot[operations.source]),
    )


@lean_kernel
def _assign(operations: AnyOperations, unread: Array, slot: Array, free: Array) -> None:
    """Give each result the slot on top of the stack `free`, which may be that of a term."""
    top, term = len(operations.target), 0
    for o in range(len(operations.target)):
        for _ in range(operations.length[o]):
            value = operations.source[term]
            unread[value] -= 1
            if unread[value] == 0:
                free[top] = slot[value]
                top += 1
            term += 1
        slot[operations.target[o]] = free[top - 1]
        top -= unread[operations.target[o]] > 0
