"""The checks of a graph, dealt out to the workers of a block. This needs neither cupy nor a GPU.

In a step each worker takes at most one check, and all of them have one weight. If the schedule is
layered, a check comes in a later step than every earlier check that shares a column with it. Taking
the steps in turn, each in parallel, is then the same as taking the checks in order.
"""

import numpy as np

from ...codes.graph import Edges, TannerGraph
from ...core.arrays import Array, order_by, owners_of, starts_of
from ...jit import kernel

IDLE = -1
_WINDOW = 1024  # steps in which a check looks for room, so that the search stays linear


def steps_of(graph: TannerGraph, layered: bool, workers: int) -> Array:
    """Return (steps, workers) checks. Those that are IDLE come last in their step."""
    if not layered:
        return by_size(np.diff(graph.edges.row_start), workers)
    step, filled, weight = np.zeros((3, graph.m), np.int64)
    _first_fit(graph.edges, workers, step, filled, weight, np.zeros(graph.n, np.int64))
    return _table(order_by(step), filled[filled > 0], workers)


def by_size(sizes: Array, workers: int) -> Array:
    """Deal out items that do not depend on each other, so that those of a step have one size."""
    counts = np.unique(sizes, return_counts=True)[1]
    filled = [np.minimum(workers, np.arange(count, 0, -workers)) for count in counts]
    return _table(order_by(sizes), np.concatenate([*filled, np.arange(0)]), workers)


def block_rows(graph: TannerGraph, layered: bool) -> Array | None:
    """Return the steps in which worker z takes row z of each block row, if that keeps the order."""
    if not (found := graph.circulants):
        return None
    shares_columns = ((np.diff(found.rows) == 0) & (np.diff(found.columns) == 0)).any()
    return None if layered and shares_columns else np.arange(graph.m).reshape(-1, found.size)


def silent_steps(graph: TannerGraph, layered: bool, steps: Array, erased_leaves: Array) -> Array:
    """Tell which steps can wait until an iteration is over, as ../silence.py explains.

    All their checks are silent. If layered, no later check that is heard shares a column with one.
    """
    if not erased_leaves.any():
        return np.zeros(len(steps), bool)
    rows, columns = owners_of(graph.edges.row_start), graph.edges.column
    can_wait = np.zeros(graph.m + 1, bool)
    can_wait[rows[erased_leaves[columns]]] = can_wait[IDLE] = True
    if layered:
        heard, last = ~can_wait[rows], np.full(graph.n, -1, rows.dtype)
        np.maximum.at(last, columns[heard], rows[heard])
        can_wait[rows[rows < last[columns]]] = False
    return np.asarray(can_wait[steps].all(axis=1))


def _table(items: Array, filled: Array, workers: int) -> Array:
    starts, table = starts_of(filled), np.full((len(filled), workers), IDLE)
    step = owners_of(starts)
    table[step, np.arange(len(items)) - starts[step]] = items
    return table


@kernel
def _first_fit(
    edges: Edges, workers: int, step: Array, filled: Array, weight: Array, free_from: Array
) -> None:
    count = 0
    for row in range(len(step)):
        columns = edges.column[edges.row_start[row] : edges.row_start[row + 1]]
        at = max(0, count - _WINDOW)
        for column in columns:
            at = max(at, free_from[column])
        while at < count and (filled[at] == workers or weight[at] != len(columns)):
            at += 1
        step[row], weight[at], count = at, len(columns), max(count, at + 1)
        filled[at] += 1
        for column in columns:
            free_from[column] = at + 1
