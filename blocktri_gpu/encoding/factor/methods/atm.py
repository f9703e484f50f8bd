"""Approximate triangular matrices. ATM(B) chooses columns of B and orders it, so that

    A = T  S     T is upper triangular, with all but `gap` of the rows
        V  N     Phi = N - V T^-1 S is non-singular

The paper leaves the heuristic open. Ours is the greedy peeling of `factor.peeling`, run once.
"""

import numpy as np

from ....algebra.field import Field
from ..blocks import Block
from ..form import BlockForm
from ..gap import Pivots, triangulate
from ..triangulation import fixed_form
from .space import Submatrix, WorkingSpace


def atm(B: Submatrix, field: Field) -> Block | None:
    """Return ATM(B), or None unless B has full row rank."""
    covered = len(B.columns) >= len(B.rows) > 0 and np.diff(B.matrix.indptr).all()
    if not covered or (pivots := _best_pivots(B, field)).rank < len(B.rows):
        return None
    return Block("atm", B.rows[pivots.rows], B.columns[pivots.columns], pivots.gap)


def whole_atm(space: WorkingSpace) -> list[Block]:
    """Sub-step (d): make all of W one ATM."""
    if not space.has_rows:
        return []
    block = atm(space.W, space.field)
    assert block is not None
    return space.take([block])


def finest_blocks(space: WorkingSpace) -> list[Block]:
    """Cut the ATM of W into the smallest diagonal blocks that its columns allow."""
    if not space.has_rows:
        return []
    W = space.W
    blocks = BlockForm(W.matrix, _best_pivots(W, space.field)).table().blocks()
    return space.take(
        Block("atm" if gap else "diagonal", W.rows[rows], W.columns[columns], gap)
        for _, rows, columns, gap in blocks
    )


def _best_pivots(B: Submatrix, field: Field) -> Pivots:
    # A square matrix leaves no choice of columns, so its order is free to be improved.
    if len(B.rows) == len(B.columns):
        return fixed_form(B.matrix, field, np.arange(len(B.columns))).pivots
    return triangulate(B.matrix, field)
