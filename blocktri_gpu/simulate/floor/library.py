"""The sets of columns that may cause failures, and the directions in which noise harms each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...analysis import candidates
from ...analysis.graph import indicators, scrambled
from ...core.arrays import Array
from .noisy_link import Heard


def odd_checks(heard: Heard, sets: sparse.csr_array) -> sparse.csr_array:
    """Mark the checks that each set leaves unsatisfied."""
    odd = (sets @ heard.code.matrix.T.astype(np.int32)).tocsr()
    odd.data &= 1
    odd.eliminate_zeros()
    return odd


def columns_of(sets: sparse.csr_array, row: int) -> Array:
    return np.asarray(sets.indices[sets.indptr[row] : sets.indptr[row + 1]])


def _labels(*keys: Array) -> Array:
    """Number the distinct combinations of some counts."""
    counts = [key.astype(np.int64) for key in keys]
    places = np.ravel_multi_index(counts, [key.max() + 1 for key in counts])
    return np.asarray(np.unique(places, return_inverse=True)[1])


def _orbits(sets: sparse.csr_array, generators: Array) -> Array:
    """Give one label to the sets that the symmetries map to each other."""
    sets, count = sets.astype(np.uint64), sets.shape[0]
    names = sets @ scrambled(np.arange(sets.shape[1]))
    order, links = np.argsort(names), sparse.csr_array((count, count))
    for generator in generators:
        images = sets @ scrambled(generator.astype(np.int64))
        nearest = order[np.searchsorted(names[order], images) % count]
        own = np.flatnonzero(names[nearest] == images)
        links += sparse.csr_array((np.ones(len(own)), (own, nearest[own])), shape=links.shape)
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


class Library(NamedTuple):
    """Labels only say which sets may learn from each other. None assumes that they fail alike."""

    heard: Heard
    sets: sparse.csr_array  # a row for each, over the columns that are heard
    kinds: Array  # by (a, b), by edges and by how much of the set is sent
    orbits: Array

    @classmethod
    def search(cls, heard: Heard, seed: int, failures: Sequence[Array]) -> "Library":
        """Find sets in the graph, among light codewords, and near some failures' wrong bits."""
        code, looks = heard.code, heard.amplitude[heard.columns] ** 2
        found = candidates.harmful_sets(code, seed=seed, start=failures).values()
        # With each column on its own too, even a graph with no cycle has a library.
        parts = [indicators(sets, code.n) for sets in (np.arange(code.n)[:, None], *found)]
        sets = sparse.vstack(parts, "csr", np.int32)
        sets = sets[np.flatnonzero(sets @ looks)]
        classes = np.diff(sets.indptr), np.diff(odd_checks(heard, sets).indptr)
        kinds = _labels(*classes, np.rint(sets @ looks), sets @ code.matrix.sum(axis=0))
        return cls(heard, sets, kinds, _labels(kinds, _orbits(sets, candidates.symmetries(code))))

    def only(self, rows: Array) -> "Library":
        return Library(self.heard, self.sets[rows], self.kinds[rows], self.orbits[rows])

    @property
    def sums(self) -> sparse.csr_array:
        """The matrix from noise to its sums, as mixture.py defines them."""
        own = sparse.diags_array(self.heard.amplitude).tocsr()[self.heard.columns]
        return sparse.vstack([own, self.heard.code.matrix @ own], "csr", np.float32)

    def _unit(
        self, columns: sparse.csr_array, checks: sparse.csr_array | None = None
    ) -> sparse.csr_array:
        """Write directions over the sums, with length 1. One that has no length is left empty."""
        if checks is None:
            checks = sparse.csr_array((columns.shape[0], self.heard.code.m))
        direction = sparse.hstack([columns, checks], "csr", np.float32)
        squares = (direction @ self.sums).power(2).sum(axis=1)
        scales = (squares > 1e-6) / np.sqrt(np.maximum(squares, 1e-6))
        return (sparse.diags_array(scales.astype(np.float32)) @ direction).tocsr()

    def inward(self) -> sparse.csr_array:
        """Return the direction of each set's own columns."""
        return self._unit(self.sets)

    def directions(self) -> tuple[sparse.csr_array, ...]:
        """Return three orthogonal directions for each set.

        They are its own columns, those of them on unsatisfied checks against the rest, and the
        other columns of those checks, whose messages would correct it.
        """
        odd, looks = (
            odd_checks(self.heard, self.sets),
            self.heard.amplitude[self.heard.columns] ** 2,
        )
        exposed = (odd @ self.heard.code.matrix).multiply(self.sets).tocsr()
        mean = sparse.diags_array((exposed @ looks) / (self.sets @ looks))
        return self.inward(), self._unit(exposed - mean @ self.sets), self._unit(-exposed, odd)
