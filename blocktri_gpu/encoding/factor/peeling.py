"""Greedy approximate triangulation by permutation alone, after Richardson and Urbanke.

A column with one entry in the working space W is a pivot: its row defines that symbol, and leaves
W. When no such column is left, one row is deferred. The columns of weight 2 join the rows into a
graph, and removing any row of a component peels all of it, so the row comes from the largest one.
The result is an approximate triangular matrix

    T  S     the pivots' rows; T is upper triangular
    V  N     the deferred rows

in which the gap columns are still to be chosen from the spare ones, that is from S and N.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Array, order_by
from ...jit import int64, lean_kernel, subroutine

_STILL_IN = 2**31 - 1


class Peeling(NamedTuple):
    """The diagonal of T from its top left corner, and the rest in order of preference."""

    rows: Array
    columns: Array
    deferred: Array
    spare: Array


class Pattern(NamedTuple):
    """The sparsity pattern of a matrix, in CSR and in CSC form: its Tanner graph."""

    row_start: Array
    row_columns: Array
    column_start: Array
    column_rows: Array

    @staticmethod
    def of(H: csr_array) -> "Pattern":
        by_column = H.tocsc()
        arrays = H.indptr, H.indices, by_column.indptr, by_column.indices
        return Pattern(*(array.astype(np.int32) for array in arrays))

    def transposed(self) -> "Pattern":
        return Pattern(self.column_start, self.column_rows, self.row_start, self.row_columns)


class _Space(NamedTuple):
    """W. A column of weight 1 names its row at once, since each look-up may miss the cache."""

    columns: Array  # the weight of each in W, and the XOR of its rows there
    left: Array  # for each row, how many changes came before it left W
    ready: Array  # a queue of the columns that reached weight 1
    rows: Array  # as they leave W
    pivots: Array  # their columns, or -1 if deferred
    spare: Array


class _Choices(NamedTuple):
    """What picks the row to defer. It catches up with the changes only when one is needed."""

    changed: Array  # a column, each time that it reached a weight above 1
    link: Array  # that weight, and once filed the change below it in its stack
    head: Array  # a stack of changes for each priority
    parent: Array  # union-find over the rows, joined by columns of weight 2
    size: Array
    heaviest: Array  # the entry of each column that was last chosen


def peel(graph: Pattern, seed: int = 0) -> Peeling:
    """Peel columns of weight 1. The seed breaks ties, in the same way on every machine."""
    m, n = len(graph.row_start) - 1, len(graph.column_start) - 1
    weight, entries = np.diff(graph.column_start), len(graph.row_columns)
    most = int(weight.max(initial=0))
    full, empty = partial(np.full, dtype=np.int32), partial(np.empty, dtype=np.int32)
    sums = np.bitwise_xor.accumulate(np.append(np.int32(0), graph.column_rows))[graph.column_start]
    columns = np.column_stack([weight, sums[:-1] ^ sums[1:]])
    space = _Space(columns, full(m, _STILL_IN), empty(n), empty(m), empty(m), empty(n))
    choices = _Choices(
        changed=empty(entries),
        link=empty(entries),
        head=full(most + m + 1, -1),
        parent=np.arange(m, dtype=np.int32),
        size=full(m, 1),
        heaviest=full(n, -1),
    )
    removed, spares = _peel(graph, space, choices, _shuffled(n, seed), most)
    rows, pivots = space.rows[:removed], space.pivots[:removed]
    return Peeling(
        rows[pivots >= 0],
        pivots[pivots >= 0],
        np.concatenate([rows[pivots < 0][::-1], np.flatnonzero(space.left == _STILL_IN)]),
        np.concatenate([space.spare[:spares], np.flatnonzero(weight == 0)]),
    )


def peel_rows(graph: Pattern, seed: int = 0) -> Peeling:
    """Peel rows of weight 1 and set columns aside: often the better way for a square matrix."""
    columns, rows, spare, deferred = peel(graph.transposed(), seed)
    return Peeling(rows[::-1], columns[::-1], deferred, spare)


def _shuffled(n: int, seed: int) -> Array:
    """Seed 0 visits the last column first, so that parity symbols tend to come last."""
    if seed == 0:
        return np.arange(n - 1, -1, -1)
    return order_by(np.random.PCG64(seed).random_raw(n) >> np.uint64(48))


@subroutine
def _root(parent: Array, row: int) -> int:
    while parent[row] != row:
        parent[row] = parent[parent[row]]
        row = parent[row]
    return row


@subroutine
def _join(graph: Pattern, space: _Space, choices: _Choices, change: int) -> int:
    """Join the two rows that a change left in its column. Return the size of their component."""
    root, column, size = -1, choices.changed[change], choices.size
    for e in range(graph.column_start[column], graph.column_start[column + 1]):
        if space.left[graph.column_rows[e]] > change:
            other = _root(choices.parent, int64(graph.column_rows[e]))
            if root >= 0 and other != root:
                if size[other] < size[root]:
                    root, other = other, root
                choices.parent[root] = other
                size[other] += size[root]
            root = other
    return int(size[root])


@subroutine
def _heaviest_row(graph: Pattern, space: _Space, choices: _Choices, column: int) -> int:
    """Return the column's first row in W of the most entries.

    Rows only leave, so the search goes on from its last find while it meets that row's equal.
    """
    start, end = int64(graph.column_start[column]), int64(graph.column_start[column + 1])
    best = int64(choices.heaviest[column])
    if best >= 0:
        most = _length(graph, graph.column_rows[best])
        for e in range(best + 1, end):
            row = int64(graph.column_rows[e])
            if space.left[row] == _STILL_IN and _length(graph, row) == most:
                choices.heaviest[column] = e
                return row
    most = 0
    for e in range(start, end):
        row = int64(graph.column_rows[e])
        if space.left[row] == _STILL_IN and _length(graph, row) > most:
            best, most = e, _length(graph, row)
    choices.heaviest[column] = best
    return int64(graph.column_rows[best])


@subroutine
def _length(graph: Pattern, row: int) -> int:
    return int64(graph.row_start[row + 1] - graph.row_start[row])


@lean_kernel
def _peel(
    graph: Pattern, space: _Space, choices: _Choices, visit: Array, most: int
) -> tuple[int, int]:
    columns, head, link = space.columns, choices.head, choices.link
    removed = spares = changes = filed = queued = taken = top = 0
    row = pivot = -1
    entries = len(graph.row_columns)
    while True:
        # Note the columns whose weight has changed: at first, all of them.
        first, last = (
            (0, len(visit))
            if row < 0
            else (int64(graph.row_start[row]), int64(graph.row_start[row + 1]))
        )
        for e in range(first, last):
            column = visit[e] if row < 0 else int64(graph.row_columns[e])
            if row >= 0:
                columns[column, 0] -= 1
                columns[column, 1] ^= row
                entries -= 1
            if columns[column, 0] == 1:
                space.ready[queued] = column
                queued += 1
            elif columns[column, 0] > 1:
                choices.changed[changes], link[changes] = column, columns[column, 0]
                changes += 1
            elif row >= 0 and column != pivot:
                space.spare[spares] = column
                spares += 1
        if not entries:
            return removed, spares

        pivot = -1
        while taken < queued and pivot < 0:
            if columns[space.ready[taken], 0] == 1:
                pivot = space.ready[taken]
            taken += 1
        if pivot >= 0:
            row = int64(columns[pivot, 1])
        else:
            for change in range(filed, changes):
                # Large components come first, then light columns.
                rise = _join(graph, space, choices, change) if link[change] == 2 else -link[change]
                link[change], head[most + rise] = head[most + rise], change
                if most + rise > top:
                    top = most + rise
            filed, column = changes, -1
            while column < 0:
                if head[top] < 0:
                    top -= 1
                    continue
                if columns[choices.changed[head[top]], 0] > 1:
                    column = int64(choices.changed[head[top]])
                head[top] = link[head[top]]
            row = _heaviest_row(graph, space, choices, column)
        space.left[row] = changes
        space.rows[removed], space.pivots[removed] = row, pivot
        removed += 1
