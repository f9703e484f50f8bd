"""The free choice of message positions.

Users' stored codewords depend on it, so it must be the same on every machine and in every release.
It uses integer arithmetic only and no outside heuristic, and the tests pin it. Tune the schedule
after the columns are chosen, and never here, in `peel`, `close_gap` or `Form.overhead`.
"""

from scipy.sparse import csr_array

from ...algebra.field import Field
from .form import Form
from .gap import close_gap
from .peeling import Pattern, peel

_MOST_TRIES = 16
_ENTRIES_TRIED = 100_000


def free_form(H: csr_array, field: Field) -> Form:
    """Keep the best of a few seeded peelings. Its pivots are the parity symbols."""
    graph, best = Pattern.of(H), None
    for seed in range(min(_MOST_TRIES, 1 + _ENTRIES_TRIED // max(H.nnz, 1))):
        form = Form(H, close_gap(H, field, peel(graph, seed)))
        if best is None or form.overhead() < best.overhead():
            best = form
        if best.overhead() == 0:
            break
    assert best is not None
    return best
