"""Candidates for the causes of a binary code's error floor. No class is sure to be complete.

A set of a columns is in the class (a, b) if it meets b checks an odd number of times. Small sets
come from the exhaustive search. A beam search grows them, and short cycles, by one column at a
time, and keeps those with the least b. The best shapes are then matched all over the graph. Light
codewords are the classes (a, 0). All work is counted, so a seed fixes the result.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from ..algebra.field import get_field
from ..codes.code import Code
from ..core.arrays import Array, owners_of
from . import codewords, trapping
from .copies import copies_of, shape_of
from .graph import Classes, adjacency_of, distinct, indicators, pattern_of, scrambled
from .symmetry import Group, group_of

_LARGEST = 20  # set that the beam reaches
_LARGEST_MATCHED = 40
_SHAPES = 4  # of one class that are matched
# These grow with the effort.
_EXHAUSTIVE_STEPS, _MATCHING_STEPS, _CODEWORD_STEPS = 3e7, 1e7, 1e9
_WIDTH, _CHILDREN = 4000, 1e6  # of one level of the beam
_BEST_SETS, _OTHER_SETS, _OTHER_ORBITS = 1 << 14, 1 << 11, 1 << 8  # in one class

_Found = defaultdict[tuple[int, int], list[Array]]


def symmetries(code: Code) -> Array:
    """Return generators, in the shape (count, n), of column permutations that keep the checks."""
    return group_of(code).generators


def orbit(code: Code, columns: Array) -> Array:
    """Return the distinct images of a set under the symmetries, in the shape (count, a)."""
    return group_of(code).closure(np.asarray(columns, np.int64)[None])


def classify(code: Code, columns: Array) -> tuple[int, int]:
    """Return a set's size, and how many checks it meets an odd number of times."""
    word = np.zeros(code.n, np.int32)
    word[np.asarray(columns, np.int64)] = 1
    return int(word.sum()), int((pattern_of(code) @ word & 1).sum())


def harmful_sets(
    code: Code, *, effort: float = 1.0, seed: int = 0, start: Sequence[Array] = ()
) -> Classes:
    """Return candidates by class, in the shape (count, a) and closed under the symmetries.

    `start` holds sets from real failures. They are always among the result, with their copies and
    their best neighbours. A class that is very large is cut to some of its orbits.
    """
    H, group, rng = pattern_of(code), group_of(code), np.random.default_rng(seed)
    graph, by_column, roots = adjacency_of(code), H.T.tocsr(), rng.permutation(group.roots())
    found: _Found = defaultdict(list)
    given: _Found = defaultdict(list)

    def file(into: _Found, sets: Array) -> None:
        unsatisfied = np.diff(_syndromes(by_column, sets).indptr)
        for b in np.unique(unsatisfied):
            into[sets.shape[1], int(b)].append(sets[unsatisfied == b])

    def match(sets: Array, shapes: int, steps: float) -> Iterator[Array]:
        models = {shape_of(by_column, columns): columns for columns in sets[: 4 * shapes]}
        for model in list(models.values())[:shapes] if sets.shape[1] <= _LARGEST_MATCHED else ():
            yield rng.permutation(copies_of(graph, by_column, model, roots, steps, 4 * _BEST_SETS))

    seeds = [np.unique(columns).astype(np.int64)[None] for columns in start if len(columns)]
    for sets in seeds:
        file(given, sets)
        file(found, _grown(H, by_column, sets, 4, rng))
        if 1 < (a := sets.shape[1]) <= _LARGEST_MATCHED:
            smaller = np.array([np.delete(sets[0], i) for i in range(a)])
            unsatisfied = np.diff(_syndromes(by_column, smaller).indptr)
            file(found, smaller[unsatisfied == unsatisfied.min()])
    for (a, b), parts in given.items():
        steps = effort * _MATCHING_STEPS * min(1, 4 * _SHAPES / len(seeds))
        found[a, b][:0] = match(np.concatenate(parts), len(parts), steps)

    small, cycles = _small_sets(code, effort)
    for kind, sets in small.items():
        found[kind].append(rng.permutation(sets))
    for sets in _beam(
        H, by_column, [roots[:, None], *small.values(), *cycles, *seeds], effort, rng
    ):
        file(found, sets)
    if codewords.round_steps(H.shape[0], code.n, get_field()) <= effort * _CODEWORD_STEPS:
        words = codewords.search(H, get_field(), group, seed, effort * _CODEWORD_STEPS)
        for a in np.unique(weights := words.sum(axis=1)).tolist():
            # Heavier words, which are all that a long code shows, leave no mark on a floor.
            if a <= 4 * _LARGEST:
                found[a, 0].append(np.nonzero(words[weights == a])[1].reshape(-1, a))

    least = dict(sorted(found, reverse=True))  # b by a
    result = {}
    for a, b in sorted(found.keys() | given.keys()):
        parts, most, orbits = found.get((a, b), []), _OTHER_SETS, _OTHER_ORBITS
        if b == 0 or (a, b) in given or (a, b) in small:
            most, orbits = _BEST_SETS, _OTHER_SETS
        if b and all(b <= least.get(size, b) for size in (a - 1, a, a + 1)) and a > 2 and parts:
            most, orbits = _BEST_SETS, _BEST_SETS if a <= _LARGEST - 4 else _OTHER_ORBITS
            parts = [*parts, *match(np.concatenate(parts), _SHAPES, effort * _MATCHING_STEPS)]
        kept = [group.closure(part) for part in given.get((a, b), [])]
        if parts:
            kept += _orbits(group, np.concatenate(parts), effort * most, effort * orbits)
        result[a, b] = distinct(np.concatenate(kept))
    return result


