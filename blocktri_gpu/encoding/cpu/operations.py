"""The schedule as the SIMD kernels run it, on slots of cache lines, one word in each lane.

Each kind of field has its class of operations, which names the module that holds its sums. A kernel
is compiled for each class that it meets, so that no field pays for another's code.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Array, owners_of, take_segments
from ...jit import subroutine
from ...jit.choosing import chosen_by_kernel
from ...jit.isa import Arithmetic
from ...jit.lines import LINE
from ..schedule import Schedule

TERMS_AHEAD = 12  # the prefetch distance
Index: TypeAlias = Any  # unsigned, which spares an array the test for a negative index


class Operations(NamedTuple):
    """Operation o takes the next `length[o]` terms."""

    target: Array
    length: Array
    source: Array
    coefficient: Array

    @property
    def kernel(self) -> str:
        return "xors"


class Residues(NamedTuple):
    """Operations over a prime below 256. `ratio` is floor(coefficient 2^16 / p)."""

    target: Array
    length: Array
    source: Array
    coefficient: Array
    ratio: Array
    p: int

    @property
    def kernel(self) -> str:
        return "residues"


class WideResidues(NamedTuple):
    """Operations over a larger prime. A result fills its target and the next slot."""

    target: Array
    length: Array
    source: Array
    coefficient: Array
    p: int
    reciprocal: int  # floor(2^32 / p)

    @property
    def kernel(self) -> str:
        return "wide_residues"


AnyOperations: TypeAlias = Operations | Residues | WideResidues

# Each sums the terms of one operation and stores them: on one line of each slot, or on wider slots.
sum_line = chosen_by_kernel(__package__, "sum_line")
sum_lines = chosen_by_kernel(__package__, "sum_lines")


@subroutine
def run(operations: AnyOperations, isa: Arithmetic, slots: int) -> None:
    """Run every operation on slots of one line."""
    first = np.uint64(0)
    for o in range(len(operations.target)):
        last = first + operations.length[o]
        sum_line(operations, isa, first, last, slots, LINE, slots + operations.target[o] * LINE)
        first = last


def operations_of(schedule: Schedule) -> Operations:
    """Sort each level by length, so that the end of the loop over terms is easy to predict."""
    length = np.diff(schedule.op_start)
    order = np.lexsort((length, owners_of(schedule.level_start)))
    terms = take_segments(schedule.op_start, order)[1]
    return Operations(
        schedule.target[order].astype(np.uint32),
        length[order].astype(np.uint32),
        np.append(schedule.source[terms], np.zeros(TERMS_AHEAD, np.int32)).astype(np.uint32),
        schedule.coefficient[terms].astype(np.uint32),
    )
