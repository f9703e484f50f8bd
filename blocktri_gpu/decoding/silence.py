"""The checks that can say nothing.

A check with an erased variable of degree 1 gets the LLR 0 from it in every iteration, and so sends
zeros to all its other variables. A decoder may leave such a silent check out. It matters only when
a frame may end: its own variable then needs a posterior, and the check must be satisfied. Both
follow from the posteriors that the check would have seen at its turn in the last iteration.
"""

import numpy as np

from ..codes.graph import TannerGraph
from ..core.arrays import Array, owners_of
from ..jit import lean_kernel
from ..jit.vectors import advanced, scalars


def leaves_of(graph: TannerGraph) -> Array:
    """Tell for each column whether it has degree 1, in a check that has other variables too."""
    edges = graph.edges
    is_leaf: Array = np.diff(edges.column_start) == 1
    weights = np.diff(edges.row_start)
    is_leaf[edges.column[edges.row_start[:-1][weights == 1]]] = False
    return is_leaf


def own_edges(row_start: Array, column: Array, erased_leaves: Array) -> Array:
    """Return one edge to an erased leaf for each silent check. Any other leaf stays at 0."""
    edges = np.flatnonzero(erased_leaves[column])
    firsts: Array = edges[np.diff(owners_of(row_start)[edges], prepend=-1) > 0]
    return firsts


@lean_kernel
def find_erased(values: Array, is_leaf: Array, erased: Array) -> int:
    """Mark and count the blocks of leaves that are 0 in every row.

    The values are the bits of floats, whose sign does not count, or else bytes of 0 and 1.
    """
    (frames, n), size, count = values.shape, len(is_leaf) // len(erased), 0
    marks = scalars(erased)
    for block in range(len(erased)):
        marks[block] = is_leaf[block * size]  # all columns of a circulant have one degree
    for frame in range(frames):
        row, count = advanced(scalars(values), frame * n), 0
        for block in range(len(erased) * (size == 1)):
            marks[block] &= row[block] & 0x7FFFFFFF == 0
            count += marks[block]
        for block in range(len(erased) * (size > 1)):
            seen = np.uint32(0)
            for j in range(block * size, (block + marks[block]) * size):
                seen = np.uint32(seen | row[j])
            marks[block] &= seen & 0x7FFFFFFF == 0
            count += marks[block]
        if not count:
            break
    return count
