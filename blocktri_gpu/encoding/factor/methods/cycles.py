"""Smallest non-singular cycles.

In the associated graph the rows are vertices and the columns of weight 2 are edges. A cycle is
singular exactly when weights y on its rows cancel every column: y_u h_u + y_v h_v = 0. So a
breadth-first search gives each row the log of its y, and an edge that disagrees closes a
non-singular cycle. The shortest over all roots is a smallest one. In GF(2) no edge disagrees.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, starts_of
from ....jit import int64, lean_kernel, subroutine
from ..blocks import Block
from .space import WorkingSpace


class _Edges(NamedTuple):
    """Each edge from both of its ends, sorted by the row that it leaves."""

    start: Array
    to: Array
    column: Array
    log_ratio: Array  # what it adds to log y


class _Search(NamedTuple):
    degree: Array  # below 2 once a row can be on no shorter cycle
    root: Array  # of the last search that reached each row
    depth: Array
    log_y: Array
    parent: Array
    via: Array  # the column that joins a row to its parent
    queue: Array


class _Found(NamedTuple):
    """The best cycle of component c has length[c] rows and columns, from place[c] on."""

    component: Array
    place: Array
    length: Array
    rows: Array
    columns: Array


def cycle_blocks(space: WorkingSpace) -> list[Block]:
    """Sub-step (b): take a smallest non-singular cycle from each component of W that has one."""
    W, field, m = space.W, space.field, len(space.W.rows)
    if field.q == 2:
        return []
    by_column = W.matrix.tocsc()
    pairs = np.flatnonzero(np.diff(by_column.indptr) == 2)
    ends = by_column.indptr[pairs, None] + np.arange(2)
    row, log = by_column.indices[ends], field.log[by_column.data[ends]]
    log_ratio = (field.log[field.minus_one] + log - log[:, ::-1]) % (field.q - 1)
    order, degree = np.argsort(row.ravel(), kind="stable"), np.bincount(row.ravel(), minlength=m)
    halves = row[:, ::-1].ravel(), np.repeat(pairs, 2), log_ratio.ravel()
    edges = _Edges(starts_of(degree), *(half[order].astype(np.int64) for half in halves))

    component = W.components()
    sizes = np.bincount(component)
    found = _Found(component, starts_of(sizes), sizes + 1, np.full(m, -1), np.full(m, -1))
    _search(edges, _Search(degree, *np.full((6, m), -1)), found, field.q - 1)
    has_cycle = found.length <= sizes
    places = zip(found.place[:-1][has_cycle], found.length[has_cycle], strict=True)
    blocks = [
        Block("cycle", W.rows[found.rows[a : a + k]], W.columns[found.columns[a : a + k]], 1)
        for a, k in places
    ]
    return blocks and space.take(blocks)


@subroutine
def _drop(edges: _Edges, search: _Search, row: int) -> None:
    """Remove a row, and then every row that is left with one edge."""
    degree, stack = search.degree, search.queue
    degree[row], stack[0], top = 0, row, 1
    while top:
        top -= 1
        row = stack[top]
        for other in edges.to[edges.start[row] : edges.start[row + 1]]:
            if degree[other] > 1:
                degree[other] -= 1
                if degree[other] == 1:
                    degree[other], stack[top] = 0, other
                    top += 1


@subroutine
def _record(search: _Search, found: _Found, u: int, v: int, column: int) -> None:
    """Keep the cycle that the edge closes, if it is shorter. Column i joins rows i and i + 1."""
    a, b, length = u, v, 1
    while a != b:
        if search.depth[a] < search.depth[b]:
            b = search.parent[b]
        else:
            a = search.parent[a]
        length += 1
    component = found.component[u]
    if length < found.length[component]:
        found.length[component] = length
        first = found.place[component]
        last = first + length - 1
        found.columns[last] = column
        while u != a:
            found.rows[first], found.columns[first] = u, search.via[u]
            u, first = search.parent[u], first + 1
        while v != a:
            found.rows[last], found.columns[last - 1] = v, search.via[v]
            v, last = search.parent[v], last - 1
        found.rows[first] = a


@lean_kernel
def _search(edges: _Edges, search: _Search, found: _Found, period: int) -> None:
    degree, depth, log_y, queue = search.degree, search.depth, search.log_y, search.queue
    for leaf in range(len(degree)):
        if degree[leaf] == 1:
            _drop(edges, search, leaf)
    for root in range(len(degree)):
        if degree[root] < 2:
            continue
        queue[0], search.root[root], depth[root], log_y[root] = root, root, 0, 0
        head, tail, singular = 0, 1, True
        while head < tail and 2 * depth[queue[head]] + 1 < found.length[found.component[root]]:
            u = int64(queue[head])
            head += 1
            for e in range(edges.start[u], edges.start[u + 1]):
                v, wanted = edges.to[e], (log_y[u] + edges.log_ratio[e]) % period
                if degree[v] < 2:
                    continue
                if search.root[v] != root:
                    search.root[v], depth[v], log_y[v] = root, depth[u] + 1, wanted
                    search.parent[v], search.via[v], queue[tail] = u, edges.column[e], v
                    tail += 1
                elif log_y[v] != wanted:
                    singular = False
                    _record(search, found, u, v, edges.column[e])
        if singular and head == tail:  # so is every cycle that this root can reach
            for row in queue[:tail]:
                degree[row] = 0
        else:
            _drop(edges, search, root)
