"""Shibuya and Kobayashi's method: block triangulation with neither cycles nor a partitioner.

This is our reading of Iketo and Nozaki's outline. Peeling gives diagonal blocks. Where it stalls,
a block opens, and takes in rows until its columns make it square. The original can end on a block
with too few columns. Here elimination chooses the closing columns, so a block stays open until it
is non-singular.
"""

from ..result import Factorization
from .atm import finest_blocks
from .backward import back_substitute
from .space import WorkingSpace, diagonal_blocks


def factorize(space: WorkingSpace) -> Factorization:
    return back_substitute(space, diagonal_blocks(space) + finest_blocks(space))
