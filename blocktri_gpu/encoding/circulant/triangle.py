"""Approximate triangulation of the base matrix's parity part.

Only a monomial x^s is a pivot, since its inverse x^-s is one cyclic shift.
"""

from collections import defaultdict
from typing import NamedTuple

from ...algebra.polynomials import is_monomial
from .checks import Sum

Pivot = tuple[int, int]  # a row, and the block that it gives


class Triangle(NamedTuple):
    """Given the gap, the rows of `core` and then of `tail` each give one more block.

    The deferred rows fix the gap, and read no block of the tail.
    """

    gap: list[int]
    core: list[Pivot]
    tail: list[Pivot]
    deferred: list[int]


def triangulate(rows: list[Sum], unknown: set[int], defer: set[int], most: int) -> Triangle | None:
    """Keep the smaller gap of two greedy rules, if at most `most`. Rows `defer` get no pivot."""
    found = (_triangulate(rows, set(unknown), defer, most, local) for local in (False, True))
    return min(filter(None, found), key=lambda triangle: len(triangle.gap), default=None)


def _triangulate(
    rows: list[Sum], unknown: set[int], defer: set[int], most: int, local: bool
) -> Triangle | None:
    left = {r: unknown.intersection(row) for r, row in enumerate(rows)}
    rows_of: dict[int, set[int]] = defaultdict(set)
    for r, blocks in left.items():
        for block in blocks:
            rows_of[block].add(r)

    def is_pivot(r: int, block: int) -> bool:
        return r not in defer and is_monomial(rows[r][block])

    # A block that only one row reads can wait until the end, as in 5G's extension.
    tail: list[Pivot] = []
    waiting = sorted(unknown)
    while waiting:
        block = waiting.pop()
        if len(rows_of[block]) == 1 and is_pivot(r := min(rows_of[block]), block):
            tail.append((r, block))
            unknown.remove(block)
            for other in left.pop(r):
                rows_of[other].remove(r)
                waiting.append(other)

    gap: list[int] = []
    core: list[Pivot] = []
    weight = {b: sum(rows[r][b].bit_count() for r in rows_of[b]) for b in unknown}
    ready = list(left)
    while unknown:
        if ready:
            r = ready.pop(0)
            if len(left.get(r, ())) != 1 or not is_pivot(r, block := min(left[r])):
                continue
            core.append((r, block))
            del left[r]
        elif len(gap) == most:
            return None
        else:  # take the heaviest block, or the heaviest of a row that is nearly solved
            among = min(filter(None, left.values()), key=len, default=unknown) if local else unknown
            gap.append(block := max(sorted(among), key=weight.__getitem__))
        unknown.remove(block)
        for r in sorted(rows_of[block].intersection(left)):
            left[r].remove(block)
            ready.append(r)
    return Triangle(gap, core, tail[::-1], list(left))
