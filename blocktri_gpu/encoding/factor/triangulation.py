"""Approximate triangulation as the best of a few seeded peelings, for fixed or free parity columns.

The free choice fixes the message positions, on which users' stored codewords depend. So it must be
the same on every machine and in every release: it uses integer arithmetic only and no outside
heuristic, and the tests pin it. Tune the schedule after the columns are chosen, and never in
`free_form`, `peel`, `close_gap` or `BlockForm.overhead`.
"""

import numpy as np
from scipy.sparse import csr_array

from ...algebra.field import Field
from ...core.arrays import Array
from .form import BlockForm
from .gap import close_gap
from .peeling import Pattern, Peeling, peel, peel_rows

# The most seeds that are tried, and the entries of H that they may visit in all.
_FIXED_TRIES, _FIXED_ENTRIES = 8, 50_000
_FREE_TRIES, _FREE_ENTRIES = 16, 100_000


def rank_bound(H: csr_array, parity: Array) -> int:
    """Count the rows and the columns that are not empty: a quick way to refuse most bad choices."""
    part = H[:, parity]
    weights = np.diff(part.indptr), np.bincount(part.indices)
    return int(min(map(np.count_nonzero, weights)))


def fixed_form(H: csr_array, field: Field, parity: Array) -> BlockForm:
    """Triangulate within the parity columns. The form's rank is theirs."""
    return cheapest_form(H, field, fixed_peelings(H, parity))


def fixed_peelings(H: csr_array, parity: Array) -> list[Peeling]:
    """Try a few peelings within the parity columns. Return those with the fewest spare columns."""
    graph = Pattern.of(H[:, parity])
    tries = min(_FIXED_TRIES, 1 + _FIXED_ENTRIES // max(len(graph.row_columns), 1))
    peelings: list[Peeling] = []
    for rule, seed in ((rule, seed) for seed in range(tries) for rule in (peel_rows, peel)):
        peelings.append(rule(graph, seed))
        if len(peelings[-1].spare) <= 1 and rule is peel_rows:
            break
    gap = min(len(peeling.spare) for peeling in peelings)
    return [
        Peeling(rows, parity[columns], deferred, parity[spare])
        for rows, columns, deferred, spare in peelings
        if len(spare) == gap
    ]


def cheapest_form(H: csr_array, field: Field, peelings: list[Peeling]) -> BlockForm:
    forms = (BlockForm(H, close_gap(H, field, peeling)) for peeling in peelings)
    return min(forms, key=BlockForm.overhead)


def free_form(H: csr_array, field: Field) -> BlockForm:
    """Keep the best of a few seeded peelings. Its pivots are the parity symbols."""
    graph, best = Pattern.of(H), None
    for seed in range(min(_FREE_TRIES, 1 + _FREE_ENTRIES // max(H.nnz, 1))):
        form = BlockForm(H, close_gap(H, field, peel(graph, seed)))
        if best is None or form.overhead() < best.overhead():
            best = form
        if best.overhead() == 0:
            break
    assert best is not None
    return best
