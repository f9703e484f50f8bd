"""An exhaustive search for leafless elementary trapping sets.

A set grows from its first column. Each check that it meets once is settled in turn: either it
stays unsatisfied, or exactly one more of its columns joins. So every set is reached by one path.
A branch ends when the columns still allowed cannot close enough of the open checks. With
circulants only the first column of each block is a root, and the sets are shifted afterwards.

Random paths down the same tree estimate its size before it is searched (Knuth, "Estimating the
Efficiency of Backtrack Programs", 1975).
"""

from typing import NamedTuple, NoReturn

import numpy as np

from ..codes.code import Code
from ..core.arguments import checked_int
from ..core.arrays import Array
from ..errors import InputError, option
from ..jit import lean_kernel, subroutine
from .graph import Adjacency, Classes, adjacency_of, checked_code
from .symmetry import cyclic_group

LARGEST = 64
MOST_STEPS = 2e9
_MOST_ENTRIES = 1 << 25  # in all the sets
_PROBES = 1 << 14
_OVERRUN = 4  # how far a search may exceed its limit, where the estimate was low
_STEPS, _SETS = range(2)


class _Tree(NamedTuple):
    """The limits of a search, and its scratch."""

    unsatisfied: int
    heaviest: int  # column weight
    met: Array  # by check: 1 if open, and 2 if settled
    spare: Array  # by column of the set: how many more of its checks may stay unsatisfied
    members: Array
    queue: Array  # each check met, and the column that met it first
    stack: Array  # by level: the place in the queue, the next edge, the last, and the column chosen
    found: Array  # by set: a, b and the columns
    totals: Array  # steps and sets


def trapping_sets(code: Code, size: int = 8, unsatisfied: int = 2) -> Classes:
    """List every leafless elementary trapping set up to a size. The search is exhaustive.

    An (a, b) set is a connected set of a columns that meets b checks once and no check more than
    twice, and in which each column has at least two checks that are met twice. See Hashemi and
    Banihashemi, "New Characterization and Efficient Exhaustive Search Algorithm for Leafless
    Elementary Trapping Sets" (2016). Sets of other kinds, such as those with a column of weight 1,
    are not listed. Only the Tanner graph counts, so over GF(q) an (a, 0) set need be no codeword.

    Args:
        code: Any Code. Circulants divide the work by the lifting size.
        size: The greatest number a of columns, from 1 to 64.
        unsatisfied: The greatest number b of checks that are met once.

    Returns:
        For each class (a, b) that has any set, their columns in the shape (count, a), sorted.

    Raises:
        InputError: The search would take minutes, or the sets would fill the memory. The text gives
            the sizes that can be done.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import analysis
        >>> code = bt.Code([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 1, 1]])
        >>> analysis.trapping_sets(code, size=4, unsatisfied=1)
        {(3, 1): array([[0, 1, 2]])}
    """
    size, unsatisfied = checked_class(checked_code(code), size, unsatisfied)
    most = _MOST_ENTRIES // (size * code.lift)
    found, complete = rooted_sets(code, size, unsatisfied, _OVERRUN * MOST_STEPS, most)
    if not complete:
        _refuse(code, size, unsatisfied, max(1, size - 1))
    shifts = cyclic_group(code.n, code.lift)
    return {kind: shifts.closure(sets) for kind, sets in found.items()}


def checked_class(code: Code, size: int, unsatisfied: int) -> tuple[int, int]:
    """Return the limits of a search as integers, or refuse them."""
    size = checked_int(size, "size", 1, LARGEST)
    unsatisfied = checked_int(unsatisfied, "unsatisfied", 0)
    if (possible := size_within(code, size, unsatisfied, MOST_STEPS)) < size:
        _refuse(code, size, unsatisfied, possible)
    return size, unsatisfied


