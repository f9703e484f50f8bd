"""Rewriting a schedule for warps: parallel prefix, tree-height reduction and list scheduling.

A linear recurrence, or chain, x_i = c_i x_(i-1) + b_i has one operation a level. Substituting every
other link,

    x_(i+1) = c_(i+1) c_i x_(i-1) + (c_(i+1) b_i + b_(i+1)),

leaves a chain of half the length, since the bracket does not depend on it. Repeating that is the
scan of Brent and Kung. Heavy rows then become trees, and list scheduling fills each step.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import jit
from ...core.arrays import Array, owners_of, starts_of
from ..schedule import Schedule

FAN_IN = 7  # with its target, an operation fills one 16-byte packet

Multiply = Callable[[Array, Array], Array]  # of coefficients, in a field or as shifts; 1 is neutral


class Dataflow(NamedTuple):
    """Operations in an order in which they can run. Values are numbered as a schedule's slots."""

    inputs: Array
    target: Array
    start: Array
    source: Array
    coefficient: Array

    @property
    def values(self) -> int:
        return len(self.inputs) + len(self.target)


def make_graph(*arrays: Array) -> Dataflow:
    """Return a graph whose arrays all have one type, so that each kernel is compiled once."""
    return Dataflow(*(np.array(array, np.int32) for array in arrays))


def graph_of(s: Schedule) -> Dataflow:
    return make_graph(s.inputs, s.target, s.op_start, s.source, s.coefficient)


def from_terms(inputs: Array, target: Array, terms: list[tuple[Array, Array, Array]]) -> Dataflow:
    """Build a graph from its targets, in order, and lists of (target, source, coefficient)."""
    owner, source, coefficient = (np.concatenate(part) for part in zip(*terms, strict=True))
    place = np.empty(len(inputs) + len(target), np.int32)
    place[target] = np.arange(len(target))
    order = np.argsort(place[owner], kind="stable")
    start = starts_of(np.bincount(place[owner], minlength=len(target)))
    return make_graph(inputs, target, start, source[order], coefficient[order])


@jit.kernel
def _measure(g: Dataflow, level: Array, height: Array) -> None:
    for o in range(len(g.target)):
        deepest = 0
        for t in range(g.start[o], g.start[o + 1]):
            deepest = max(deepest, level[g.source[t]])
        level[g.target[o]] = deepest + 1
    for o in range(len(g.target) - 1, -1, -1):
        for t in range(g.start[o], g.start[o + 1]):
            height[g.source[t]] = max(height[g.source[t]], height[g.target[o]] + 1)


def measure(graph: Dataflow) -> tuple[Array, Array]:
    """Return, for each value, the longest path of operations up to it, and the longest after it."""
    level, height = np.zeros((2, graph.values), np.int32)
    _measure(graph, level, height)
    return level, height


@jit.kernel
def _pair_links(
    g: Dataflow, level: Array, height: Array, bound: int, link: Array, free: Array, partner: Array
) -> None:
    """Find each operation's deepest term, and pair neighbours on paths longer than `bound`.

    A pair gains a level only if all their other terms are ready early. `free` gives, for a value,
    the operation that makes it while that can still be the first of a pair.
    """
    for o in range(len(g.target)):
        value, deepest, side = g.target[o], -1, -1
        for t in range(g.start[o], g.start[o + 1]):
            here = level[g.source[t]]
            side = max(side, min(here, deepest))
            if here > deepest:
                link[o], deepest = t, here
        if deepest < 0 or level[value] + height[value] <= bound:
            continue
        parent = g.source[link[o]]
        if free[parent] >= 0 and height[parent] == height[value] + 1 and side + 2 <= deepest:
            partner[o], free[parent] = free[parent], -1
        elif side + 1 + (g.start[o + 1] - g.start[o] > 2) <= deepest:
            free[value] = o


def _halve_chains(
    graph: Dataflow, mul: Multiply, level: Array, height: Array, bound: int
) -> Dataflow:
    ops = len(graph.target)
    link, partner = np.full((2, ops), -1, np.int32)
    _pair_links(graph, level, height, bound, link, np.full(graph.values, -1, np.int32), partner)
    second = np.flatnonzero(partner >= 0)
    first = partner[second]
    sides = np.diff(graph.start) - 1

    # The other terms of a pair's operations move to sums of their own, where there are several.
    summed = np.zeros(ops, bool)
    summed[first] = sides[first] > 1
    summed[second] = sides[second] + (sides[first] > 0) > 1
    holder = graph.target.copy()
    holder[summed] = graph.values + np.arange(np.count_nonzero(summed))
    owner = holder[owners_of(graph.start)]
    owner[link[summed]] = graph.target[summed]
    sums = (graph.target[summed], holder[summed], np.ones(np.count_nonzero(summed), np.int32))

    # Substitute the first of each pair, now a link and at most one more term, into the second.
    source, coefficient = graph.source.copy(), graph.coefficient.copy()
    factor = graph.coefficient[link[second]]
    source[link[second]] = graph.source[link[first]]
    coefficient[link[second]] = mul(factor, graph.coefficient[link[first]])
    has_side = sides[first] > 0
    first, second, factor = first[has_side], second[has_side], factor[has_side]
    other = graph.start[first] + (link[first] == graph.start[first])
    carried = (
        holder[second],
        np.where(summed[first], holder[first], graph.source[other]),
        mul(factor, np.where(summed[first], 1, graph.coefficient[other])),
    )
    target = np.insert(graph.target, np.flatnonzero(summed), holder[summed])
    return from_terms(graph.inputs, target, [(owner, source, coefficient), sums, carried])


