"""The copies of a set of columns: all sets that induce the same subgraph of the Tanner graph.

Columns are matched one by one, in an order that closes cycles early. Each place in that order has
a random tag, and a check's label is the sum of the tags on it. A column fits a place if the labels
on its checks are those that the model's column saw there.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Array
from ..jit import lean_kernel
from .graph import Adjacency, distinct, scrambled

_COLUMN, _EDGE, _AT = range(3)
_TAG, _PARENT, _ANCHOR, _SIGNATURE = range(4)
_TAG_BITS = 20  # so that a sum of squared labels cannot overflow


def shape_of(by_column: csr_array, columns: Array) -> int:
    """Return a number that is the same for all copies of a set, and seldom for other sets."""
    part = _induced(by_column, columns).astype(np.uint64)
    shared = part @ part.T
    colours = scrambled(shared @ shared @ shared).sum(axis=1)
    for _ in range(3):
        colours = scrambled(colours + part @ scrambled(colours @ part))
    return int(colours.sum())


def copies_of(
    graph: Adjacency, by_column: csr_array, columns: Array, roots: Array, steps: float, most: int
) -> Array:
    """Return a set and, if it is connected, the copies that so many steps find from the roots."""
    plan = _plan(_induced(by_column, columns))
    if plan is None:
        return columns[None]
    found, stack = np.empty((most, len(plan)), np.int64), np.zeros((len(plan), 3), np.int64)
    labels, used = np.zeros(by_column.shape[1], np.int64), np.zeros(by_column.shape[0], np.int64)
    count = _match(graph, plan, roots, int(steps), stack, labels, used, found)
    return distinct(np.vstack([columns, found[:count]]))


def _induced(by_column: csr_array, columns: Array) -> Array:
    part = by_column[columns]
    return np.asarray(part[:, np.unique(part.indices)].toarray(), np.int64)


def _plan(part: Array) -> Array | None:
    shared = part @ part.T
    np.fill_diagonal(shared, 0)
    # Among equals, prefer the column that lies on many short closed walks with those placed.
    near = np.linalg.matrix_power(shared + np.eye(len(part)), 3)
    tags = (scrambled(np.arange(len(part))) >> np.uint64(64 - _TAG_BITS)).astype(np.int64) + 1
    order: list[int] = []
    plan: list[tuple[int, ...]] = []
    labels = np.zeros(part.shape[1], np.int64)
    column, parent, anchor = int((near * near).sum(axis=1).argmax()), 0, 0
    for tag in tags:
        if plan:
            links = shared[:, order].sum(axis=1)
            links[order] = 0
            if not links.any():
                return None
            column = int(np.lexsort((near[:, order].sum(axis=1), links))[-1])
            parent = int(shared[column, order].argmax())
            anchor = int(labels[(part[column] * part[order[parent]]).argmax()])
        plan.append((tag, parent, anchor, part[column] @ (labels + 1) ** 2))
        labels += tag * part[column]
        order.append(column)
    return np.array(plan, np.int64)


@lean_kernel
def _match(
    graph: Adjacency,
    plan: Array,
    roots: Array,
    steps: int,
    stack: Array,
    labels: Array,
    used: Array,
    found: Array,
) -> int:
    """Fill `found` by backtracking. A level holds its column or -1, and its next candidate."""
    row_start, columns, column_start, checks = graph
    depth, count = 0, 0
    stack[0, _COLUMN], stack[0, _AT] = -1, 0
    while depth >= 0 and steps > 0 and count < len(found):
        level, place = stack[depth], plan[depth]
        column = level[_COLUMN]
        if column >= 0:
            used[column], level[_COLUMN] = 0, -1
            for edge in range(column_start[column], column_start[column + 1]):
                labels[checks[edge]] -= place[_TAG]
        steps -= 1
        if depth == 0:
            if level[_AT] == len(roots):
                break
            column = roots[level[_AT]]
        else:
            edge = column_start[stack[place[_PARENT], _COLUMN]] + level[_EDGE]
            if edge == column_start[stack[place[_PARENT], _COLUMN] + 1]:
                depth -= 1
                continue
            at = row_start[checks[edge]] + level[_AT]
            if labels[checks[edge]] != place[_ANCHOR] or at == row_start[checks[edge] + 1]:
                level[_EDGE], level[_AT] = level[_EDGE] + 1, 0
                continue
            column = columns[at]
        level[_AT] += 1
        signature = 0
        for edge in range(column_start[column], column_start[column + 1]):
            signature += (labels[checks[edge]] + 1) * (labels[checks[edge]] + 1)
        if used[column] or signature != place[_SIGNATURE]:
            continue
        used[column], level[_COLUMN] = 1, column
        for edge in range(column_start[column], column_start[column + 1]):
            labels[checks[edge]] += place[_TAG]
        if depth + 1 < len(plan):
            depth += 1
            stack[depth, _COLUMN], stack[depth, _EDGE], stack[depth, _AT] = -1, 0, 0
        else:
            for i in range(len(plan)):
                found[count, i] = stack[i, _COLUMN]
            count += 1
    return count