def _refuse(code: Code, size: int, unsatisfied: int, possible: int) -> NoReturn:
    way_out = f"Use {option('size', possible)} or less"
    fewer = min(unsatisfied // 2, 4)
    if (larger := size_within(code, size, fewer, MOST_STEPS)) > possible and fewer < unsatisfied:
        way_out += f", or {option('size', larger)} with {option('unsatisfied', fewer)}"
    raise InputError(
        f"Listing every trapping set up to ({size}, {unsatisfied}) in this H would take too long, "
        f"or too much memory. {way_out}."
    )


def size_within(code: Code, size: int, unsatisfied: int, steps: float) -> int:
    """Return the greatest size up to `size` whose search is estimated to fit so many steps."""
    graph, rng = adjacency_of(code), np.random.default_rng(0)
    blocks = code.n // code.lift
    roots, draws = rng.integers(blocks, size=_PROBES) * code.lift, rng.random(1 << 16)
    for a in range(2, size + 1):
        tree = _tree(graph, a, unsatisfied, 0)
        _search(graph, tree, roots, draws, np.inf)
        work, sets = tree.totals * blocks / _PROBES
        if work > steps or sets * a * code.lift > _MOST_ENTRIES:
            return a - 1
    return size


def rooted_sets(
    code: Code, size: int, unsatisfied: int, steps: float, most: int
) -> tuple[Classes, bool]:
    """Return the sets that begin with the first column of a block, and whether that is all."""
    graph = adjacency_of(code)
    tree, roots = _tree(graph, size, unsatisfied, most), np.arange(0, code.n, code.lift)
    for part in np.array_split(roots, min(len(roots), 256)):  # Ctrl-C is handled between calls
        _search(graph, tree, part, np.empty(0), float(steps))
        complete = bool(tree.totals[_STEPS] <= steps and tree.totals[_SETS] <= most)
        if not complete:
            break
    found = tree.found[: int(tree.totals[_SETS])]
    keys = found[:, 1] + (found[:, 0] << 32)
    kinds = {divmod(int(key), 1 << 32): keys == key for key in np.unique(keys)}
    return {(a, b): found[rows, 2 : 2 + a] for (a, b), rows in kinds.items()}, complete


def _tree(graph: Adjacency, size: int, unsatisfied: int, most: int) -> _Tree:
    m, n = len(graph.row_start) - 1, len(graph.column_start) - 1
    heaviest = int(np.diff(graph.column_start).max())
    edges = size * heaviest + 1
    shapes = m, n, size, (edges, 2), (edges, 4), (most, size + 2)
    met, spare, members, queue, stack, found = (np.zeros(shape, np.int64) for shape in shapes)
    limits = min(unsatisfied, edges), heaviest
    return _Tree(*limits, met, spare, members, queue, stack, found, np.zeros(2))


@subroutine
def _join(graph: Adjacency, tree: _Tree, column: int, tail: int) -> int:
    """Add a column to the set, queue the checks that it opens, and return the queue's length."""
    first, last = graph.column_start[column], graph.column_start[column + 1]
    tree.spare[column] = last - first - 2
    for edge in range(first, last):
        check = graph.checks[edge]
        tree.met[check] += 1
        if tree.met[check] == 1:
            tree.queue[tail, 0], tree.queue[tail, 1] = check, column
            tail += 1
    return tail


@subroutine
def _leave(graph: Adjacency, tree: _Tree, column: int, tail: int) -> int:
    for edge in range(graph.column_start[column], graph.column_start[column + 1]):
        tree.met[graph.checks[edge]] -= 1
        tail -= tree.met[graph.checks[edge]] == 0
    return tail


@lean_kernel
def _search(graph: Adjacency, tree: _Tree, roots: Array, draws: Array, steps: float) -> None:
    """Search from each root. With `draws`, take one random path from each, and weight its counts.

    Choosing the column that opened a check stands for leaving that check unsatisfied.
    """
    row_start, columns, column_start, checks = graph
    unsatisfied, heaviest, met, spare, members, queue, stack, found, totals = tree
    size, drawn = len(members), 0
    for root in roots:
        edges = column_start[root + 1] - column_start[root]
        if edges < 2:
            continue
        tail, members[0] = _join(graph, tree, root, 0), root
        a, b, depth, head, weight, entering = 1, 0, 0, 0, 1.0, True
        while depth >= 0:
            if entering:
                while head < tail and met[queue[head, 0]] != 1:
                    head += 1
                first = last = 0
                if head == tail:
                    if totals[_SETS] < len(found):
                        row = int(totals[_SETS])
                        found[row, 0], found[row, 1] = a, b
                        for i in range(a):
                            found[row, 2 + i] = members[i]
                    totals[_SETS] += weight
                elif totals[_STEPS] <= steps:
                    first, last = row_start[queue[head, 0]], row_start[queue[head, 0] + 1]
                    totals[_STEPS] += weight * (last - first + heaviest)
                    if len(draws):
                        # Half of the paths leave the check unsatisfied, where both ways are open.
                        draw, drawn = draws[drawn], (drawn + 1) % len(draws)
                        stays = b < unsatisfied and spare[queue[head, 1]] > 0
                        grows = a < size and last - first > 1
                        if stays and grows:
                            weight, grows, draw = 2 * weight, draw < 0.5, 2 * draw
                        if grows:
                            weight *= last - first - 1
                            first += int(draw * (last - first - 1))
                            first += columns[first] >= queue[head, 1]
                        while not grows and columns[first] != queue[head, 1]:
                            first += 1
                        last = first + 1
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = head, first, last
            head, entering = stack[depth, 0], False
            for at in range(stack[depth, 1], stack[depth, 2]):
                column, owner = columns[at], queue[head, 1]
                if column == owner:
                    if b < unsatisfied and spare[owner] > 0:
                        met[queue[head, 0]], b, entering = 2, b + 1, True
                        spare[owner] -= 1
                elif column > root and a < size:
                    degree, shared = column_start[column + 1] - column_start[column], 0
                    for edge in range(column_start[column], column_start[column + 1]):
                        shared += met[checks[edge]] if met[checks[edge]] < 2 else -degree
                    # Of the `tail` checks met by `edges` edges, 2 tail - edges are met once.
                    once = 2 * tail - edges + degree - 2 * shared
                    if (
                        degree > 1
                        and shared > 0
                        and once <= unsatisfied + (size - a - 1) * heaviest
                    ):
                        tail, members[a] = _join(graph, tree, column, tail), column
                        a, edges, entering = a + 1, edges + degree, True
                if entering:
                    stack[depth, 1], stack[depth, 3] = at + 1, column
                    break
            depth += 1 if entering else -1
            if not entering and depth >= 0:
                column, head = stack[depth, 3], stack[depth, 0]
                if column == queue[head, 1]:
                    met[queue[head, 0]], b = 1, b - 1
                    spare[column] += 1
                else:
                    tail, a = _leave(graph, tree, column, tail), a - 1
                    edges -= column_start[column + 1] - column_start[column]
        _leave(graph, tree, root, tail)
