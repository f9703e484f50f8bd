"""Splitting a triangulation by the connected components of the Tanner graph.

The dense work grows as the square of the gap, or faster. Where H is many separate codes, the Schur
complement is block diagonal, so each part's elimination finds just what that of the whole would.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Array, starts_of
from .peeling import Peeling

_PART_GAP = 1024  # components are taken together up to about this gap


class Part(NamedTuple):
    """A matrix and its peeling, and where its deferred rows and spare columns lie in the whole."""

    H: csr_array
    peeling: Peeling
    deferred: Array
    spare: Array


def tanner_components(H: csr_array) -> Array:
    """Label the check nodes, and then the variable nodes, by connected component."""
    m, n = H.shape
    ends, starts = (a.astype(np.int32) for a in (H.indices + m, np.pad(H.indptr, (0, n), "edge")))
    graph = csr_array((np.ones(H.nnz), ends, starts), shape=(m + n, m + n))
    return np.asarray(connected_components(graph, directed=False)[1])


def separate_parts(H: csr_array, peeling: Peeling) -> Iterator[Part]:
    """Yield parts that hold every deferred row. Rows and columns keep their order."""
    t, gap = len(peeling.rows), len(peeling.deferred)
    if gap <= _PART_GAP:
        yield Part(H, peeling, np.arange(gap), np.arange(len(peeling.spare)))
        return
    A = H[np.append(peeling.rows, peeling.deferred)][:, np.append(peeling.columns, peeling.spare)]
    m, component = A.shape[0], tanner_components(A)
    gaps = np.bincount(component[t:m], minlength=component.max() + 1)
    group = np.where(gaps > 0, starts_of(gaps)[:-1] // _PART_GAP, -1)[component]
    for number in np.unique(group[t:m]):
        rows, columns = np.flatnonzero(group[:m] == number), np.flatnonzero(group[m:] == number)
        size = int(np.searchsorted(rows, t))
        diagonal = np.arange(size)
        own = Peeling(diagonal, diagonal, np.arange(size, len(rows)), np.arange(size, len(columns)))
        yield Part(A[rows][:, columns], own, rows[size:] - t, columns[size:] - t)
