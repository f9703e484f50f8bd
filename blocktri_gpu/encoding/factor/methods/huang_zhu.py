"""Huang and Zhu's method for non-binary cycle codes: one cycle, then a tree of diagonal blocks.

Each component of the associated graph gets its own cycle. If all its cycles are singular, one of
its rows is dependent, and dropping that row leaves columns of weight 1 to start the tree from.
"""

from collections.abc import Iterator

import numpy as np

from ....errors import InputError, option
from ..blocks import Block
from ..result import Factorization
from .backward import back_substitute
from .cycles import cycle_blocks
from .space import WorkingSpace, diagonal_blocks


def blocks(space: WorkingSpace) -> Iterator[Block]:
    yield from diagonal_blocks(space)
    if space.has_rows:
        yield from cycle_blocks(space)
        yield from diagonal_blocks(space)


def factorize(space: WorkingSpace) -> Factorization:
    weights = np.bincount(space.code.matrix.indices, minlength=space.code.n)
    if weights.max() > 2:
        column = int(np.argmax(weights > 2))
        raise InputError(
            "Huang and Zhu's method is for cycle codes, whose columns have at most 2 entries, but "
            f"column {column} has {weights[column]}. Use {option('method', 'block-triangular')}."
        )
    return back_substitute(space, blocks(space))
