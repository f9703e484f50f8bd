"""Level scheduling of a directed acyclic graph: level(v) = 1 + the highest level that v reads."""

import numpy as np

from ...core.arrays import Array
from ...jit import int64, lean_kernel

UNREACHED = -1
_ON_PATH = -2


def levels(starts: Array, sources: Array, roots: Array) -> Array:
    """Return each node's level, or UNREACHED if no root depends on it.

    Node v reads sources[starts[v]:starts[v + 1]]. A node that reads nothing has level 0. Roots may
    repeat. A large graph is quickest if they come after what they read, since a deep search
    waits for memory at every step.
    """
    nodes = len(starts) - 1
    level = np.full(nodes, UNREACHED, np.int32)
    graph = starts.astype(np.int64), sources.astype(np.int32), roots.astype(np.int32)
    if not _depth_first(*graph, level, np.empty((nodes, 4), np.int64)):
        raise AssertionError("a value depends on itself")
    return level


@lean_kernel
def _depth_first(starts: Array, sources: Array, roots: Array, level: Array, path: Array) -> bool:
    for root in roots:
        if level[root] != UNREACHED:
            continue
        node, top = int64(root), 0
        at, end, own = starts[node], starts[node + 1], 0
        while True:
            if at < end:
                source = int64(sources[at])
                if level[source] >= 0:
                    own = level[source] + 1 if level[source] >= own else own
                    at += 1
                    continue
                level[node] = _ON_PATH
                if level[source] == _ON_PATH:
                    return False
                path[top, 0], path[top, 1], path[top, 2], path[top, 3] = node, at, end, own
                top += 1
                node, at, end, own = source, starts[source], starts[source + 1], 0
            else:
                level[node] = own
                if top == 0:
                    break
                top -= 1
                node, at, end, own = path[top, 0], path[top, 1], path[top, 2], path[top, 3]
    return True
