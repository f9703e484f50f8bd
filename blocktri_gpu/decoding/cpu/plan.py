"""Where a binary decoder keeps its posteriors and messages, and the order in which it visits them.

All state lies in one array, and a place is an index into it. A SIMD vector holds one node of many
frames, or else neighbouring nodes of one frame: rows of a circulant, which share no column.

Row i of a circulant with shift s meets bit (i + s) mod Z of its block column. A block is kept with
its period continued for a whole vector, so one load reads it from any rotation, and lanes past Z
merely repeat the first rows. A layered check reads a block as the check before it left it, and
writes it in its own rotation to another buffer. The last check of a column writes to its home.
"""

from typing import NamedTuple

import numpy as np

from ...codes.graph import TannerGraph
from ...core.arrays import Array, ceil_div, order_by, owners_of, starts_of, take_segments


class Plan(NamedTuple):
    """An edge is a vector of edges here, and a check a vector of checks."""

    size: int  # Z, or 1 with frames across the lanes
    pitch: int  # from one block's buffer to the next; block column j has its home in buffer j
    messages_at: int
    channel_at: int  # flooding keeps the channel's LLRs there, laid out like the homes
    end: int  # of the memory
    runs: Array  # rows of a weight, a number of checks, and of copies that follow them
    read: Array  # the posterior of each edge
    write: Array  # layered: its new posterior; flooding: its message
    copies: Array  # rows of the places from and to which a vector goes
    final: Array  # the posterior of each edge after an iteration
    rotation: Array  # the bit with which each home begins
    column_start: Array  # flooding: of each vector of the homes, in `column_place`
    column_place: Array  # flooding: the messages to those vectors


def rows_fit_lanes(graph: TannerGraph) -> bool:
    """Tell whether H has circulants, and at most one in a block."""
    blocks = graph.circulants
    return bool(blocks and np.diff(blocks.rows * blocks.shape[1] + blocks.columns).all())


def plan_of(graph: TannerGraph, layered: bool, lanes: int, by_rows: bool) -> Plan:
    if by_rows and (blocks := graph.circulants):
        size, n, column, shift = blocks.size, blocks.shape[1], blocks.columns, blocks.shifts
        row_start = starts_of(np.bincount(blocks.rows, minlength=blocks.shape[0]))
        by_column = order_by(column)
    else:
        row_start, column, _, _, by_column = (a.astype(np.int64) for a in graph.edges)
        size, n, shift = 1, graph.n, np.zeros_like(column)
    vectors, weights, edges = ceil_div(size, lanes), np.diff(row_start), len(column)
    pitch = (vectors + by_rows) * lanes
    column_start = starts_of(np.bincount(column, minlength=n))

    source, source_shift, rotation = column, np.zeros_like(shift), np.zeros(n, np.int64)
    target = column if layered else n + np.arange(edges)
    if layered and by_rows:
        before, target = _buffers(column, column_start, by_column)
        source, source_shift = target[before], shift[before]
        rotation[column[by_column]] = shift[by_column]  # the last one stays
    messages_at = max(n, int(target.max(initial=0)) + 1) * pitch

    # Each block row becomes `vectors` checks, and each of its circulants as many edges.
    starts, edge = take_segments(row_start, np.arange(len(weights)).repeat(vectors))
    lane = owners_of(starts) % vectors * lanes if by_rows else 0

    def places(buffer: Array, turn: Array) -> Array:
        return np.asarray(buffer[edge] * pitch + ((turn[edge] + lane) % size if by_rows else 0))

    read = places(source, shift - source_shift)
    final = places(column, shift - rotation[column]) if layered and by_rows else read
    copies = target[: edges * by_rows, None] * pitch + [vectors * lanes % size, vectors * lanes]
    if by_rows:
        runs = np.column_stack([weights, np.full(len(weights), vectors), weights])
    else:
        first = np.flatnonzero(np.diff(weights, prepend=-1))
        runs = np.column_stack([weights[first], np.diff(first, append=len(weights)), 0 * first])

    column_place = column_starts = np.arange(0)
    if not layered:
        column_starts, own = take_segments(column_start, np.arange(n).repeat(pitch // lanes))
        bit = owners_of(column_starts) % (pitch // lanes) * lanes
        column_place = target[by_column[own]] * pitch + (bit - shift[by_column[own]]) % size
    end = messages_at + (len(edge) * lanes if layered else n * pitch)
    kind = np.uint32 if end < 1 << 32 else np.int64
    tables = read, target[edge] * pitch + lane, copies, final, rotation, column_starts, column_place
    return Plan(
        size, pitch, messages_at, messages_at, end, runs.astype(np.int64),
        *(table.astype(kind) for table in tables),
    )  # fmt: skip


def _buffers(column: Array, column_start: Array, by_column: Array) -> tuple[Array, Array]:
    """Return the edge before each one in its column, cyclically, and the buffer that it writes."""
    n, rank = len(column_start) - 1, np.empty_like(by_column)
    rank[by_column] = np.arange(len(column)) - column_start[column[by_column]]
    weight = np.diff(column_start)[column]
    before = by_column[column_start[column] + (rank - 1) % weight]
    # Two buffers take turns. With an odd weight, a third keeps the first edge from its own source.
    turn = np.where((rank == 0) & (weight % 2 == 1) & (weight > 1), 2, (weight - 1 - rank) % 2)
    spare = np.unique(np.append(np.arange(n), turn * n + column), return_inverse=True)[1]
    return before, spare[n:]
