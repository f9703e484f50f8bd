"""Nozaki's parallel method: a block diagonal parity part, whose ATMs are solved side by side.

This is our reading of Iketo and Nozaki's outline. SBBD halves the matrix for as long as both halves
keep full row rank, and the border carries the message. A matrix that cannot be halved is one ATM,
as in Richardson and Urbanke's method.
"""

from collections.abc import Iterator

from ....algebra.field import Field
from ..blocks import Block
from ..result import Factorization
from .atm import atm
from .backward import back_substitute
from .sbbd import bisect
from .space import Submatrix, WorkingSpace

_HALVINGS = 4  # at most 16 blocks


def blocks(B: Submatrix, field: Field, halvings: int = _HALVINGS) -> Iterator[Block]:
    if halvings and (halves := bisect(B, field)):
        for half in halves:
            yield from blocks(half, field, halvings - 1)
    elif block := atm(B, field):
        yield block


def factorize(space: WorkingSpace) -> Factorization:
    return back_substitute(space, blocks(space.W, space.field) if space.has_rows else [])
