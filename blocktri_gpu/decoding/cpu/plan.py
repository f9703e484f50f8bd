"""Where a binary decoder keeps its posteriors and messages, and the order in which it visits them.

All state lies in one array, and a place is an index into it. A SIMD vector holds one node of many
frames, or else neighbouring nodes of one frame: rows of a circulant, which share no column.

Row i of a circulant with shift s meets bit (i + s) mod Z of its block column. A block is kept with
its period continued for a whole vector, so one load reads it from any rotation, and lanes past Z
merely repeat the first rows. A layered check reads a block as the check before it left it, and
writes it in its own rotation to another buffer. The last check of a column writes to its home.

The silent checks of ../silence.py come after the others, and run only when a frame may end. A
posterior that one of them would have read before it was overwritten is kept in a snapshot buffer.
"""

from typing import NamedTuple

import numpy as np

from ...codes.graph import TannerGraph
from ...core.arrays import Array, ceil_div, order_by, owners_of, starts_of, take_segments
from ..rules import Decoding
from ..silence import own_edges

AHEAD = 48  # edges by which a large state is prefetched
_LONG_RUN = 8  # checks that repay a run of their own for being alike in their saturating edges


class Run(NamedTuple):
    """Neighbouring checks of one weight."""

    weight: int
    checks: int
    saturating: int  # the posteriors of the other edges cannot saturate, unless they are known
    edge: int  # the first one
    check: int
    copies: int  # that are made after the run


class Plan(NamedTuple):
    """An edge is a vector of edges here, and a check a vector of checks."""

    size: int  # Z, or 1 with frames across the lanes
    pitch: int  # from one block's buffer to the next; block column j has its home in buffer j
    extent: int  # the bits from here on belong to silent checks
    messages_at: int  # of the layered and the silent checks, in the order of their edges
    channel_at: int  # flooding keeps the channel's LLRs there, laid out like the homes
    end: int  # of the memory
    active: int  # the runs before those of silent checks
    has_snapshots: bool
    runs: Array  # rows that are a Run
    rows: Array  # the row of H that each check is, or each lane of one
    read: Array  # the posterior of each edge, and AHEAD more places
    write: Array  # layered: its new posterior; flooding: its message
    copies: Array  # rows of the places from and to which a vector goes
    final: Array  # the posterior of each edge after an iteration
    rotation: Array  # the bit with which each home begins
    live: Array  # the homes of the block columns that are not a silent check's own
    watched: Array  # the buffers that silent checks read
    own: Array  # the posterior of each silent check's own variable
    column_start: Array  # flooding: of each vector of the live homes, in `column_place`
    column_place: Array  # flooding: the messages to those vectors


class _Blocks(NamedTuple):
    """H as circulants, which have size 1 with frames across the lanes."""

    size: int
    n: int
    row_start: Array
    column: Array
    shift: Array


class _Buffers(NamedTuple):
    """What each circulant reads, the shift in which that was written, and what it writes."""

    source: Array
    source_shift: Array
    target: Array
    rotation: Array  # of each home
    saved: Array  # rows of a home and its snapshot from the start of an iteration
    zero: int  # a buffer that stays zero; the next one takes what nobody reads


def rows_fit_lanes(graph: TannerGraph) -> bool:
    """Tell whether H has circulants, and at most one in a block."""
    blocks = graph.circulants
    return bool(blocks and np.diff(blocks.rows * blocks.shape[1] + blocks.columns).all())


def _blocks_of(graph: TannerGraph, by_rows: bool) -> _Blocks:
    if by_rows and (found := graph.circulants):
        row_start = starts_of(np.bincount(found.rows, minlength=found.shape[0]))
        return _Blocks(found.size, found.shape[1], row_start, found.columns, found.shifts)
    row_start, column = (array.astype(np.int64) for array in graph.edges[:2])
    return _Blocks(1, graph.n, row_start, column, np.zeros_like(column))


def _layered_buffers(blocks: _Blocks, is_active: Array, own: Array) -> _Buffers:
    _, n, _, column, shift = blocks
    by_column, start = order_by(column), starts_of(np.bincount(column, minlength=n))
    # Number the active edges by column. An edge's rank counts those before it in its column.
    writers, passed = by_column[is_active[by_column]], starts_of(is_active[by_column])
    first, degree, rank = passed[start[column]], np.diff(passed[start])[column], 0 * column
    rank[by_column] = passed[:-1] - first[by_column]
    before = np.append(writers, 0)[np.where(degree, first + (rank - 1) % np.maximum(degree, 1), -1)]

    target = column.copy()
    if blocks.size > 1:  # Two buffers take turns. A third keeps an odd column's first edge apart.
        turn = np.where((rank == 0) & (degree % 2 == 1) & (degree > 1), 2, (degree - 1 - rank) % 2)
        keys = np.append(np.arange(n), turn * is_active * n + column)
        target = np.unique(keys, return_inverse=True)[1][n:]
    is_stale = ~is_active & (rank < degree)
    kept, saved = (
        np.unique(before[is_stale & (rank > 0)]),
        np.unique(column[is_stale & (rank == 0)]),
    )
    used = max(n, int(target.max(initial=0)) + 1)
    target[kept], snapshots = used + np.arange(len(kept)), used + len(kept) + np.arange(len(saved))
    source, zero = np.where(degree, target[before], column), used + len(kept) + len(saved)
    early = is_stale & (rank == 0)
    source[early] = snapshots[np.searchsorted(saved, column[early])]
    rotation = np.zeros(n, np.int64)
    rotation[column[writers]], rotation[column[own]] = shift[writers], shift[own]  # the last stays
    source_shift = np.where(degree, shift[before], 0)
    return _Buffers(
        source, source_shift, target, rotation, np.column_stack([saved, snapshots]), zero
    )


