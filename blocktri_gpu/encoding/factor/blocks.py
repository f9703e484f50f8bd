"""The diagonal blocks of a block triangular form, as users and saved encoders see them."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

import numpy as np

from ...core.arrays import Array, read_only, starts_of
from ...core.pickling import portable
from ..schedule.schedule import Cost, Schedule

Kind = Literal["diagonal", "cycle", "atm"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@portable()
class Block(NamedTuple):
    """One square block: the rows and columns of H that form it.

    In an ATM the last `gap` rows and columns lie outside the triangle. A cycle has gap 1.
    """

    kind: Kind
    rows: Array
    columns: Array
    gap: int


class BlockTable(NamedTuple):
    """All blocks, from the top left corner, in flat arrays. `kind` indexes KINDS."""

    start: Array
    kind: Array
    gap: Array
    rows: Array
    columns: Array

    @staticmethod
    def of(blocks: Iterable[Block]) -> "BlockTable":
        blocks, nothing = list(blocks), np.zeros(0, np.int64)
        return BlockTable(
            starts_of(np.array([len(block.rows) for block in blocks], np.int64)),
            np.array([KINDS.index(block.kind) for block in blocks], np.int64),
            np.array([block.gap for block in blocks], np.int64),
            np.concatenate([nothing, *(block.rows for block in blocks)]),
            np.concatenate([nothing, *(block.columns for block in blocks)]),
        )

    def blocks(self) -> tuple[Block, ...]:
        rows, columns = read_only(self.rows, np.int64), read_only(self.columns, np.int64)
        parts = (self.start[:-1], self.start[1:], self.kind, self.gap)
        return tuple(
            Block(KINDS[kind], rows[first:last], columns[first:last], gap)
            for first, last, kind, gap in zip(*(part.tolist() for part in parts), strict=True)
        )


class Factorization(NamedTuple):
    """What every method returns."""

    schedule: Schedule
    blocks: BlockTable
    paper_cost: Cost | None = None
