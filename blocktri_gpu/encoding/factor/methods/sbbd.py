"""Singly bordered block-diagonalisation. SBBD(W, m_1) partitions the rows of W so that

    W = B_1  O    Z_1     B_1 has m_1 rows
        O    B_2  Z_2     Z holds the columns that the partition cuts

If B_1 has full row rank, ATM(B_1) is a diagonal block. If B_2 has too, the two are independent.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ....algebra.field import Field
from ....core.arrays import Array
from ..blocks import Block
from ..gap import triangulate
from ..peeling import Pattern
from .atm import atm, finest_blocks
from .partition import growth_order, refine
from .space import Submatrix, WorkingSpace

# Given W, return the function from m_1 to the mask of B_1's rows.
Partitioner: TypeAlias = Callable[[Submatrix], Callable[[int], Array]]

_GROWTH = 8  # m_1 grows by one part in this many
_BISECTIONS = 4  # seeds tried
_REPAIRS = 16  # for each seed


def widest_first_part(W: Submatrix) -> Callable[[int], Array]:
    """Make B_1 as wide as possible: grow it from one row, shrink it from all, keep the better."""
    graph = Pattern.of(W.matrix)
    order = growth_order(graph)

    def rows_of(m_1: int) -> Array:
        tries = (refine(graph, guess, m_1, both=False) for guess in (order < m_1, order >= 0))
        return max(tries, key=lambda result: result[0])[1]

    return rows_of


def small_atm(space: WorkingSpace, partitioner: Partitioner = widest_first_part) -> list[Block]:
    """Sub-step (c): grow m_1 until B_1 has full row rank, and take its ATM."""
    W = space.W
    if len(W.rows) == len(W.columns):
        return finest_blocks(space)  # with no columns to choose, the best partition is known
    rows_of, weights = partitioner(W), np.bincount(W.matrix.indices)
    m_1 = int(weights.min())
    while m_1 < len(W.rows):
        space.entries_visited += W.matrix.nnz
        if block := atm(W.within(rows_of(m_1)), space.field):
            return space.take([block])
        m_1 += 1 + m_1 // _GROWTH
    return []


def bisect(W: Submatrix, field: Field) -> tuple[Submatrix, Submatrix] | None:
    """Return B_1 and B_2 of about equal height and both of full row rank, if such are found."""
    m, component = len(W.rows), W.components()
    if component.max() > 0:
        ends = np.cumsum(np.bincount(component))[:-1]
        first = component <= np.argmin(abs(2 * ends - m))
        return W.within(first), W.within(~first)
    if m == 1 or len(W.columns) == m:  # a square matrix has no column to spare for the border
        return None
    graph = Pattern.of(W.matrix)
    for seed in range(_BISECTIONS):
        first = refine(graph, growth_order(graph, seed) < m // 2, m // 2, both=True)[1]
        for _ in range(_REPAIRS):
            halves = W.within(first), W.within(~first)
            if not all(0 < len(B.rows) <= len(B.columns) for B in halves):
                break
            short = [np.delete(B.rows, triangulate(B.matrix, field).rows) for B in halves]
            if not (rows := np.searchsorted(W.rows, np.concatenate(short))).size:
                return halves
            _repair(graph, first, rows)
    return None


def _repair(graph: Pattern, side: Array, rows: Array) -> None:
    """Give each row that lacks a pivot the cut column that takes the fewest moves to make whole.

    Random matrices seldom need this, but 5G's base graph 1 is not halved without it.
    """
    for row in rows:
        columns = graph.row_columns[graph.row_start[row] : graph.row_start[row + 1]]
        nets = (graph.column_rows[slice(*graph.column_start[c : c + 2])] for c in columns)
        across = [away for net in nets if (away := net[side[net] != side[row]]).size]
        if across:
            side[min(across, key=len)] = side[row]
