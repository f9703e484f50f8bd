"""The circulants in a matrix, found from its entries alone.

The circulant of size Z with shift s and value v has v in row i and column (i + s) mod Z. A matrix
is quasi-cyclic if each of its Z x Z blocks is a sum of circulants. The first row of each block row
then determines the others. Every matrix is so with Z = 1; the largest Z is the lifting size.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..core.arrays import Array, owners_of, take_segments

_SAMPLE = 64  # entries tried first: a wrong size is seldom right in so many


class Circulants(NamedTuple):
    """A matrix as a list of circulants, sorted by block row, block column and shift."""

    size: int  # Z
    shape: tuple[int, int]  # in blocks
    rows: Array  # int64, as are the other three
    columns: Array
    shifts: Array
    values: Array

    def expanded(self) -> scipy.sparse.csr_array:
        """Return the matrix itself."""
        Z, steps = self.size, np.arange(self.size)
        rows = self.rows[:, None] * Z + steps
        columns = self.columns[:, None] * Z + (self.shifts[:, None] + steps) % Z
        entries = np.repeat(self.values, Z), (rows.ravel(), columns.ravel())
        return scipy.sparse.csr_array(entries, shape=(self.shape[0] * Z, self.shape[1] * Z))


def find_circulants(H: scipy.sparse.csr_array) -> Circulants:
    """Split H into circulants of the largest size. H has sorted columns and no stored zero.

    A matrix with no entry has no circulant, and so the size 1. An identity is one circulant.
    """
    # The rows of a block have one weight, so the weight changes only at multiples of Z.
    changes = np.flatnonzero(np.diff(H.indptr, 2)) + 1
    bound = math.gcd(*H.shape, int(np.gcd.reduce(changes))) if H.nnz else 1
    small = [d for d in range(1, math.isqrt(bound) + 1) if bound % d == 0]
    for size in sorted({*small, *(bound // d for d in small)} - {1}, reverse=True):
        if (found := circulants_of_size(H, size)) is not None:
            return found
    return _first_rows(H, 1)


def circulants_of_size(H: scipy.sparse.csr_array, size: int) -> Circulants | None:
    """Split H into circulants of this size, or return None if it is not made of them."""
    if H.shape[0] % size or H.shape[1] % size:
        return None
    weights = np.diff(H.indptr).reshape(-1, size)
    if (weights != weights[:, :1]).any():
        return None
    found, n = _first_rows(H, size), H.shape[1]
    keys = found.rows * n + found.columns * size + found.shifts

    def matches(rows: Array, entries: Array | slice) -> bool:
        block_rows, steps = np.divmod(rows.astype(np.int64), size)
        blocks, offsets = np.divmod(H.indices[entries].astype(np.int64), size)
        unshifted = block_rows * n + blocks * size + (offsets - steps) % size
        at = np.minimum(np.searchsorted(keys, unshifted), len(keys) - 1)
        return bool(((keys[at] == unshifted) & (found.values[at] == H.data[entries])).all())

    sample = np.linspace(0, H.nnz - 1, min(_SAMPLE, H.nnz)).astype(np.int64)
    likely = matches(np.searchsorted(H.indptr, sample, side="right") - 1, sample)
    return found if likely and matches(owners_of(H.indptr), slice(None)) else None


def _first_rows(H: scipy.sparse.csr_array, size: int) -> Circulants:
    m, n = map(int, H.shape)
    starts, entries = take_segments(H.indptr, np.arange(0, m, size))
    columns, shifts = np.divmod(H.indices[entries].astype(np.int64), size)
    rows, values = owners_of(starts).astype(np.int64), H.data[entries].astype(np.int64)
    return Circulants(size, (m // size, n // size), rows, columns, shifts, values)