def _flooding_buffers(blocks: _Blocks, is_active: Array, own: Array) -> _Buffers:
    _, n, _, column, shift = blocks
    saved, source = np.setdiff1d(column[~is_active], column[own]), column.copy()
    used, rotation = n + int(is_active.sum()), np.zeros(n, np.int64)
    source[~is_active] = used + np.searchsorted(saved, column[~is_active])
    rotation[column[own]], target = shift[own], n + np.cumsum(is_active) - 1
    pairs = np.column_stack([saved, used + np.arange(len(saved))])
    return _Buffers(source, 0 * shift, target, rotation, pairs, used + len(saved))


def _runs(weights: Array, saturating: Array, breaks: Array) -> tuple[Array, Array]:
    """Return the first check of each run, and the most saturating edges in it."""
    changes = breaks | (np.diff(weights, prepend=-1) != 0)
    alike = np.flatnonzero(changes | (np.diff(saturating, prepend=-1) != 0))
    is_long = np.diff(alike, append=len(weights)) >= _LONG_RUN
    first = alike[changes[alike] | is_long | np.roll(is_long, 1)]
    return first, np.maximum.reduceat(saturating, first) if len(first) else first


def plan_of(job: Decoding, lanes: int, by_rows: bool, erased_leaves: Array) -> Plan:
    """Lay out a decoding in which these columns of degree 1 have the LLR 0."""
    size, n, row_start, column, shift = blocks = _blocks_of(job.graph, by_rows)
    vectors, row = ceil_div(size, lanes), owners_of(row_start)
    pitch, own = (vectors + by_rows) * lanes, own_edges(row_start, column, erased_leaves)
    is_silent = np.zeros(len(row_start) - 1, bool)
    is_silent[row[own]] = True
    is_active, is_live = ~is_silent[row], np.ones(n, bool)
    is_live[column[own]] = False
    buffers = (_layered_buffers if job.layered else _flooding_buffers)(blocks, is_active, own)
    source, source_shift, target, rotation, saved, zero = buffers
    target[~is_active] = zero + 1
    source[own], target[own] = zero, column[own]

    # The checks in their new order, each with its saturating edges first.
    degree = np.bincount(column[is_active], minlength=n)
    saturates = (degree[column] > job.rule.safe_degree) | ~is_active
    order = order_by(is_silent.astype(np.int32))
    starts, edges = take_segments(row_start, order)
    if not saturates.all() and saturates.any():
        edges = edges[order_by(2 * owners_of(starts).astype(np.int64) + ~saturates[edges])]
    weights, active = np.diff(starts), len(order) - len(own)
    breaks = (np.arange(len(order)) == active) | by_rows
    first, most = _runs(weights, np.bincount(row, saturates, len(order)).astype(int)[order], breaks)
    counts = np.diff(first, append=len(order)) * vectors
    wraps = weights[first] * (by_rows & (first < active))
    runs = np.column_stack(
        [weights[first], counts, most, starts[first] * vectors, first * vectors, wraps]
    )
    every = np.arange(0, pitch, lanes)[:, None]
    snapshots = (saved[:, None] * pitch + every).reshape(-1, 2)
    wrapped = target[edges[: wraps.sum()], None] * pitch + [vectors * lanes % size, vectors * lanes]

    # Each block row becomes `vectors` checks, and each of its circulants as many edges.
    lane: Array | int = 0
    if by_rows:
        vector_starts, index = take_segments(starts, np.arange(len(order)).repeat(vectors))
        edges, lane = edges[index], owners_of(vector_starts) % vectors * lanes

    def places(buffer: Array, turn: Array) -> Array:
        return np.asarray(buffer[edges] * pitch + ((turn[edges] + lane) % size if by_rows else 0))

    live, column_start, column_place = np.flatnonzero(is_live), np.arange(0), np.arange(0)
    if not job.layered:
        by_column = np.flatnonzero(is_active)[order_by(column[is_active])]
        column_start, index = take_segments(starts_of(degree), live.repeat(len(every)))
        bit = owners_of(column_start) % len(every) * lanes
        column_place = target[by_column[index]] * pitch + (bit - shift[by_column[index]]) % size
    # Flooding's active messages have buffers, so only the silent ones lie in order.
    skipped = 0 if job.layered else int(starts[active]) * vectors
    messages_at = (zero + 2) * pitch - skipped * lanes
    channel_at = messages_at + len(edges) * lanes
    end = channel_at + (0 if job.layered else n * pitch)

    def table(values: Array) -> Array:
        return np.ascontiguousarray(values, np.uint32 if end < 1 << 32 else np.int64)

    read = table(np.append(places(source, shift - source_shift), [0] * AHEAD))
    write = table(np.append(target[edges] * pitch + lane, [0] * AHEAD))
    final = table(np.append(places(column, shift - rotation[column]), [0] * AHEAD))
    write, final = (read if np.array_equal(read, other) else other for other in (write, final))
    watched = np.setdiff1d(source[~is_active], [zero])
    return Plan(
        size, pitch, (int(live.max(initial=-1)) + 1) * size, messages_at, channel_at, end,
        1 + int((first < active).sum()), bool((watched >= n).any()),
        np.vstack([[0, 0, 0, 0, 0, len(snapshots)], runs]).astype(np.int64),
        job.graph.rows[(order[:, None] * size + np.arange(size)).ravel()].astype(np.int64),
        read, write, table(np.vstack([snapshots, wrapped])), final,
        table(rotation), table(live * pitch), table(watched * pitch),
        table((column[own, None] * pitch + every[:vectors, 0]).ravel()),
        table(column_start), table(column_place),
    )  # fmt: skip
