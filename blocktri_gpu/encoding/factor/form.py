"""The finest block triangular form that a choice of pivots allows.

Pivot i depends on pivot j if row i has an entry in column j. The strongly connected components of
that graph are the diagonal blocks. So an ATM holds only symbols that both depend on its gap symbols
and feed its deferred rows, and all the others are found by plain substitution.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...core.arrays import order_by, starts_of
from ..schedule.levels import levels
from .blocks import KINDS, BlockTable
from .gap import Pivots, entries_of


class BlockForm:
    """The entries of the pivots' rows, and the component of each pivot."""

    def __init__(self, H: csr_array, pivots: Pivots) -> None:
        self.pivots = pivots
        self.entries = entries_of(H, pivots.rows)
        pivot_of = np.full(H.shape[1], -1, np.int32)
        pivot_of[pivots.columns] = np.arange(pivots.rank)
        self.reads = pivot_of[self.entries.column]  # the pivot that each entry reads, or -1
        row, rank = self.entries.row, pivots.rank
        self.component = np.arange(rank)
        if pivots.gap:
            parity = self.reads >= 0
            starts = starts_of(np.bincount(row[parity], minlength=rank)).astype(np.int32)
            edges = np.ones(starts[-1]), self.reads[parity], starts
            graph = csr_array(edges, shape=(rank, rank))
            self.component = connected_components(graph, connection="strong")[1]
        self.size = np.bincount(self.component)
        self.gap = np.bincount(self.component[pivots.triangular :], minlength=len(self.size))
        # Whether each entry lies in a diagonal block.
        self.inner = (self.reads >= 0) & (self.component[row] == self.component[self.reads])

    @property
    def coupled(self) -> int:
        """The number of pivots in cycles and ATMs."""
        return int(self.size[self.size > 1].sum())

    def overhead(self) -> int:
        """Estimate the additions beyond plain substitution: second passes and dense cores.

        The free choice of message positions depends on this, so it must never change.
        """
        inner = int(np.count_nonzero(self.inner))
        return inner - self.pivots.rank + int((self.gap * (self.gap - 1)).sum()) // 3

    def table(self) -> BlockTable:
        """List the blocks in the paper's order, with single pivots of one round as one block."""
        component, row = self.component, self.entries.row
        crossing = (self.reads >= 0) & ~self.inner
        read, reader = component[self.reads[crossing]], component[row[crossing]]
        starts = starts_of(np.bincount(read, minlength=len(self.size)))
        rounds = levels(starts, reader[order_by(read)], np.arange(len(self.size)))

        # A component is known by its first pivot, so the order does not depend on scipy's labels.
        rank = self.pivots.rank
        first = np.full(len(self.size), rank)
        np.minimum.at(first, component, np.arange(rank))
        key = rounds.astype(np.int64) * (rank + 1) + np.where(self.size > 1, first + 1, 0)
        key = key[component]
        order = order_by(key)
        start = np.flatnonzero(np.diff(key[order], prepend=-1))
        leader = component[order[start]]

        # A cycle has two entries in every row and every column.
        in_row = np.bincount(row[self.inner], minlength=rank)
        in_column = np.bincount(self.reads[self.inner], minlength=rank)
        irregular = np.bincount(component, (in_row != 2) | (in_column != 2))[leader] > 0
        single = self.size[leader] == 1
        is_atm = irregular | (self.gap[leader] > 1)
        kind = np.where(is_atm, KINDS.index("atm"), KINDS.index("cycle"))
        return BlockTable(
            np.append(start, rank),
            np.where(single, KINDS.index("diagonal"), kind),
            np.where(single, 0, self.gap[leader]),
            self.pivots.rows[order],
            self.pivots.columns[order],
        )
