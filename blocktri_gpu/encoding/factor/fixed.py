"""Triangulation when the parity columns are given."""

import numpy as np
from scipy.sparse import csr_array

from ...algebra.field import Field
from ...core.arrays import Array
from .form import Form
from .gap import close_gap
from .peeling import Pattern, Peeling, peel, peel_rows

_MOST_TRIES = 8
_ENTRIES_TRIED = 50_000


def rank_bound(H: csr_array, parity: Array) -> int:
    """Count the rows and the columns that are not empty: a quick way to refuse most bad choices."""
    part = H[:, parity]
    return int(
        min(np.count_nonzero(np.diff(part.indptr)), np.count_nonzero(np.bincount(part.indices)))
    )


def fixed_form(H: csr_array, field: Field, parity: Array) -> Form:
    """Triangulate within the parity columns. The form's rank is theirs."""
    return cheapest_form(H, field, fixed_peelings(H, parity))


def fixed_peelings(H: csr_array, parity: Array) -> list[Peeling]:
    """Try a few peelings within the parity columns. Return those with the fewest spare columns."""
    graph = Pattern.of(H[:, parity])
    tries = min(_MOST_TRIES, 1 + _ENTRIES_TRIED // max(len(graph.row_columns), 1))
    peelings: list[Peeling] = []
    for way, seed in ((way, seed) for seed in range(tries) for way in (peel_rows, peel)):
        peelings.append(way(graph, seed))
        if len(peelings[-1].spare) <= 1 and way is peel_rows:
            break
    gap = min(len(peeling.spare) for peeling in peelings)
    return [
        Peeling(rows, parity[columns], deferred, parity[spare])
        for rows, columns, deferred, spare in peelings
        if len(spare) == gap
    ]


def cheapest_form(H: csr_array, field: Field, peelings: list[Peeling]) -> Form:
    return min((Form(H, close_gap(H, field, peeling)) for peeling in peelings), key=Form.overhead)
