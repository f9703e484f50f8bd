"""The Tanner graph of a code as flat arrays, with its checks in the order of a schedule.

"grouped" gives each row of H in turn to the first group in which no row shares a column with it,
and then takes the groups in turn, each in the order of H. Stored counts depend on this order.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, order_by, starts_of
from ..jit import kernel
from .circulants import Circulants, circulants_of_size
from .code import Code, decoding_checks


class Edges(NamedTuple):
    """The entries of H, numbered along its check nodes. All arrays are int32."""

    row_start: Array
    column: Array  # of each edge
    value: Array  # of each edge
    column_start: Array
    column_edge: Array  # the edges of each column, from the first check on


@dataclass(frozen=True, eq=False)
class TannerGraph:
    edges: Edges
    rows: Array  # the row of H that each check is
    circulants: Circulants | None  # of the checks in this order, if Z > 1

    @property
    def m(self) -> int:
        return len(self.rows)

    @property
    def n(self) -> int:
        return len(self.edges.column_start) - 1

    @property
    def lift(self) -> int:
        return self.circulants.size if self.circulants else 1

    @cached_property
    def heaviest_row(self) -> int:
        return int(np.diff(self.edges.row_start).max(initial=1))

    @cached_property
    def heaviest_column(self) -> int:
        return int(np.diff(self.edges.column_start).max())


def graph_of(code: Code, grouped: bool = False) -> TannerGraph:
    known: dict[bool, TannerGraph] = {} if code._graphs is None else code._graphs
    code._graphs = known
    if grouped not in known:
        H = decoding_checks(code)
        rows = np.arange(H.shape[0])
        if grouped:
            rows = order_by(groups_of(graph_of(code)))
            H = H[rows]
        column_start = starts_of(np.bincount(H.indices, minlength=code.n))
        arrays = H.indptr, H.indices, H.data, column_start, order_by(H.indices)
        edges = Edges(*(np.array(array, np.int32) for array in arrays))
        circulants = circulants_of_size(H, code.lift) if code.lift > 1 else None
        known[grouped] = TannerGraph(edges, rows, circulants)
    return known[grouped]


def groups_of(graph: TannerGraph) -> Array:
    """Return the group of each check."""
    groups = np.full(graph.m, -1, np.int32)
    _first_fit(graph.edges, groups, np.zeros(graph.n, np.int64))
    return groups


@kernel
def _first_fit(edges: Edges, groups: Array, taken: Array) -> None:
    """Fill 63 groups at a time. `taken` has a bit for each group that holds a column."""
    first, left = 0, len(groups)
    while left:
        for column in range(len(taken)):
            taken[column] = 0
        for row in range(len(groups)):
            if groups[row] >= 0:
                continue
            columns, closed, bit = (
                edges.column[edges.row_start[row] : edges.row_start[row + 1]],
                0,
                0,
            )
            for column in columns:
                closed |= taken[column]
            while closed >> bit & 1:
                bit += 1
            if bit < 63:
                groups[row], left = first + bit, left - 1
                for column in columns:
                    taken[column] |= 1 << bit
        first += 63
