"""Finding the quasi-cyclic structure of H, whatever the order of its rows.

Rotate every block of columns by one place. If that takes each row of H to another, the rows fall
into orbits, and one row of each orbit states a block row: sum over b of a_b(x) * block b = 0.
Neither the order of the rows nor the length of an orbit matters, so interleaved rows cost nothing.

A staircase (the accumulator of an IRA code) is such a matrix but for one entry, in the corner where
its subdiagonal would wrap around.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...core.arrays import Array
from .plan import block_columns

Sum = dict[int, int]  # the polynomial by which each block is multiplied

_MOST_TERMS = 1 << 15  # a larger base graph is slow to solve, and its plan saves little
_SAMPLE = 5  # rows that are rotated first, of which a staircase spoils at most two


class BlockChecks(NamedTuple):
    z: int
    contiguous: int
    interleaved: int
    inputs: list[int]  # the blocks of the message, in its order
    rows: list[Sum]
    corner: tuple[int, int] | None  # the row and block whose shift Z - 1 does not wrap around


def block_checks(H: scipy.sparse.csr_array, positions: Array) -> Iterator[BlockChecks]:
    """Yield each way to read a binary H in blocks that the message fills, the largest Z first."""
    n, k = H.shape[1], len(positions)
    breaks = np.flatnonzero(np.diff(positions) != 1) + 1
    bound = math.gcd(n, k, int(positions[0]), int(np.gcd.reduce([0, *breaks, *positions[breaks]])))
    sizes = [z for z in np.flatnonzero(bound % np.arange(1, bound + 1) == 0)[::-1] + 1 if z > 1]
    if not (sizes and H.nnz):
        return
    rows = _Rows(H)
    for z in (int(z) for z in sizes if z * _MOST_TERMS >= H.nnz):
        parity = (n - k) // z
        for interleaved in (0, parity) if parity > 1 and positions.max() < k else (0,):
            contiguous = n // z - interleaved
            if found := rows.orbits(z, contiguous, interleaved):
                inputs = (positions[::z] // z).tolist()
                yield BlockChecks(z, contiguous, interleaved, inputs, *found)


class _Rows:
    """The distinct rows of H, sorted by a hash: the sum of a random key for each column."""

    def __init__(self, H: scipy.sparse.csr_array) -> None:
        self._keys = np.random.PCG64(0).random_raw(H.shape[1])
        H = H[np.flatnonzero(np.diff(H.indptr))]
        self._hashes, first, same = np.unique(
            np.add.reduceat(self._keys[H.indices], H.indptr[:-1]), True, True
        )
        self._H = H[first]
        self._distinct = len(first) == len(same) or _equal(self._H[same], H)

    def _find(self, H: scipy.sparse.csr_array, rotate: Callable[[Array], Array]) -> Array:
        """Return the row that each of these probably becomes, or -1."""
        hashes = np.add.reduceat(self._keys[rotate(H.indices)], H.indptr[:-1])
        at = np.searchsorted(self._hashes, hashes) % len(self._hashes)
        return np.where(self._hashes[at] == hashes, at, -1)

    def orbits(
        self, z: int, contiguous: int, interleaved: int
    ) -> tuple[list[Sum], tuple[int, int] | None] | None:
        """Return the block rows and the corner, if rotating these blocks permutes the rows."""
        H, start = self._H, contiguous * z

        def rotate(columns: Array) -> Array:
            interleaving = start + (columns - start + interleaved) % max(1, interleaved * z)
            within_block = columns // z * z + (columns + 1) % z
            return np.asarray(np.where(columns < start, within_block, interleaving))

        if not self._distinct or (self._find(H[:_SAMPLE], rotate) < 0).sum() > 2:
            return None
        place = np.argsort(block_columns(z, contiguous, interleaved).ravel())  # block * Z + bit
        following, short = self._find(H, rotate), None
        if len(lost := np.flatnonzero(following < 0)):
            if len(lost) != 2:
                return None
            short, before = sorted(lost, key=lambda row: H[[row]].nnz)
            missing = np.setdiff1d(rotate(H[[before]].indices), H[[short]].indices)
            if len(missing) != 1 or place[missing[0]] % z != z - 1:
                return None
            H = H + scipy.sparse.csr_array(([1], ([short], missing)), shape=H.shape)
            following[short], following[before] = self._find(H[[short]], rotate)[0], short
        rotated = scipy.sparse.csr_array((H.data, rotate(H.indices), H.indptr), shape=H.shape)
        if following.min() < 0 or not _equal(rotated.sorted_indices(), H[following]):
            return None

        # Name each orbit by its first row, in doubling steps. The short row must name its own.
        name = np.arange(len(following))
        if short is not None:
            name[short] = -1
        leaders = name
        for _ in range(z.bit_length()):
            leaders, following = np.minimum(leaders, leaders[following]), following[following]
        chosen = np.flatnonzero(leaders == name)
        sums = [_sum_of(place[H.indices[H.indptr[r] : H.indptr[r + 1]]], z) for r in chosen]
        if short is None:
            return sums, None
        return sums, (int(np.searchsorted(chosen, short)), int(place[missing[0]]) // z)


def _equal(a: scipy.sparse.csr_array, b: scipy.sparse.csr_array) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def _sum_of(places: Array, z: int) -> Sum:
    total: Sum = {}
    for place in places.tolist():
        block, shift = divmod(place, z)
        total[block] = total.get(block, 0) | 1 << shift
    return total
