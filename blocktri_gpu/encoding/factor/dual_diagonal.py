"""A triangulation of few levels for a dual-diagonal parity part: paths and a few heavy columns.

Most quasi-cyclic standards have such a parity part. Peeling finds a gap of 1 there, but then solves
one symbol after another. With all the heavy columns in the gap, the paths run side by side, and in
those standards the rows of a path cancel so that Phi is a permutation and costs nothing.
"""

import numpy as np
from scipy.sparse import csr_array

from ...algebra.field import Field
from .form import BlockForm
from .gap import Pivots, phi
from .peeling import Pattern, peel_rows

_LARGEST_GAP = 4096


def dual_diagonal_form(H: csr_array, field: Field, form: BlockForm) -> BlockForm | None:
    """Return another form for the same parity columns, if Phi has one entry in each row."""
    heavy = np.bincount(form.reads[form.inner], minlength=form.pivots.rank) > 2
    gap = int(heavy.sum())
    if not form.pivots.gap < gap <= min(_LARGEST_GAP, form.coupled // 2):
        return None
    rows, light = form.pivots.rows, form.pivots.columns[~heavy]
    paths = peel_rows(Pattern.of(H[rows][:, light]))
    if len(paths.spare):
        return None
    pivots = Pivots(
        rows[np.concatenate([paths.rows, paths.deferred])],
        np.concatenate([light[paths.columns], form.pivots.columns[heavy]]),
        gap,
    )
    _, column = np.nonzero(phi(H, field, pivots.peeling()))
    if len(column) > gap:
        return None
    pivots.columns[-gap:] = pivots.columns[-gap:][column]
    return BlockForm(H, pivots)