def scan_chains(graph: Dataflow, mul: Multiply, lanes: int) -> Dataflow:
    """Shorten the paths that keep `lanes` lanes from being busy, for as long as that pays."""
    level, height = measure(graph)
    bound = max(8, len(graph.target) // lanes)
    while (depth := level.max()) > bound:
        shorter = _halve_chains(graph, mul, level, height, bound)
        level, height = measure(shorter)
        if level.max() > 0.95 * depth:
            break
        graph = shorter
    return graph


@jit.kernel
def _build_trees(g: Dataflow, order: Array, level: Array, out: Dataflow, root: Array) -> None:
    """Sum the earliest terms first, as Huffman's code does, so that late ones are near the root."""
    made, written, values = 0, 0, len(g.inputs) + len(g.target)
    for o in range(len(g.target)):
        term, end, partial = g.start[o], g.start[o + 1], made
        left = end - term
        take = left if left <= FAN_IN else (left - 2) % (FAN_IN - 1) + 2
        while True:
            deepest = 0
            for _ in range(take):
                if partial == made or (
                    term < end and level[g.source[order[term]]] <= level[out.target[partial]]
                ):
                    source, coefficient = g.source[order[term]], g.coefficient[order[term]]
                    term += 1
                else:
                    source, coefficient = out.target[partial], 1
                    partial += 1
                out.source[written], out.coefficient[written] = source, coefficient
                deepest = max(deepest, level[source])
                written += 1
            last = take == left
            out.target[made] = g.target[o] if last else values
            level[out.target[made]], root[made] = deepest + 1, g.target[o]
            made += 1
            out.start[made] = written
            if last:
                break
            values, left, take = values + 1, left - take + 1, FAN_IN


def split_rows(graph: Dataflow) -> tuple[Dataflow, Array]:
    """Give every operation at most FAN_IN terms. Also return the value that each one is part of."""
    weights = np.diff(graph.start)
    extra = int((np.maximum(weights - 2, 0) // (FAN_IN - 1)).sum())
    level, _ = measure(graph)
    owner = owners_of(graph.start)
    # Light rows keep their order, which in a quasi-cyclic code is free of bank conflicts.
    arrival = np.where(weights[owner] > FAN_IN, level[graph.source], 0)
    order = np.argsort(owner.astype(np.int64) << 32 | arrival, kind="stable")
    ops, terms = len(weights) + extra, len(owner) + extra
    out = Dataflow(graph.inputs, *(np.zeros(n, np.int32) for n in (ops, ops + 1, terms, terms)))
    root = np.zeros(ops, np.int32)
    _build_trees(graph, order, np.zeros(out.values, np.int32), out, root)
    return out, root


class _Waiting(NamedTuple):
    missing: Array  # for each operation, its terms that are not yet computed
    reader_start: Array
    reader: Array


@jit.kernel
def _list_schedule(rank: Array, waiting: _Waiting, lanes: int, queue: Array, step: Array) -> None:
    """Operations are named by rank in the heap; `queue` lists them in the order of their steps."""
    ready = [rank[o] for o in range(len(rank)) if waiting.missing[o] == 0]
    heapq.heapify(ready)
    done, now = 0, 0
    while ready:
        taken = min(lanes, len(ready))
        for i in range(done, done + taken):
            queue[i] = heapq.heappop(ready) & 0xFFFFFFFF
        for i in range(done, done + taken):
            step[queue[i]] = now
            for r in range(waiting.reader_start[queue[i]], waiting.reader_start[queue[i] + 1]):
                waiting.missing[waiting.reader[r]] -= 1
                if waiting.missing[waiting.reader[r]] == 0:
                    heapq.heappush(ready, rank[waiting.reader[r]])
        done, now = done + taken, now + 1


def assign_steps(graph: Dataflow, root: Array, lanes: int) -> Array:
    """Give each operation a step of at most `lanes`, the most urgent first.

    The others, which have slack, fill the lanes that remain. The parts of one row are equally
    urgent, so that a row is finished before the next begins and few partial sums are alive.
    """
    ops = len(graph.target)
    _, height = measure(graph)
    maker = np.full(graph.values, -1, np.int32)
    maker[graph.target] = np.arange(ops)
    made_by = maker[graph.source]
    reader, made_by = owners_of(graph.start)[made_by >= 0], made_by[made_by >= 0]
    waiting = _Waiting(
        np.bincount(reader, minlength=ops),
        starts_of(np.bincount(made_by, minlength=ops)),
        reader[np.argsort(made_by, kind="stable")],
    )
    rank = -height[root].astype(np.int64) << 32 | np.arange(ops)
    queue, step = np.zeros((2, ops), np.int32)
    _list_schedule(rank, waiting, lanes, queue, step)
    return step
