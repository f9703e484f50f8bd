"""The schedule: a straight-line program over GF(q), sorted into levels. Operation o is

    slot[target[o]] = sum(coefficient[t] * slot[source[t]] for t in op_start[o] : op_start[o + 1])

and level l holds operations level_start[l] to level_start[l + 1]. Slot j < n is codeword symbol j,
and the others are temporaries. Every slot is a message symbol or is written exactly once, in a
level before any that reads it. So a back end may reorder operations and reuse storage as it likes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...algebra.field import field_of
from ...core.arrays import Array, divides, owners_of, read_only, within
from ...core.batch import Words
from ...core.pickling import portable
from ...errors import InputError

ARRAY_TYPES = {
    "inputs": np.int32,
    "level_start": np.int32,
    "target": np.int32,
    "op_start": np.int32,
    "source": np.int32,
    "coefficient": np.uint16,
}


@portable()
class Cost(NamedTuple):
    """The field operations that one codeword takes."""

    additions: int
    multiplications: int


@portable()
@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Flat, read-only arrays that take message symbols to codeword symbols."""

    q: int
    poly: int
    n: int
    inputs: Array
    level_start: Array
    target: Array
    op_start: Array
    source: Array
    coefficient: Array

    def __post_init__(self) -> None:
        for name, dtype in ARRAY_TYPES.items():
            object.__setattr__(self, name, read_only(getattr(self, name), dtype))

    def __repr__(self) -> str:
        return f"<Schedule: {len(self.target)} operations in {self.depth} levels>"

    @property
    def outputs(self) -> Array:
        """The slot in which each codeword symbol ends."""
        return read_only(np.arange(self.n), np.int32)

    @property
    def slots(self) -> int:
        return len(self.inputs) + len(self.target)

    @property
    def depth(self) -> int:
        """The number of levels."""
        return len(self.level_start) - 1


def messages_of(schedule: Schedule) -> Words:
    k, n = len(schedule.inputs), schedule.n
    return Words("message", k, f"k = {k} (n = {n}, rank {n - k})", field_of(schedule))


def codewords_of(schedule: Schedule) -> Words:
    return Words.of_code(schedule.n, field_of(schedule))


def count(schedule: Schedule) -> Cost:
    """Count terms less one for each operation, and coefficients other than 1 and -1."""
    free = (schedule.coefficient == 1) | (schedule.coefficient == field_of(schedule).minus_one)
    sums = int(np.count_nonzero(np.diff(schedule.op_start)))
    return Cost(len(schedule.source) - sums, int(np.count_nonzero(~free)))


def require(holds: object, fault: str) -> None:
    if not holds:
        raise InputError(fault)


def validate(s: Schedule) -> None:
    """Check every index and the order of the levels, so that kernels need not."""
    require(all(getattr(s, a).ndim == 1 for a in ARRAY_TYPES), "a schedule array is not flat")
    require(0 < len(s.inputs) <= s.n <= s.slots, "the schedule's sizes are inconsistent")
    require(divides(s.level_start, len(s.target)), "the schedule's levels miss operations")
    require(
        len(s.op_start) == len(s.target) + 1
        and divides(s.op_start, len(s.source))
        and len(s.coefficient) == len(s.source),
        "the schedule has operations that do not cover its terms",
    )
    require(
        within(s.coefficient, s.q) and s.coefficient.all(),
        "the schedule has a coefficient that is zero or outside the field",
    )
    require(
        within(s.inputs, s.n) and within(s.target, s.slots) and within(s.source, s.slots),
        "the schedule names a slot that does not exist",
    )
    level = np.full(s.slots, -2)
    level[s.inputs] = -1
    level[s.target] = owners_of(s.level_start)
    require((level > -2).all(), "the schedule writes a slot twice")
    require(
        (level[s.source] < level[s.target][owners_of(s.op_start)]).all(),
        "the schedule reads a slot before it is written",
    )
