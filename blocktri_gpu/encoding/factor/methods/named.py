"""The methods that users name. Each chooses diagonal blocks, and a solver for its ATMs.

A function here has the name of its method, with "_" for "-".
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from ....algebra.field import Field
from ....errors import InputError, option
from ...schedule.program import Program
from ..blocks import Block, Factorization
from ..product import parity_matrix
from .atm import atm, finest_blocks, whole_atm
from .back_substitution import back_substitute
from .block_triangular import blocks
from .cycles import cycle_blocks
from .sbbd import bisect
from .solvers import add_product, require_room, solve_atm_by_lu
from .space import Submatrix, WorkingSpace, diagonal_blocks

_HALVINGS = 4  # at most 16 blocks


def block_triangular(space: WorkingSpace) -> Factorization:
    """Iketo and Nozaki's method."""
    return back_substitute(space, blocks(space))


def block_triangular_lu(space: WorkingSpace) -> Factorization:
    """Iketo and Nozaki's variant for short codes: the same blocks, with Kaji's solver in ATMs."""
    return back_substitute(space, blocks(space), solve_atm_by_lu)


def richardson_urbanke(space: WorkingSpace) -> Factorization:
    """Richardson and Urbanke's method: the whole parity part is one ATM, and T is solved twice."""
    return back_substitute(space, whole_atm(space))


def kaji(space: WorkingSpace) -> Factorization:
    """Kaji's method: the whole parity part is one ATM, which is solved through its LU factors."""
    return back_substitute(space, whole_atm(space), solve_atm_by_lu)


def huang_zhu(space: WorkingSpace) -> Factorization:
    """Huang and Zhu's method for non-binary cycle codes: a cycle, then a tree of diagonal blocks.

    Each component of the associated graph gets its own cycle. If all its cycles are singular, one
    of its rows is dependent, and dropping that row leaves columns of weight 1 to start the tree.
    """
    weights = np.bincount(space.code.matrix.indices, minlength=space.code.n)
    if weights.max() > 2:
        column = int(np.argmax(weights > 2))
        raise InputError(
            "Huang and Zhu's method is for cycle codes, whose columns have at most 2 entries, but "
            f"column {column} has {weights[column]}. Use {option('method', 'block-triangular')}."
        )
    found = diagonal_blocks(space)
    if space.has_rows:
        found += cycle_blocks(space) + diagonal_blocks(space)
    return back_substitute(space, found)


def shibuya_kobayashi(space: WorkingSpace) -> Factorization:
    """Shibuya and Kobayashi's method: block triangulation with neither cycles nor a partitioner.

    This is our reading of Iketo and Nozaki's outline. Peeling gives diagonal blocks. Where it
    stalls, a block opens, and takes in rows until its columns make it square. The original can end
    on a block with too few columns. Here elimination chooses the closing columns, so a block stays
    open until it is non-singular.
    """
    return back_substitute(space, diagonal_blocks(space) + finest_blocks(space))


def block_diagonal(space: WorkingSpace) -> Factorization:
    """Nozaki's parallel method: a block diagonal parity part, whose ATMs are solved side by side.

    This is our reading of Iketo and Nozaki's outline. SBBD halves the matrix for as long as both
    halves keep full row rank, and the border carries the message. A matrix that cannot be halved
    is one ATM, as in Richardson and Urbanke's method.
    """
    return back_substitute(space, _halved(space.W, space.field) if space.has_rows else [])


def _halved(B: Submatrix, field: Field, halvings: int = _HALVINGS) -> Iterator[Block]:
    if halvings and (halves := bisect(B, field)):
        for half in halves:
            yield from _halved(half, field, halvings - 1)
    elif block := atm(B, field):
        yield block


def generator(space: WorkingSpace) -> Factorization:
    """The baseline: p = -H_P^-1 H_I u, by the dense parity part of the generator, term by term.

    That matrix is worked out by Richardson and Urbanke's method, whose one block and message
    positions it keeps. The paper gives no formula for its cost.
    """
    n, rank = space.code.n, len(space.W.rows)
    require_room("the generator", rank, n - rank)
    sparse, table, _ = richardson_urbanke(space)
    program, p, u = Program(space.field, n), table.columns, sparse.inputs
    if rank:
        add_product(program, p, csr_array(parity_matrix(sparse, p)), u)
    return Factorization(program.schedule(u), table)
