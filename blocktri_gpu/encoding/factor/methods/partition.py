"""A hypergraph partitioner: the rows are the vertices, and each column is a net.

Part 1 is to have a given number of rows. A first guess is refined by the passes of Fiduccia and
Mattheyses: move the row of the greatest gain, lock it, go on through losses, and return to the
best state met. It is written here, in integers, because message positions follow from its result,
and that of METIS or KaHyPar may change with the version and the platform.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, owners_of
from ....jit import int64, lean_kernel, subroutine
from ..peeling import Pattern, peel

_PASSES = 8
_PATIENCE = 64  # moves without a better state that end a pass, and a quarter of part 1 more


class _State(NamedTuple):
    side: Array  # of each row: 1 in part 1, else 0
    inside: Array  # each column's entries in part 1
    weights: Array  # in the score, of a column that lies wholly on side 0, and on side 1
    gain: Array
    locked: Array
    moved: Array
    after: Array  # the gain buckets of each side, as circular lists; their heads follow the rows
    before: Array
    top: Array  # for each side, a head at or above its best bucket
    zero: Array  # for each side, the head of gain 0


def growth_order(graph: Pattern, seed: int = 0) -> Array:
    """Rank the rows so that each completes a column with those before it, wherever one can."""
    m, peeling = len(graph.row_start) - 1, peel(graph, seed)
    step = np.full(len(graph.column_start) - 1, m)
    step[peeling.columns] = np.arange(len(peeling.columns))
    needed_at = np.full(m, m)
    np.minimum.at(needed_at, owners_of(graph.row_start), step[graph.row_columns])
    return np.argsort(np.argsort(needed_at, kind="stable"))


def refine(graph: Pattern, guess: Array, size: int, *, both: bool) -> tuple[int, Array]:
    """Improve a mask of the rows of part 1, and bring it to `size` rows.

    Maximise the columns that lie wholly in part 1, or with `both` those wholly in either part,
    which is to minimise the cut. Return their number and the mask.
    """
    m, n = len(guess), len(graph.column_start) - 1
    reach = int(np.diff(graph.row_start).max())
    zero = m + reach + np.array([0, 2 * reach + 1])
    after, before = np.empty((2, zero[1] + reach + 1), np.int64)
    inside, (gain, locked, moved) = np.empty(n, np.int64), np.empty((3, m), np.int64)
    side, weights = guess.astype(np.int64), np.array([int(both), 1])
    state = _State(side, inside, weights, gain, locked, moved, after, before, zero.copy(), zero)
    score = -1
    for _ in range(_PASSES):
        score, last = _improve(graph, state, size, _PATIENCE + size // 4), score
        if score == last:
            break
    return score, side == 1


@subroutine
def _gain(state: _State, side: int, inside: int, weight: int) -> int:
    """Return what one column adds to the gain of moving one of its rows from `side`."""
    here = inside if side else weight - inside
    return int64((here == 1) * state.weights[1 - side] - (here == weight) * state.weights[side])


@subroutine
def _link(state: _State, row: int) -> None:
    side = state.side[row]
    head = state.zero[side] + state.gain[row]
    state.after[row], state.before[row] = state.after[head], head
    state.before[state.after[head]] = row
    state.after[head] = row
    if head > state.top[side]:
        state.top[side] = head


@subroutine
def _unlink(state: _State, row: int) -> None:
    state.after[state.before[row]] = state.after[row]
    state.before[state.after[row]] = state.before[row]


@subroutine
def _start(graph: Pattern, state: _State) -> tuple[int, int]:
    """Put every row in its gain bucket. Return the score and the size of part 1."""
    m, score, size = len(state.side), 0, 0
    for head in range(m, len(state.after)):
        state.after[head] = state.before[head] = head
    for row in range(m):
        state.gain[row] = state.locked[row] = 0
    for column in range(len(state.inside)):
        first, last, inside = graph.column_start[column], graph.column_start[column + 1], 0
        for e in range(first, last):
            inside += state.side[graph.column_rows[e]]
        state.inside[column], weight = inside, int64(last - first)
        score += (inside == 0) * state.weights[0] + (inside == weight) * state.weights[1]
        if inside >= weight - 1 or (inside <= 1 and state.weights[0]):
            for e in range(first, last):
                other = graph.column_rows[e]
                state.gain[other] += _gain(state, state.side[other], inside, weight)
    for row in range(m):
        _link(state, row)
        size += state.side[row]
    return score, size


@subroutine
def _move(graph: Pattern, state: _State, row: int, step: int) -> None:
    _unlink(state, row)
    state.locked[row] = 1
    state.side[row] += step
    for column in graph.row_columns[graph.row_start[row] : graph.row_start[row + 1]]:
        first, last = graph.column_start[column], graph.column_start[column + 1]
        old, weight = state.inside[column], int64(last - first)
        state.inside[column] += step
        if 2 < old < weight - 2:
            continue
        for e in range(first, last):
            other = int64(graph.column_rows[e])
            side = state.side[other]
            change = _gain(state, side, old + step, weight) - _gain(state, side, old, weight)
            if change and not state.locked[other]:
                _unlink(state, other)
                state.gain[other] += change
                _link(state, other)


@lean_kernel
def _improve(graph: Pattern, state: _State, wanted: int, patience: int) -> int:
    """Run one pass, and return the best score at the wanted size."""
    score, size = _start(graph, state)
    free_inside, free_outside = size, len(state.side) - size
    best, kept, moves = -1, 0, 0
    while best < 0 or moves - kept <= patience:
        if size == wanted and score > best:
            best, kept = score, moves
        side = int64(size > wanted)
        if (free_inside if side else free_outside) == 0:
            break
        while state.after[state.top[side]] == state.top[side]:
            state.top[side] -= 1
        row = state.after[state.top[side]]
        score, size = score + state.gain[row], size + 1 - 2 * side
        free_inside, free_outside = free_inside - side, free_outside - 1 + side
        _move(graph, state, row, 1 - 2 * side)
        state.moved[moves] = row
        moves += 1
    for row in state.moved[kept:moves]:
        state.side[row] = 1 - state.side[row]
    return best
