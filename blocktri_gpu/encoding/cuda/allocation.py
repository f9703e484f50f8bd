"""Assigning operations to lanes, and values to slots, as a compiler allocates registers.

Each codeword symbol must end in its home slot, where the output's transpose finds it. Going
backwards in time, a slot falls free at the step that writes it, and a temporary takes a free slot
at the last step that reads it. So temporaries mostly live in the slots of symbols that are not yet
computed, and no order of slots would need fewer.

Shared memory has 32 banks, and a warp's access is replayed for each different word in its
busiest bank. To avoid such bank conflicts, a temporary goes to the least used bank, and each lane's
terms are reordered.
"""

from typing import NamedTuple

import numpy as np

from ... import jit
from ...core.arrays import Array, owners_of, round_up, starts_of
from ...cuda.limits import WARP
from .scheduling import FAN_IN, Dataflow

BANKS = 32
NONE = -1


class LaneProgram(NamedTuple):
    """Row r of `slots` is the target and then the sources of one lane's operation, or NONE."""

    input_slots: Array
    step_start: Array
    slots: Array
    coefficients: Array
    slot_count: int
    row: Array  # of each operation of the graph


class _Banks(NamedTuple):
    first_free: Array  # for each bank, the head of its list of free slots
    next_free: Array
    reads: Array  # for each warp of rows and each bank
    writes: Array


@jit.kernel
def _allocate(
    table: Array, step_start: Array, slot: Array, writer: Array, b: _Banks, n: int
) -> int:
    count = n
    for step in range(len(step_start) - 2, -1, -1):
        for row in range(step_start[step], step_start[step + 1]):
            unread = table[row, 0] == NONE or slot[table[row, 0]] == NONE
            for term in range(FAN_IN + 1):
                value = table[row, term]
                if unread:
                    table[row, term] = NONE
                if unread or value == NONE or slot[value] != NONE:
                    continue
                best, least = NONE, 1 << 30
                for bank in range(BANKS):
                    load = 4 * b.writes[writer[value], bank] + b.reads[row // WARP, bank]
                    if b.first_free[bank] != NONE and load < least:
                        best, least = bank, load
                if best == NONE:
                    slot[value], best = count, count % BANKS
                    count += 1
                else:
                    slot[value] = b.first_free[best]
                    b.first_free[best] = b.next_free[slot[value]]
                b.writes[writer[value], best] += 1
                b.reads[row // WARP, best] += 1
        # Only now: within a step, one lane may read a slot after another has written it.
        for row in range(step_start[step], step_start[step + 1]):
            if table[row, 0] != NONE:
                freed = slot[table[row, 0]]
                b.next_free[freed] = b.first_free[freed % BANKS]
                b.first_free[freed % BANKS] = freed
    return count


def _bank_counts(columns: Array, homes: Array, warps: int) -> Array:
    rows, places = np.nonzero((columns != NONE) & (columns < len(homes)))
    cells = rows // WARP * BANKS + homes[columns[rows, places]] % BANKS
    return np.bincount(cells, minlength=warps * BANKS).astype(np.int32).reshape(warps, BANKS)


def place(graph: Dataflow, step: Array, homes: Array, multiple: int) -> LaneProgram:
    """Lay the operations out step by step, each step padded to a multiple of `multiple` rows.

    `homes` lists the slots of the codeword's symbols, in rising order.
    """
    sizes = np.bincount(step)
    step_start = starts_of(round_up(sizes, multiple))
    # A warp takes as long as its heaviest operation, so equal weights go together.
    order = np.lexsort((-np.diff(graph.start), step))
    row = np.empty(len(step), np.int64)
    row[order] = np.arange(len(step)) + (step_start - starts_of(sizes))[step[order]]

    table = np.full((step_start[-1], FAN_IN + 1), NONE, np.int32)
    coefficients = np.zeros(table.shape, np.uint16)
    owner = owners_of(graph.start)
    cells = row[owner], np.arange(len(owner)) - graph.start[owner] + 1
    table[row, 0], table[cells], coefficients[cells] = graph.target, graph.source, graph.coefficient

    warps = len(table) // WARP + 2  # the last one stands for whatever writes the inputs
    writer = np.full(graph.values, warps - 1, np.int32)
    writer[graph.target] = row // WARP
    slot = np.full(graph.values + 1, NONE, np.int32)  # the last entry takes NONE to itself
    slot[: len(homes)] = homes
    banks = _Banks(
        np.full(BANKS, NONE, np.int32),
        np.empty(homes[-1] + 1 + graph.values - len(homes), np.int32),  # homes may leave gaps
        _bank_counts(table[:, 1:], homes, warps),
        _bank_counts(table[:, :1], homes, warps),
    )
    count = _allocate(table, step_start, slot, writer, banks, int(homes[-1]) + 1)
    unread = graph.inputs[slot[graph.inputs] == NONE]
    slot[unread] = count + np.arange(len(unread))
    return LaneProgram(
        slot[graph.inputs], step_start, slot[table], coefficients, count + len(unread), row
    )


@jit.kernel
def _spread(slots: Array, coefficients: Array, load: Array) -> None:
    """Swap two terms of a lane wherever that lowers the sum of the squared loads of the banks."""
    banks = load.shape[1]  # and as many lanes are served together
    for first in range(0, len(slots), banks):
        load[:] = 0
        width = 0
        for row in range(first, first + banks):
            for term in range(1, FAN_IN + 1):
                if slots[row, term] != NONE:
                    load[term, slots[row, term] % banks] += 1
                    width = max(width, term)
        for visit in range(4 * banks):
            row = first + visit % banks
            for i in range(1, width):
                for j in range(i + 1, width + 1):
                    a, b = slots[row, i], slots[row, j]
                    gain = 0
                    if a != NONE:
                        gain += load[i, a % banks] ** 2 - (load[j, a % banks] + 1) ** 2
                    if b != NONE:
                        gain += load[j, b % banks] ** 2 - (load[i, b % banks] + 1) ** 2
                    if gain < 0 or (gain == 0 and visit // banks != 1):
                        continue  # one sweep also takes even swaps, to leave a local minimum
                    for slot, here, there in ((a, i, j), (b, j, i)):
                        if slot != NONE:
                            load[here, slot % banks] -= 1
                            load[there, slot % banks] += 1
                    slots[row, i], slots[row, j] = b, a
                    factors = coefficients[row]
                    factors[i], factors[j] = factors[j], factors[i]


def spread_over_banks(program: LaneProgram, width: int = 1) -> None:
    """Reorder each operation's terms in place. The steps must be whole warps.

    A slot of `width` words fills as many banks, and only 32 / width lanes are served at a time.
    """
    _spread(program.slots, program.coefficients, np.zeros((FAN_IN + 1, BANKS // width), np.int64))
