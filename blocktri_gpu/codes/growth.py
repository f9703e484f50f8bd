"""Progressive edge growth (PEG; Hu, Eleftheriou and Arnold), then edge swaps that raise the girth.

Every check node has its sockets from the start, so all degrees come out exact. PEG joins each edge
to the free socket, and with the shift, that maximises its local girth: the length of the shortest
cycle through it. Among equals the check node of lowest degree wins. The last edges have little
choice, and so close short cycles. Such an edge swaps check sockets with a random other edge, which
may then need a swap of its own.

A seed must always give the same matrix. So there are only integers here, budgets are in search
steps and not in seconds, and a change to any rule or constant, or to the count of steps, breaks it.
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
_CHUNK_EDGES = 1 << 10  # Ctrl-C is handled between the calls of a kernel
_MODULUS, _MULTIPLIER = (1 << 31) - 1, 48271  # Lehmer's generator


class Budget(NamedTuple):
    """The search steps that swaps may take. A search without progress gains none, and ends soon."""

    initial: int
    per_edge: int  # for each that the first pass leaves without a short cycle


class Sockets(NamedTuple):
    """A base graph before its edges are placed. An edge joins two sockets of the same edge type.

    Sockets are listed by column and by row. An ensemble has one edge type, and a protograph one for
    each non-zero entry of its base matrix.
    """

    column_weights: Array
    row_weights: Array
    column_types: Array
    row_types: Array
    max_parallel: Array  # by edge type: how many circulants one block may sum


class _Edges(NamedTuple):
    """The edges, sorted by type and then in the order in which PEG places them."""

    socket: Array  # of the variable node
    mate: Array  # the check node's socket; until an edge is placed, just one that is free
    edge_type: Array
    starts: Array  # of each type's edges
    row_count: Array  # by edge type
    max_parallel: Array
    random: Array  # the generator's state


class PegGraph:
    """A base graph with shifts that is grown by PEG, and whose girth swaps can then raise."""

    def __init__(self, base: Sockets, size: int, draw: Draw) -> None:
        columns, rows, column_types, row_types, max_parallel = base
        self._graph = empty_graph(columns, rows, size)
        self._shape, count = (len(rows), len(columns)), len(column_types)
        # Variable nodes of low degree suffer most from short cycles, so they choose first.
        weight = np.repeat(columns, columns)
        sockets = np.lexsort((weight, column_types))
        # A row's second socket of a type comes after every row's first, so the lightest leads.
        groups = owners_of(starts_of(rows)).astype(np.int64) * len(max_parallel) + row_types
        layer = np.arange(count) - np.searchsorted(groups, groups)
        mates = count + np.lexsort((draw(count), layer, row_types))
        self._edges = _Edges(
            sockets,
            mates,
            column_types[sockets].astype(np.int64),
            starts_of(np.bincount(column_types)),
            np.bincount(row_types[layer == 0]),
            max_parallel.astype(np.int64),
            np.array([1 + int(draw(1)[0]) % (_MODULUS - 1)]),
        )
        search = math.isqrt((len(rows) + len(columns)) * size)
        candidates = max(_FEWEST_CANDIDATES, _GROWTH_STEPS // (count * search))
        for chunk in _chunks(np.lexsort((sockets, weight[sockets]))):
            _grow(self._graph, self._edges, chunk, candidates)

    def raise_girth(self, reached: int, wanted: int, effort: Budget) -> bool:
        """Remove every cycle shorter than `wanted`, or change nothing. Tell which it was."""
        graph, edges = self._graph, self._edges
        saved = [(array, array.copy()) for array in (graph.neighbour, graph.shift, edges.mate)]
        allowed, bonus = int(graph.counters[STEPS]) + effort.initial, effort.per_edge
        while graph.counters[STEPS] <= allowed:
            left = 0
            for chunk in _chunks(np.arange(len(edges.mate))):
                failed, allowed = _swap_edges(graph, edges, chunk, reached, wanted, allowed, bonus)
                left += failed
            if not left:
                return True
            bonus = 0
        for array, before in saved:
            array[:] = before
        return False

    def circulants(self) -> Circulants:
        """Return the matrix as it stands, with every value 1."""
        graph = self._graph
        count = len(self._edges.mate)
        rows = graph.owner[count:].astype(np.int64) - self._shape[1]
        columns, shifts = (
            graph.neighbour[count:].astype(np.int64),
            graph.shift[count:].astype(np.int64),
        )
        order = np.lexsort((shifts, columns, rows))
        blocks = rows[order], columns[order], shifts[order]
        return Circulants(graph.size, self._shape, *blocks, np.ones(count, np.int64))


def _chunks(edges: Array) -> list[Array]:
    return np.array_split(edges, ceil_div(len(edges), _CHUNK_EDGES))


@subroutine
def _random_below(edges: _Edges, bound: int) -> int:
    edges.random[0] = edges.random[0] * _MULTIPLIER % _MODULUS
    return int64(edges.random[0] * bound >> 31)


@subroutine
def _join(graph: LiftedGraph, socket: int, mate: int, shift: int) -> None:
    graph.neighbour[socket], graph.neighbour[mate] = graph.owner[mate], graph.owner[socket]
    graph.shift[socket], graph.shift[mate] = graph.size - shift if shift else 0, shift


@subroutine
def _swap(graph: LiftedGraph, edges: _Edges, a: int, b: int, shifts: tuple[int, int]) -> None:
    edges.mate[a], edges.mate[b] = edges.mate[b], edges.mate[a]
    _join(graph, edges.socket[a], edges.mate[a], shifts[0])
    _join(graph, edges.socket[b], edges.mate[b], shifts[1])


@subroutine
def _local_girth(graph: LiftedGraph, edges: _Edges, edge: int, mate: int, limit: int) -> int:
    """Return the edge's local girth. A circulant too many in a block counts as a parallel edge."""
    socket, parallel = edges.socket[edge], 0
    column = graph.owner[socket]
    for at in range(graph.starts[column], graph.starts[column + 1]):
        parallel += graph.neighbour[at] == graph.neighbour[socket]
    too_many = parallel > edges.max_parallel[edges.edge_type[edge]]
    return shortest_cycle(graph, socket, mate, 2 if too_many else limit)


