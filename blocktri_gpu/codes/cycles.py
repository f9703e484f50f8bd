"""Cycles in the Tanner graph of a quasi-cyclic matrix, which is any matrix if Z = 1.

A node of the Tanner graph is a block, which is a node of the base graph, and an offset below Z. An
edge of the base graph stands for Z edges, each of which adds its circulant's shift to the offset.
They are equivalent under the cyclic symmetry, so the search starts from only one of them.

The shortest cycle through an edge is that edge and the shortest other path between its ends. A
bidirectional breadth-first search finds it after about the square root of the steps that a search
from one end would take. The girth is the least of these lengths.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, order_by, owners_of, starts_of
from ..jit import int64, lean_kernel, subroutine
from .circulants import Circulants

NO_CYCLE = 1 << 40  # a length that no cycle has
_SEARCH_ID, STEPS = range(2)
_STEPS_TO_START = 16  # what a search costs before its first step
_CHUNK_EDGES = 1 << 14  # Ctrl-C is handled between the calls of a kernel


class LiftedGraph(NamedTuple):
    """A base graph with shifts, and a search's scratch. Variable nodes come before check nodes.

    A node has a socket for each of its edges. The two sockets of an edge are each other's mates.
    """

    size: int
    starts: Array  # of each block's sockets
    owner: Array  # the block that has each socket
    neighbour: Array  # the block to which each socket leads, or -1
    shift: Array  # what each socket adds to the offset
    visited: Array  # by node: which search visited it last, and from which end
    queues: Array  # the block and offset of each node visited, for both ends
    counters: Array  # the last search's id, and the steps of all searches


def empty_graph(column_weights: Array, row_weights: Array, size: int) -> LiftedGraph:
    starts = starts_of(np.concatenate([column_weights, row_weights]))
    nodes = (len(starts) - 1) * size
    neighbour, shift = np.full(starts[-1], -1, np.int32), np.zeros(starts[-1], np.int32)
    search = np.zeros(nodes, np.int64), np.empty((2, nodes, 2), np.int32), np.zeros(2, np.int64)
    return LiftedGraph(size, starts, owners_of(starts), neighbour, shift, *search)


def girth(circulants: Circulants) -> int | float:
    """Return the length of the shortest cycle, or math.inf if there is none."""
    size, (height, width), rows, columns, shifts, _ = circulants
    weights = np.bincount(columns, minlength=width), np.bincount(rows, minlength=height)
    graph, by_column = empty_graph(*weights, size), order_by(columns)
    graph.neighbour[:] = np.concatenate([width + rows[by_column], columns])
    graph.shift[:] = np.concatenate([-shifts[by_column] % size, shifts])
    mates, shortest = len(rows) + by_column, NO_CYCLE
    for first in range(0, len(mates), _CHUNK_EDGES):
        shortest = _search_and_remove(graph, mates[first : first + _CHUNK_EDGES], first, shortest)
    return math.inf if shortest == NO_CYCLE else shortest


@lean_kernel
def _search_and_remove(graph: LiftedGraph, mates: Array, first: int, shortest: int) -> int:
    """Search from each edge and then remove it, since no shorter cycle can pass through it."""
    for i in range(len(mates)):
        if shortest > 4:
            shortest = shortest_cycle(graph, first + i, mates[i], shortest)
            graph.neighbour[first + i] = graph.neighbour[mates[i]] = -1
    return shortest


@subroutine
def shortest_cycle(graph: LiftedGraph, socket: int, mate: int, limit: int) -> int:
    """Return the length of the shortest cycle through the edge of two sockets, at most `limit`.

    The limit is even, as every cycle is. A parallel edge has a cycle of length 2.
    """
    Z, starts, _, neighbour, shift, visited, queues, counters = graph
    search_id = counters[_SEARCH_ID] = counters[_SEARCH_ID] + 2
    source, target = neighbour[mate], neighbour[socket]
    queues[0, 0, 0], queues[0, 0, 1], visited[source * Z] = source, 0, search_id
    queues[1, 0, 0], queues[1, 0, 1] = target, shift[socket]
    visited[target * Z + shift[socket]] = search_id + 1
    # An end's cost counts the sockets of the nodes it has visited. The cheaper end takes a step.
    end, head, tail, cost = 0, 0, 1, starts[source + 1] - starts[source]
    other_end = 0, 1, starts[target + 1] - starts[target]
    length, steps = 2, _STEPS_TO_START
    while length < limit - 1 and head < tail:
        if cost > other_end[2]:
            (head, tail, cost), other_end = other_end, (head, tail, cost)
            end, socket, mate = 1 - end, mate, socket
        level_end = tail
        while head < level_end:
            block, offset = queues[end, head, 0], queues[end, head, 1]
            steps += starts[block + 1] - starts[block]
            for at in range(starts[block], starts[block + 1]):
                to, position = int64(neighbour[at]), int64(offset) + shift[at]
                if to < 0 or (head == 0 and at == socket):
                    continue
                position -= Z if position >= Z else 0
                mark = visited[to * Z + position]
                if mark < search_id:
                    visited[to * Z + position] = search_id + end
                    queues[end, tail, 0], queues[end, tail, 1] = to, position
                    tail, cost = tail + 1, cost + starts[to + 1] - starts[to]
                elif mark != search_id + end:
                    counters[STEPS] += steps
                    return length
            head += 1
        length += 1
    counters[STEPS] += steps
    return limit
