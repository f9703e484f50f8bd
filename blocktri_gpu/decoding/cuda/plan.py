"""H laid out for the GPU decoders. This needs neither cupy nor a GPU.

A row's level is one more than the highest level of an earlier row that shares a column with it.
Running the levels in turn, each in parallel, is then the same as running the rows in order.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ceil_div, owners_of, starts_of
from ...cuda.limits import WARP
from ..graph import Edges
from ..rules import Decoding

_MOST_THREADS = 256
_SHARED_FLOATS = (48 << 10) // 4  # every GPU gives a block this much without an opt-in


class Plan(NamedTuple):
    table: Array  # as `Checks` in kernels/decode/checks.cuh reads it
    threads: int  # in a block
    near_parts: int  # of a block's working memory, which are in shared memory
    near_floats: int
    far_floats: int  # in global memory


def row_levels(graph: Edges) -> Array:
    free_from = np.zeros(len(graph.column_start) - 1, np.int64)
    levels = np.zeros(len(graph.row_start) - 1, np.int64)
    for row in range(len(levels)):
        columns = graph.column[graph.row_start[row] : graph.row_start[row + 1]]
        levels[row] = free_from[columns].max(initial=0)
        free_from[columns] = levels[row] + 1
    return levels


def plan_of(job: Decoding) -> Plan:
    graph, q = job.graph.edges, job.field.q
    weights, heaviest = np.diff(graph.row_start), job.graph.heaviest_row
    m, n = len(weights), len(graph.column_start) - 1
    levels = row_levels(graph) if job.layered else np.zeros(m, np.int64)
    order = np.lexsort((weights, levels))
    level_start = starts_of(np.bincount(levels, minlength=1))
    # A binary decoder gives a row to each lane, so the rows of a warp are interleaved.
    stride = WARP if q == 2 else 1
    group_weights = np.pad(weights[order], (0, -m % stride)).reshape(-1, stride).max(axis=1)
    group_start = starts_of(group_weights * stride)
    row_slot = np.empty(m, np.int64)
    row_slot[order] = group_start[np.arange(m) // stride] + np.arange(m) % stride
    rows, slots = owners_of(graph.row_start), int(group_start[-1])
    slot = row_slot[rows] + (np.arange(len(rows)) - graph.row_start[rows]) * stride
    entries = np.zeros((2, slots), np.int64)
    entries[:, slot] = graph.column, graph.value
    sizes = np.array([n, m, len(level_start) - 1, slots, heaviest])
    arrays = sizes, level_start, row_slot[order], weights[order], entries.ravel()
    table = np.concatenate([*arrays, graph.column_start, slot[graph.column_edge]])

    team = 1 if q == 2 else min(q, WARP)
    wanted = team * m // (len(level_start) - 1)
    threads = min(_MOST_THREADS, max(1, ceil_div(wanted, WARP)) * WARP)
    if q == 2:
        parts = [n, slots, 0 if job.rule.kernel == "min_sum" else 3 * heaviest * threads]
    else:
        parts = [2 * heaviest * q * threads // team, (1 if job.layered else 2) * slots * q]
    near = int(np.searchsorted(np.cumsum(parts), _SHARED_FLOATS, "right"))
    return Plan(table.astype(np.int32), threads, near, sum(parts[:near]), sum(parts[near:]))
