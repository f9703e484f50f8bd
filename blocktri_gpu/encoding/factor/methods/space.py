"""The working space W: the rows that are in no block yet, and the columns that touch them.

A block's columns are zero in the rows that remain, so taking blocks one after another gives

    F_1  K_12  ...  K_1l  H_I1
         F_2   ...  K_2l  H_I2
               ...
                    F_l   H_Il

Dependent rows are dropped at the start. Then W has full row rank at every step.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ....algebra.field import field_of
from ....codes.code import Code
from ....core.arrays import Array
from ....jit import lean_kernel
from ..blocks import Block
from ..gap import triangulate
from ..message import Message, complement, place_message
from ..parts import tanner_components
from ..peeling import Pattern


class Submatrix(NamedTuple):
    """A submatrix of H, and the rows and columns of H that it holds."""

    matrix: csr_array
    rows: Array
    columns: Array

    def within(self, chosen: Array) -> "Submatrix":
        """Keep the rows of a mask, and the columns whose entries all lie in them."""
        matrix, width = self.matrix[np.flatnonzero(chosen)], len(self.columns)
        inside = np.bincount(matrix.indices, minlength=width)
        whole = (inside > 0) & (inside == np.bincount(self.matrix.indices, minlength=width))
        return Submatrix(matrix[:, np.flatnonzero(whole)], self.rows[chosen], self.columns[whole])

    def components(self) -> Array:
        """Label the rows by connected component, in the order of each component's first row."""
        labels = tanner_components(self.matrix)[: len(self.rows)]
        _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
        return np.asarray(np.argsort(np.argsort(first))[labels])


class WorkingSpace:
    """W for a code. If `message` fixes the message positions, W holds only the other columns."""

    def __init__(self, code: Code, message: Message) -> None:
        H = code.matrix
        self.code, self.field, self._fixed = code, field_of(code), None
        if isinstance(message, str) and message in ("auto", "free"):
            pivots, columns = triangulate(H, self.field), np.arange(code.n)
            if pivots.rank == code.n:
                place_message(code, "free")  # it refuses k = 0
        else:
            self._fixed, form = place_message(code, message)
            pivots, columns = form.pivots, np.sort(form.pivots.columns)
        rows = np.sort(pivots.rows)
        self.W = Submatrix(H[rows][:, columns], rows, columns)
        self.entries_visited = 0
        self.take([])

    @property
    def has_rows(self) -> bool:
        return len(self.W.rows) > 0

    def take(self, blocks: Iterable[Block]) -> list[Block]:
        """Remove the blocks' rows from W, with every column that this empties."""
        blocks, stays = list(blocks), np.ones(self.code.m, bool)
        for block in blocks:
            stays[block.rows] = False
        matrix, rows, columns = self.W
        self.entries_visited += matrix.nnz
        matrix = matrix[np.flatnonzero(stays[rows])]
        used = np.flatnonzero(np.bincount(matrix.indices))
        self.W = Submatrix(matrix[:, used], rows[stays[rows]], columns[used])
        return blocks

    def message_positions(self, parity: Array) -> Array:
        return complement(self.code.n, parity) if self._fixed is None else self._fixed


def diagonal_blocks(space: WorkingSpace) -> list[Block]:
    """Sub-step (a), for as long as it applies: the columns of weight 1 form a diagonal block."""
    W, graph = space.W, Pattern.of(space.W.matrix)
    weight = np.diff(graph.column_start)
    if not (weight == 1).any():
        return []
    m, n = W.matrix.shape
    rounds, pivot = np.full(m, -1, np.int32), np.full(m, -1, np.int32)
    _peel_rounds(graph, weight, rounds, pivot, np.empty(n, np.int32), np.empty(m, np.int32))
    order = np.argsort(rounds, kind="stable")[np.count_nonzero(rounds < 0) :]
    rows, columns = W.rows[order], W.columns[pivot[order]]
    cuts = np.flatnonzero(np.diff(rounds[order], prepend=-1, append=-1)).tolist()
    return space.take(Block("diagonal", rows[a:b], columns[a:b], 0) for a, b in pairwise(cuts))


@lean_kernel
def _peel_rounds(
    graph: Pattern, weight: Array, rounds: Array, pivot: Array, ready: Array, gone: Array
) -> None:
    """Give each row the round in which it leaves, and the last column that can be its pivot."""
    queued = taken = removed = number = 0
    for column in range(len(weight)):
        if weight[column] == 1:
            ready[queued] = column
            queued += 1
    while taken < queued:
        first = removed
        for column in ready[taken:queued]:
            start, end = graph.column_start[column], graph.column_start[column + 1]
            for row in graph.column_rows[start:end]:
                if rounds[row] < 0:
                    rounds[row], gone[removed] = number, row
                    removed += 1
                if rounds[row] == number and column > pivot[row]:
                    pivot[row] = column
        taken, number = queued, number + 1
        for row in gone[first:removed]:
            for column in graph.row_columns[graph.row_start[row] : graph.row_start[row + 1]]:
                weight[column] -= 1
                if weight[column] == 1:
                    ready[queued] = column
                    queued += 1