def _small_sets(code: Code, effort: float) -> tuple[Classes, list[Array]]:
    """Return the small sets with few unsatisfied checks, and short cycles with any number."""
    steps, most = effort * _EXHAUSTIVE_STEPS, int(effort * _BEST_SETS) + 1
    small: Classes = {}
    for b in (4, 2):
        size = trapping.size_within(code, 12, b, steps)
        small |= trapping.rooted_sets(code, size, b, 2 * steps, 4 * most)[0]
    size = max(3, trapping.size_within(code, 6, code.m, steps))
    return small, list(trapping.rooted_sets(code, size, code.m, steps, most)[0].values())


def _syndromes(by_column: csr_array, sets: Array) -> csr_array:
    syndromes = indicators(sets, by_column.shape[0]) @ by_column
    syndromes.data &= 1
    syndromes.eliminate_zeros()
    return syndromes


def _beam(
    H: csr_array, by_column: csr_array, seeds: list[Array], effort: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield the best sets of each size: those within 2 of the least b."""
    beam, width = np.empty((0, 1), np.int64), int(effort * _WIDTH) + 1
    for a in range(1, _LARGEST + 1):
        beam = distinct(np.concatenate([beam, *(sets for sets in seeds if sets.shape[1] == a)]))
        syndromes = _syndromes(by_column, beam)
        unsatisfied = np.diff(syndromes.indptr)
        order = _ranked(unsatisfied, np.diff(by_column.indptr)[beam].sum(axis=1), rng)
        if len(beam):
            best = order[unsatisfied[order] <= unsatisfied.min() + (2 if a > 2 else 0)]
            yield beam[best]
        children = np.cumsum((syndromes @ np.diff(H.indptr))[order])
        kept = min(width, int(np.searchsorted(children, effort * _CHILDREN)) + 1)
        if a < _LARGEST:
            beam = _grown(H, by_column, beam[order[:kept]], 2 * width, rng)


def _ranked(unsatisfied: Array, edges: Array, rng: np.random.Generator) -> Array:
    """Order sets so that the best of all alternate with the best for each number of edges.

    By b alone, chains of columns of weight 2 would crowd out every other set of an irregular code.
    """
    order = np.argsort(unsatisfied + rng.random(len(unsatisfied)))
    _, strata, sizes = np.unique(edges[order], return_inverse=True, return_counts=True)
    within = np.empty(len(order), np.int64)
    within[np.argsort(strata, kind="stable")] = np.arange(len(order))
    within -= (np.cumsum(sizes) - sizes)[strata]
    turn = np.minimum(np.arange(len(order)), within * len(sizes) + strata)
    return np.asarray(order[np.argsort(turn, kind="stable")])


def _grown(
    H: csr_array, by_column: csr_array, sets: Array, width: int, rng: np.random.Generator
) -> Array:
    """Return the best sets that have one more column, which lies on an unsatisfied check."""
    syndromes, weights = _syndromes(by_column, sets), np.diff(by_column.indptr)
    closed = syndromes @ H - indicators(sets, H.shape[1]) * (H.shape[0] + 1)
    parents, columns = owners_of(closed.indptr), closed.indices
    unsatisfied = np.diff(syndromes.indptr)[parents] + weights[columns] - 2 * closed.data
    # Most children close one check only, and a sample of those is enough.
    sampled = rng.random(len(columns)) * len(columns) < 8 * width
    picks = np.flatnonzero((closed.data > 1) | ((closed.data == 1) & sampled))
    names = scrambled(sets).sum(axis=1)[parents[picks]] + scrambled(columns[picks])
    picks = picks[np.unique(names, return_index=True)[1]]
    edges = weights[sets].sum(axis=1)[parents[picks]] + weights[columns[picks]]
    picks = picks[_ranked(unsatisfied[picks], edges, rng)[:width]]
    return np.sort(np.column_stack([sets[parents[picks]], columns[picks]]), axis=1)


def _orbits(group: Group, sets: Array, most_sets: float, most_orbits: float) -> list[Array]:
    """Return the orbits of the first sets, up to either limit."""
    names = scrambled(sets).sum(axis=1)
    if group.order == 1:
        first = np.sort(np.unique(names, return_index=True)[1])
        return [sets[first[: int(min(most_sets, most_orbits)) + 1]]]
    orbits: list[Array] = []
    seen: set[int] = set()
    for columns, name in zip(sets, names.tolist(), strict=True):
        if name not in seen:
            orbits.append(group.images(columns))
            seen.update(scrambled(orbits[-1]).sum(axis=1).tolist())
            if len(seen) >= most_sets or len(orbits) >= most_orbits:
                break
    return orbits
