"""Tanner graphs by the textbook, with nothing from the package."""

import math
from collections import deque

import numpy as np


def quasi_cyclic(rng, Z, q=2, shape=(3, 5), density=1.5):
    """Return a random dense H whose blocks each sum about `density` circulants."""
    first_rows = rng.integers(1, q, (*shape, Z)) * (rng.random((*shape, Z)) < density / Z)
    first_rows[0, 0] = np.arange(Z) == 0
    return np.block(
        [[np.array([np.roll(row, i) for i in range(Z)]) for row in rows] for rows in first_rows]
    )


def plain_girth(H):
    """Search breadth first from every row of a sparse H."""
    m, entries = H.shape[0], H.tocoo()
    neighbours = [[] for _ in range(sum(H.shape))]
    for row, column in zip(entries.row.tolist(), entries.col.tolist(), strict=True):
        neighbours[row].append(m + column)
        neighbours[m + column].append(row)
    shortest = math.inf
    for root in range(m):
        depth, queue = {root: 0}, deque([(root, None)])
        while queue and 2 * depth[queue[0][0]] + 2 < shortest:
            node, parent = queue.popleft()
            for other in neighbours[node]:
                if other not in depth:
                    depth[other] = depth[node] + 1
                    queue.append((other, node))
                elif other != parent:
                    shortest = min(shortest, depth[node] + depth[other] + 1)
    return shortest
