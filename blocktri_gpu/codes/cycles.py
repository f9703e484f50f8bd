"""Cycles in the Tanner graph of a quasi-cyclic matrix, which is any matrix if Z = 1.

A node is a block and an offset below Z. An edge between two blocks stands for Z edges, each of
which adds a shift to the offset. They are all alike, so one of them is searched from.

The shortest cycle through an edge is that edge and the shortest other path between its ends. A
breadth-first search from both ends finds it after about the square root of the steps that a search
from one end would take. The girth is the least of these lengths.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, order_by, owners_of, starts_of
from ..jit import int64, lean_kernel, subroutine
from .circulants import Circulants

NO_CYCLE = 1 << 40  # a length that no cycle has
_STAMP, STEPS = range(2)
_STEPS_TO_START = 16  # what a search costs before its first step
_EDGES_AT_ONCE = 1 << 14  # Ctrl-C is heard between the calls of a kernel


class LiftedGraph(NamedTuple):
    """Blocks are numbered columns first. Each has a socket for each of its edges."""

    size: int
    starts: Array  # of each block's sockets
    owner: Array  # the block that has each socket
    link: Array  # the block to which each socket leads, or -1
    turn: Array  # what it adds to the offset
    marks: Array  # by node: which search saw it last, and from which end
    queues: Array  # the block and offset of each node seen, for both ends
    tally: Array  # the last search's stamp, and the steps of all searches


def empty_graph(column_weights: Array, row_weights: Array, size: int) -> LiftedGraph:
    starts = starts_of(np.concatenate([column_weights, row_weights]))
    nodes = (len(starts) - 1) * size
    link, turn = np.full(starts[-1], -1, np.int32), np.zeros(starts[-1], np.int32)
    search = np.zeros(nodes, np.int64), np.empty((2, nodes, 2), np.int32), np.zeros(2, np.int64)
    return LiftedGraph(size, starts, owners_of(starts), link, turn, *search)


def girth(circulants: Circulants) -> int | float:
    """Return the length of the shortest cycle, or math.inf if there is none."""
    size, (height, width), rows, columns, shifts, _ = circulants
    weights = np.bincount(columns, minlength=width), np.bincount(rows, minlength=height)
    graph, by_column = empty_graph(*weights, size), order_by(columns)
    graph.link[:] = np.concatenate([width + rows[by_column], columns])
    graph.turn[:] = np.concatenate([-shifts[by_column] % size, shifts])
    mates, shortest = len(rows) + by_column, NO_CYCLE
    for first in range(0, len(mates), _EDGES_AT_ONCE):
        shortest = _dismantle(graph, mates[first : first + _EDGES_AT_ONCE], first, shortest)
    return math.inf if shortest == NO_CYCLE else shortest


@lean_kernel
def _dismantle(graph: LiftedGraph, mates: Array, first: int, shortest: int) -> int:
    """Search from each edge and then remove it, since no shorter cycle can pass through it."""
    for i in range(len(mates)):
        if shortest > 4:
            shortest = shortest_cycle(graph, first + i, mates[i], shortest)
            graph.link[first + i] = graph.link[mates[i]] = -1
    return shortest


@subroutine
def shortest_cycle(graph: LiftedGraph, socket: int, mate: int, limit: int) -> int:
    """Return the length of the shortest cycle through the edge of two sockets, at most `limit`.

    The limit is even, as every cycle is. An edge that repeats another has a cycle of length 2.
    """
    Z, starts, _, link, turn, marks, queues, tally = graph
    stamp = tally[_STAMP] = tally[_STAMP] + 2
    here, there = link[mate], link[socket]
    queues[0, 0, 0], queues[0, 0, 1], marks[here * Z] = here, 0, stamp
    queues[1, 0, 0], queues[1, 0, 1] = there, turn[socket]
    marks[there * Z + turn[socket]] = stamp + 1
    # An end's cost counts the sockets of all that it has seen. The cheaper end takes a step.
    end, head, tail, cost = 0, 0, 1, starts[here + 1] - starts[here]
    waiting = 0, 1, starts[there + 1] - starts[there]
    length, steps = 2, _STEPS_TO_START
    while length < limit - 1 and head < tail:
        if cost > waiting[2]:
            (head, tail, cost), waiting = waiting, (head, tail, cost)
            end, socket, mate = 1 - end, mate, socket
        level_end = tail
        while head < level_end:
            block, offset = queues[end, head, 0], queues[end, head, 1]
            steps += starts[block + 1] - starts[block]
            for at in range(starts[block], starts[block + 1]):
                to, place = int64(link[at]), int64(offset) + turn[at]
                if to < 0 or (head == 0 and at == socket):
                    continue
                place -= Z if place >= Z else 0
                mark = marks[to * Z + place]
                if mark < stamp:
                    marks[to * Z + place] = stamp + end
                    queues[end, tail, 0], queues[end, tail, 1] = to, place
                    tail, cost = tail + 1, cost + starts[to + 1] - starts[to]
                elif mark != stamp + end:
                    tally[STEPS] += steps
                    return length
            head += 1
        length += 1
    tally[STEPS] += steps
    return limit
