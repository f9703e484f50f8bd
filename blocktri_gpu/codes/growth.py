"""Progressive edge growth (Hu, Eleftheriou and Arnold), and exchanges that then raise the girth.

Every row has its sockets from the start, so all weights come out exact. Growth joins each edge to
the free socket, and with the shift, that makes its shortest cycle longest; among equals the
lightest row wins. The last edges have little choice, and so close short cycles. To mend such an
edge, it exchanges sockets with a random other one, which may need mending in its turn.

A seed must always give the same matrix. So there are only integers here, effort is counted in steps
and not in seconds, and a change to any rule or constant, or to the count of steps, breaks that.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, ceil_div, owners_of, starts_of
from ..jit import int64, lean_kernel, subroutine
from .circulants import Circulants
from .cycles import NO_CYCLE, STEPS, LiftedGraph, empty_graph, shortest_cycle
from .ensembles import Draw

_GROWTH_STEPS = 1 << 27  # roughly; a long code tries only as many candidates as this allows
_FEWEST_CANDIDATES = 4
_EDGES_AT_ONCE = 1 << 10  # Ctrl-C is heard between the calls of a kernel
_MODULUS, _MULTIPLIER = (1 << 31) - 1, 48271  # Lehmer's generator


class Effort(NamedTuple):
    """The steps that mending may take. A search that gets nowhere earns none, and so ends soon."""

    at_first: int
    for_each_edge: int  # that the first pass leaves without a short cycle


class Blueprint(NamedTuple):
    """A base graph before it is wired. An edge can join a column and a row socket of one kind.

    Sockets are listed by column and by row. An ensemble has one kind, and a protograph one for each
    entry of its table.
    """

    column_weights: Array
    row_weights: Array
    column_kinds: Array
    row_kinds: Array
    most_parallel: Array  # by kind: how many circulants one block may sum


class _Edges(NamedTuple):
    """The edges, sorted by kind and then in the order in which they grow."""

    socket: Array  # in the column
    mate: Array  # the socket in the row; until an edge has grown, just one that is free
    kind: Array
    starts: Array  # of each kind's edges
    row_count: Array  # by kind
    most_parallel: Array
    random: Array  # the generator's state


class Wiring:
    """A base graph that is grown from a blueprint, and then improved."""

    def __init__(self, blueprint: Blueprint, size: int, draw: Draw) -> None:
        columns, rows, column_kinds, row_kinds, most_parallel = blueprint
        self._graph = empty_graph(columns, rows, size)
        self._shape, count = (len(rows), len(columns)), len(column_kinds)
        # Light columns suffer most from short cycles, so they choose first.
        weight = np.repeat(columns, columns)
        sockets = np.lexsort((weight, column_kinds))
        # A row's second socket of a kind comes after every row's first, so the lightest leads.
        groups = owners_of(starts_of(rows)).astype(np.int64) * len(most_parallel) + row_kinds
        layer = np.arange(count) - np.searchsorted(groups, groups)
        mates = count + np.lexsort((draw(count), layer, row_kinds))
        self._edges = _Edges(
            sockets,
            mates,
            column_kinds[sockets].astype(np.int64),
            starts_of(np.bincount(column_kinds)),
            np.bincount(row_kinds[layer == 0]),
            most_parallel.astype(np.int64),
            np.array([1 + int(draw(1)[0]) % (_MODULUS - 1)]),
        )
        search = math.isqrt((len(rows) + len(columns)) * size)
        candidates = max(_FEWEST_CANDIDATES, _GROWTH_STEPS // (count * search))
        for part in _parts(np.lexsort((sockets, weight[sockets]))):
            _grow(self._graph, self._edges, part, candidates)

    def raise_girth(self, reached: int, wanted: int, effort: Effort) -> bool:
        """Remove every cycle shorter than `wanted`, or change nothing. Tell which it was."""
        graph, edges = self._graph, self._edges
        saved = [(array, array.copy()) for array in (graph.link, graph.turn, edges.mate)]
        allowed, earning = int(graph.tally[STEPS]) + effort.at_first, effort.for_each_edge
        while graph.tally[STEPS] <= allowed:
            left = 0
            for part in _parts(np.arange(len(edges.mate))):
                failed, allowed = _mend(graph, edges, part, reached, wanted, allowed, earning)
                left += failed
            if not left:
                return True
            earning = 0
        for array, before in saved:
            array[:] = before
        return False

    def circulants(self) -> Circulants:
        """Return the matrix as it is wired now, with every value 1."""
        graph = self._graph
        count = len(self._edges.mate)
        rows = graph.owner[count:].astype(np.int64) - self._shape[1]
        columns, shifts = graph.link[count:].astype(np.int64), graph.turn[count:].astype(np.int64)
        order = np.lexsort((shifts, columns, rows))
        blocks = rows[order], columns[order], shifts[order]
        return Circulants(graph.size, self._shape, *blocks, np.ones(count, np.int64))


def _parts(edges: Array) -> list[Array]:
    return np.array_split(edges, ceil_div(len(edges), _EDGES_AT_ONCE))


@subroutine
def _below(edges: _Edges, bound: int) -> int:
    edges.random[0] = edges.random[0] * _MULTIPLIER % _MODULUS
    return int64(edges.random[0] * bound >> 31)


@subroutine
def _join(graph: LiftedGraph, socket: int, mate: int, shift: int) -> None:
    graph.link[socket], graph.link[mate] = graph.owner[mate], graph.owner[socket]
    graph.turn[socket], graph.turn[mate] = graph.size - shift if shift else 0, shift


@subroutine
def _exchange(graph: LiftedGraph, edges: _Edges, a: int, b: int, shifts: tuple[int, int]) -> None:
    edges.mate[a], edges.mate[b] = edges.mate[b], edges.mate[a]
    _join(graph, edges.socket[a], edges.mate[a], shifts[0])
    _join(graph, edges.socket[b], edges.mate[b], shifts[1])


@subroutine
def _cycle(graph: LiftedGraph, edges: _Edges, edge: int, mate: int, limit: int) -> int:
    """Return the edge's shortest cycle. One circulant too many in a block counts as a repeat."""
    socket, parallel = edges.socket[edge], 0
    column = graph.owner[socket]
    for at in range(graph.starts[column], graph.starts[column + 1]):
        parallel += graph.link[at] == graph.link[socket]
    crowded = parallel > edges.most_parallel[edges.kind[edge]]
    return shortest_cycle(graph, socket, mate, 2 if crowded else limit)


