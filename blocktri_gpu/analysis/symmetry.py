"""Groups of column permutations that map the checks of H onto themselves.

A quasi-cyclic H has the cyclic shift of its circulants. Others are sought by colour refinement
(McKay, "Practical Graph Isomorphism", 1981): give one column a colour of its own, and recolour
each node by its neighbours' colours until no class splits. If two such colourings tell all columns
apart with the same colours, they define a permutation, which is then tested. The search is brief,
so the group may be only part of the graph's automorphism group.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from ..codes.code import Code
from ..core.arrays import Array
from .graph import distinct, pattern_of, scrambled

_TABLE_ENTRIES = 1 << 23
_LARGEST_ORDER = 1 << 12
_MOST_EDGES = 1 << 15  # of a graph that is searched
_REFINEMENTS, _ROUNDS, _DEEPEST, _TRIES = 96, 24, 4, 4


@dataclass(frozen=True, eq=False)
class Group:
    """The shifts within blocks of `lift` columns, or else the permutations in `table`."""

    n: int
    lift: int
    generators: Array  # (count, n)
    table: Array | None = None  # (order, n)

    @property
    def order(self) -> int:
        return self.lift if self.table is None else len(self.table)

    def images(self, columns: Array) -> Array:
        """Return where each element takes an array of columns, along a new first axis."""
        if self.table is not None:
            return self.table[:, columns].astype(np.int64)
        offsets = columns % self.lift
        return np.asarray(
            columns - offsets + np.add.outer(np.arange(self.lift), offsets) % self.lift
        )

    def closure(self, sets: Array) -> Array:
        """Return all distinct images of the sets."""
        return distinct(self.images(sets).reshape(-1, sets.shape[1]))

    def roots(self) -> Array:
        """Return the first column of each orbit of columns."""
        if self.table is None:
            return np.arange(0, self.n, self.lift)
        return np.unique(self.table.min(axis=0)).astype(np.int64)


def cyclic_group(n: int, lift: int) -> Group:
    shift = np.roll(np.arange(n).reshape(-1, lift), -1, axis=1).reshape(1, n)
    return Group(n, lift, shift[: int(lift > 1)])


@lru_cache(maxsize=2)
def group_of(code: Code) -> Group:
    group, H = cyclic_group(code.n, code.lift), pattern_of(code)
    if not 0 < H.nnz <= _MOST_EDGES:
        return group
    search = _Search(H.astype(np.uint64))
    while search.left > 0 and len(search.path) > 1:
        found = search.automorphism()
        if found is None:
            continue
        if group.table is not None and (group.table == found).all(axis=1).any():
            continue
        generators = np.vstack([group.generators, found])
        table = _elements(generators, np.array(search.base))
        if table is None:
            break
        if len(table) > group.order:
            group = Group(code.n, code.lift, generators, table)
    return group


class _Search:
    """Colourings along one path of singled-out columns, and random paths that match it."""

    def __init__(self, H: csr_array) -> None:
        self.H, self.transpose, self.left = H, H.T.tocsr(), _REFINEMENTS
        self.rng = np.random.default_rng(0)
        self.base: list[int] = []
        self.path = [self._refined(np.zeros(H.shape[1], np.uint64))]
        while True:
            _, first, sizes = np.unique(self.path[-1], return_index=True, return_counts=True)
            if sizes.max() == 1:
                break
            if len(self.base) == _DEEPEST:
                self.left = 0
                break
            self.base.append(int(first[sizes.argmax()]))
            self.path.append(self._refined(self.path[-1], self.base[-1]))

    def _refined(self, colours: Array, column: int | None = None) -> Array:
        colours, classes = colours.copy(), 0
        self.left -= 1
        if column is not None:
            colours[column] ^= np.uint64(1)
        for _ in range(_ROUNDS):
            colours = scrambled(colours + self.transpose @ scrambled(self.H @ scrambled(colours)))
            before, classes = classes, int(np.count_nonzero(np.diff(np.sort(colours)))) + 1
            if classes in (before, len(colours)):
                break
        return colours

    def automorphism(self) -> Array | None:
        colours = self.path[0]
        for column, before, wanted in zip(self.base, self.path, self.path[1:], strict=False):
            for image in self.rng.permutation(np.flatnonzero(colours == before[column]))[:_TRIES]:
                tried = self._refined(colours, image)
                if np.array_equal(np.sort(tried), np.sort(wanted)):
                    colours = tried
                    break
            else:
                return None
        found = np.empty(len(colours), np.int64)
        found[np.argsort(self.path[-1])] = np.argsort(colours)
        rows = np.split(self.H.indices, self.H.indptr[1:-1])
        moved = sorted(sorted(found[row].tolist()) for row in rows)
        return found if moved == sorted(row.tolist() for row in rows) else None


def _elements(generators: Array, base: Array) -> Array | None:
    """List a group whose elements differ on the columns `base`, or return None if it is large."""
    n = generators.shape[1]
    elements, generators = [np.arange(n, dtype=np.int32)], generators.astype(np.int32)
    seen = {elements[0][base].tobytes()}
    for element in elements:
        for generator, key in zip(generators, generators[:, element[base]], strict=True):
            if key.tobytes() not in seen:
                seen.add(key.tobytes())
                elements.append(generator[element])
        if len(elements) > min(_LARGEST_ORDER, _TABLE_ENTRIES // n):
            return None
    return np.array(elements)