@lean_kernel
def _grow(graph: LiftedGraph, edges: _Edges, chunk: Array, candidates: int) -> None:
    Z = graph.size
    for edge in chunk:
        socket, edge_type = edges.socket[edge], edges.edge_type[edge]
        free = min(edges.starts[edge_type + 1] - edge, edges.row_count[edge_type])
        longest, chosen, chosen_shift, first_shift = 0, edge, 0, _random_below(edges, Z)
        for attempt in range(min(candidates, free * Z)):
            other, shift = edge + attempt % free, (first_shift + attempt // free) % Z
            _join(graph, socket, edges.mate[other], shift)
            length = _local_girth(graph, edges, edge, edges.mate[other], NO_CYCLE)
            graph.neighbour[edges.mate[other]] = -1
            if length > longest:
                longest, chosen, chosen_shift = length, other, shift
            if length == NO_CYCLE:
                break
        for other in range(chosen, edge, -1):  # the sockets that were passed over keep their order
            edges.mate[other], edges.mate[other - 1] = edges.mate[other - 1], edges.mate[other]
        _join(graph, socket, edges.mate[edge], chosen_shift)


@lean_kernel
def _swap_edges(
    graph: LiftedGraph,
    edges: _Edges,
    chunk: Array,
    reached: int,
    wanted: int,
    allowed: int,
    bonus: int,
) -> tuple[int, int]:
    """Move these edges off their short cycles. Return how many remain, and the steps allowed."""
    Z, failed = graph.size, 0
    for edge in chunk:
        if graph.counters[STEPS] > allowed:
            return len(chunk), allowed
        first = edges.starts[edges.edge_type[edge]]
        peers = edges.starts[edges.edge_type[edge] + 1] - first
        length, patience = _local_girth(graph, edges, edge, edges.mate[edge], wanted), 2 * peers * Z
        while length < wanted and patience > -peers and graph.counters[STEPS] <= allowed:
            patience -= 1
            other = edge if Z > 1 and patience % 2 else first + _random_below(edges, peers)
            before = int64(graph.shift[edges.mate[edge]]), int64(graph.shift[edges.mate[other]])
            _swap(graph, edges, edge, other, (_random_below(edges, Z), _random_below(edges, Z)))
            # Where no move helps, one that keeps the old girth leads out of the dead end.
            own = _local_girth(graph, edges, edge, edges.mate[edge], wanted)
            good = own >= (wanted if patience > 0 else reached)
            others = _local_girth(graph, edges, other, edges.mate[other], wanted) if good else 0
            if others < reached:
                _swap(graph, edges, edge, other, before)
            elif own < wanted:
                break
            else:
                edge, length = other, others
        failed += length < wanted
        allowed += bonus if length == wanted else 0
    return failed, allowed
