"""The Tanner graph of a code as flat arrays, and the record of what a decoder found."""

from typing import NamedTuple

import numpy as np

from ..codes.code import Code
from ..core.arrays import Array, starts_of


class TannerGraph(NamedTuple):
    """Edges are the entries of H, numbered along its rows."""

    row_start: Array
    column: Array  # of each edge
    value: Array  # of each edge
    column_start: Array
    column_edge: Array  # the edges of each column, from the top down


class Rule(NamedTuple):
    """A decoder's settings, as kernels take them."""

    min_sum: bool
    scale: float
    offset: float
    layered: bool
    iterations: int
    early_stop: bool


class Decoded(NamedTuple):
    """For each frame: the decided word, the iterations run, and whether the decoder accepts it."""

    words: Array
    iterations: Array
    converged: Array


def graph_of(code: Code) -> TannerGraph:
    H = code.matrix
    column_start = starts_of(np.bincount(H.indices, minlength=code.n))
    arrays = H.indptr, H.indices, H.data, column_start, np.argsort(H.indices, kind="stable")
    return TannerGraph(*(np.array(array, np.int32) for array in arrays))


def heaviest_row(graph: TannerGraph) -> int:
    return int(np.diff(graph.row_start).max(initial=1))


def empty_result(frames: int, n: int, dtype: type) -> Decoded:
    return Decoded(np.empty((frames, n), dtype), np.empty(frames, np.int32), np.empty(frames, bool))