@lean_kernel
def _grow(graph: LiftedGraph, edges: _Edges, part: Array, candidates: int) -> None:
    Z = graph.size
    for edge in part:
        socket, kind = edges.socket[edge], edges.kind[edge]
        free = min(edges.starts[kind + 1] - edge, edges.row_count[kind])
        longest, chosen, chosen_shift, first_shift = 0, edge, 0, _below(edges, Z)
        for attempt in range(min(candidates, free * Z)):
            other, shift = edge + attempt % free, (first_shift + attempt // free) % Z
            _join(graph, socket, edges.mate[other], shift)
            length = _cycle(graph, edges, edge, edges.mate[other], NO_CYCLE)
            graph.link[edges.mate[other]] = -1
            if length > longest:
                longest, chosen, chosen_shift = length, other, shift
            if length == NO_CYCLE:
                break
        for other in range(chosen, edge, -1):  # the sockets that were passed over keep their order
            edges.mate[other], edges.mate[other - 1] = edges.mate[other - 1], edges.mate[other]
        _join(graph, socket, edges.mate[edge], chosen_shift)


@lean_kernel
def _mend(
    graph: LiftedGraph,
    edges: _Edges,
    part: Array,
    reached: int,
    wanted: int,
    allowed: int,
    earning: int,
) -> tuple[int, int]:
    """Move these edges off their short cycles. Return how many remain, and the steps allowed."""
    Z, failed = graph.size, 0
    for edge in part:
        if graph.tally[STEPS] > allowed:
            return len(part), allowed
        first = edges.starts[edges.kind[edge]]
        kin = edges.starts[edges.kind[edge] + 1] - first
        length, patience = _cycle(graph, edges, edge, edges.mate[edge], wanted), 2 * kin * Z
        while length < wanted and patience > -kin and graph.tally[STEPS] <= allowed:
            patience -= 1
            other = edge if Z > 1 and patience % 2 else first + _below(edges, kin)
            before = int64(graph.turn[edges.mate[edge]]), int64(graph.turn[edges.mate[other]])
            _exchange(graph, edges, edge, other, (_below(edges, Z), _below(edges, Z)))
            # Where no move helps, one that keeps the old girth leads out of the dead end.
            own = _cycle(graph, edges, edge, edges.mate[edge], wanted)
            good = own >= (wanted if patience > 0 else reached)
            passed_on = _cycle(graph, edges, other, edges.mate[other], wanted) if good else 0
            if passed_on < reached:
                _exchange(graph, edges, edge, other, before)
            elif own < wanted:
                break
            else:
                edge, length = other, passed_on
        failed += length < wanted
        allowed += earning if length == wanted else 0
    return failed, allowed
