"""From the `message` argument to the message positions, and a triangulation that leaves them free.

Positions can carry the message exactly when the other columns are a basis of H's column space.
The positions are then an information set, and the other columns are the parity part H_P.
"""

from typing import TypeAlias

import numpy as np
import numpy.typing as npt

from ...algebra.field import field_of
from ...codes.code import Code, column_list
from ...core.arrays import Array
from ...errors import InputError, option
from .form import BlockForm
from .triangulation import cheapest_form, fixed_form, fixed_peelings, free_form, rank_bound

CHOICES = ("auto", "first", "last", "free")
Message: TypeAlias = str | npt.ArrayLike  # one of those, or a list of positions

# Where the bound already refuses a larger set of columns, its exact rank is not worth the wait.
_EXACT_RANK_COLUMNS = 10_000
_REFINED_GAP = 8  # on a larger core a fresh peeling saves little, and adds levels and time


def complement(n: int, columns: Array) -> Array:
    rest = np.ones(n, bool)
    rest[columns] = False
    return np.flatnonzero(rest)


def place_message(code: Code, message: Message) -> tuple[Array, BlockForm]:
    """Return the positions, in the message's order, and a form whose pivots are the others."""
    H, field, m, n = code.matrix, field_of(code), code.m, code.n
    listed = None if isinstance(message, str) else column_list(message, n, "message")
    if listed is None and message not in CHOICES:
        raise InputError(
            f"{option('message', message)} is unknown. "
            f"Use {', '.join(CHOICES)} or a list of positions."
        )
    choice = str(message) if listed is None else "listed"

    def positions(k: int) -> Array:
        return listed if listed is not None else np.arange(k) + (n - k if choice == "last" else 0)

    def attempt(k: int) -> BlockForm | None:
        parity = complement(n, positions(k))
        if choice == "free" or len(parity) != n - k or rank_bound(H, parity) < n - k:
            return None
        form = fixed_form(H, field, parity)
        return form if form.pivots.rank == n - k else None

    # Most matrices have full rank, and then success proves it.
    if m < n and (form := attempt(n - m)):
        return positions(n - m), form
    free = free_form(H, field)
    k = n - free.pivots.rank
    if k == 0:
        raise InputError(_no_message(code))
    if k != n - m and (form := attempt(k)):
        return positions(k), form
    if choice in ("auto", "free"):
        return complement(n, free.pivots.columns), _refined(code, free)
    raise InputError(_refusal(code, choice, positions(k), k))


def _refined(code: Code, free: BlockForm) -> BlockForm:
    """Peel the chosen columns afresh, which strips what only hangs on a block, as a tail does."""
    if not 0 < free.gap.max(initial=0) <= _REFINED_GAP:
        return free
    peelings = fixed_peelings(code.matrix, np.sort(free.pivots.columns))
    if len(peelings[0].spare) > free.pivots.gap:
        return free
    return min(free, cheapest_form(code.matrix, field_of(code), peelings), key=BlockForm.overhead)


def _no_message(code: Code) -> str:
    advice = "Check the matrix and its field."
    if code.m > code.n:
        transpose = option("transpose", True)
        advice = f"It has more rows than columns: if the file holds H transposed, use {transpose}."
    return (
        f"H is {code.m} x {code.n} with rank {code.n}, so k = 0 and there is no message. {advice}"
    )


def _refusal(code: Code, choice: str, positions: Array, k: int) -> str:
    rank = code.n - k
    if len(positions) != k:
        return (
            f"{option('message')} lists {len(positions)} positions, but this code takes k = {k} "
            f"(n = {code.n}, rank {rank}). List {k}."
        )
    parity = complement(code.n, positions)
    bound = rank_bound(code.matrix, parity)
    found = f"at most {bound}"
    if bound >= rank or rank <= _EXACT_RANK_COLUMNS:
        found = str(fixed_form(code.matrix, field_of(code), parity).pivots.rank)
    columns, place = {"first": ("last", "come first"), "last": ("first", "come last")}.get(
        choice, ("other", "take these positions")
    )
    return (
        f"The {columns} {rank} columns have rank {found}, "
        f"so the message cannot {place}. Use {option('message', 'auto')}, or pass other positions."
    )
