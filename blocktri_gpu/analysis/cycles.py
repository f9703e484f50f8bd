"""Exact counts of the short cycles in a Tanner graph.

A depth-first search follows the paths from the first column of each block of Z, through no earlier
block. A cycle with t columns in that block is met from 2 t of the Z starts and two directions, so
each meeting counts Z / 2 t. The non-backtracking walks bound the work, and are cheap to count.
"""

import numpy as np

from ..codes.code import Code
from ..core.arguments import checked_int
from ..core.arrays import Array, owners_of
from ..errors import InputError, option
from ..jit import lean_kernel
from .graph import Adjacency, adjacency_of, checked_code

LONGEST = 64
MOST_STEPS = 1e10


def count_cycles(code: Code, longest: int = 10) -> dict[int, int]:
    """Count the cycles of each length in the Tanner graph. The counts are exact.

    Circulants divide the work by the lifting size. The values of the entries play no part, nor do
    the dense rows that `Code.lift` leaves out. See Ryan and Lin, "Channel Codes", chapter 5.

    Args:
        code: Any Code.
        longest: The greatest length to count, in edges, from 4 to 64.

    Returns:
        The number of cycles for each even length from 4 to `longest`.

    Raises:
        InputError: The count would take minutes. The text gives the length that can be done.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import analysis
        >>> analysis.count_cycles(bt.standard_code("wimax-576-1/2"), longest=8)
        {4: 0, 6: 480, 8: 7656}
    """
    most = checked_length(checked_code(code), longest) // 2
    graph, Z = adjacency_of(code), code.lift
    meetings, stack = np.zeros((most + 1, most + 1), np.int64), np.zeros((most, 4), np.int64)
    used, marks = np.zeros(code.n, np.int64), np.zeros(code.m, np.int64)
    for root in range(0, code.n, Z):
        _count_from(graph, root, Z, stack, used, marks, meetings)
    return {
        2 * size: sum(int(meetings[size, t]) * Z // (2 * t) for t in range(1, size + 1))
        for size in range(2, most + 1)
    }


def checked_length(code: Code, longest: int) -> int:
    """Return the greatest even length up to `longest`, or refuse it."""
    longest = checked_int(longest, "longest", 4, LONGEST) // 2 * 2
    if (possible := longest_within(code, longest, MOST_STEPS)) < longest:
        way_out = f"Use {option('longest', possible)} or less."
        raise InputError(
            f"Counting the cycles up to length {longest} in this H would take too long. "
            + (way_out if possible >= 4 else "It is too dense for any length.")
        )
    return longest


def longest_within(code: Code, longest: int, steps: float) -> int:
    """Return the greatest length up to `longest` that is counted in so many steps, or 2."""
    graph = adjacency_of(code)
    rows, columns = owners_of(graph.row_start), graph.columns
    walks, total = np.full(len(columns), 1 / code.lift), 0.0  # that reach a check by each edge
    for size in range(2, longest // 2 + 1):
        walks = np.bincount(rows, walks)[rows] - walks
        walks = np.bincount(columns, walks)[columns] - walks
        total += walks.sum()
        # Only one of a path's columns is its first, unless they share a block.
        if total / min(size, code.n // code.lift) > steps:
            return 2 * size - 2
    return longest


_ON_PATH, _AT_ROOT = 1, 2


@lean_kernel
def _count_from(
    graph: Adjacency, root: int, Z: int, stack: Array, used: Array, marks: Array, meetings: Array
) -> None:
    """Add to meetings[columns, t]. A level holds its column, two edges being followed, and t."""
    row_start, columns, column_start, checks = graph
    for edge in range(column_start[root], column_start[root + 1]):
        marks[checks[edge]] = _AT_ROOT
    depth, used[root] = 0, 1
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = root, column_start[root], -1, 1
    while depth >= 0:
        column, edge, at = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if edge == column_start[column + 1]:
            depth, used[column] = depth - 1, 0
            continue
        check = checks[edge]
        if at < 0:
            if marks[check] & _ON_PATH:
                stack[depth, 1] += 1
                continue
            marks[check] |= _ON_PATH
            at = row_start[check + 1]
        while at > row_start[check] and columns[at - 1] > root:
            at -= 1
            to = columns[at]
            if used[to]:
                continue
            t = stack[depth, 3] + (to < root + Z)
            for closing in range(column_start[to], column_start[to + 1]):
                if marks[checks[closing]] == _AT_ROOT:
                    meetings[depth + 2, t] += 1
            if depth + 2 < len(stack):
                stack[depth, 2] = at
                depth, used[to] = depth + 1, 1
                stack[depth, 0], stack[depth, 1] = to, column_start[to]
                stack[depth, 2], stack[depth, 3] = -1, t
                break
        else:
            marks[check] &= _AT_ROOT
            stack[depth, 1], stack[depth, 2] = edge + 1, -1
    for edge in range(column_start[root], column_start[root + 1]):
        marks[checks[edge]] = 0
