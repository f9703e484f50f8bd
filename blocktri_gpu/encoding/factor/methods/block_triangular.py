"""Iketo and Nozaki's method: take the cheapest kind of diagonal block that W offers, and repeat."""

from collections.abc import Iterator

from ..blocks import Block
from .atm import finest_blocks, whole_atm
from .cycles import cycle_blocks
from .sbbd import Partitioner, small_atm, widest_first_part
from .space import WorkingSpace, diagonal_blocks

# Every search reads all of W. This bounds the work on a matrix that stalls thousands of times.
_ENTRIES_SEARCHED = 30_000_000


def blocks(space: WorkingSpace, partitioner: Partitioner = widest_first_part) -> Iterator[Block]:
    while space.has_rows and space.entries_visited < _ENTRIES_SEARCHED:
        yield from (
            diagonal_blocks(space)
            or cycle_blocks(space)
            or small_atm(space, partitioner)
            or whole_atm(space)
        )
    yield from finest_blocks(space)
