"""Symmetries, copies of a shape, and the candidates for the causes of an error floor."""

import itertools

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import analysis
from blocktri_gpu.analysis.candidates import classify, harmful_sets, orbit, symmetries
from blocktri_gpu.analysis.copies import copies_of
from blocktri_gpu.analysis.graph import adjacency_of, pattern_of
from tests.analysis.test_structure import CODES
from tests.support.corpus import expected_code, needs_shared

LIFTED = bt.design_code((3, 6), 96, seed=1, lift=8)


def as_set(rows):
    return set(map(tuple, rows.tolist()))


def test_a_symmetry_is_found_although_the_columns_are_shuffled():
    H = LIFTED.matrix.toarray()[:, np.random.default_rng(0).permutation(96)]
    code = bt.Code(H)
    assert code.lift == 1 and len(orbit(code, np.arange(5))) == 8
    assert all(as_set(H[:, moved]) == as_set(H) for moved in symmetries(code))


def test_a_random_code_has_no_symmetry():
    assert symmetries(bt.sample_code((3, 6), 96, seed=1)).shape == (0, 96)


def test_the_copies_of_a_set_are_the_subsets_with_its_subgraph():
    code = bt.sample_code((3, 6), 16, seed=2)
    H = code.matrix.toarray()

    def shape(columns):
        return min(sorted(H[:, order].tolist()) for order in itertools.permutations(columns))

    shapes = {columns: shape(columns) for columns in itertools.combinations(range(16), 4)}
    connected = [c for c in shapes if np.linalg.matrix_power(H[:, c].T @ H[:, c], 3).all()]
    for model in connected[::200]:
        graph, by_column = adjacency_of(code), pattern_of(code).T.tocsr()
        found = copies_of(graph, by_column, np.array(model), np.arange(16), 1e7, 9999)
        assert as_set(found) == {columns for columns in shapes if shapes[columns] == shapes[model]}


@pytest.mark.parametrize("code", [LIFTED, CODES[0], CODES[4], *CODES[-3:]])
def test_candidates_are_sorted_classified_and_closed(code):
    start = [np.array([0, 2]), np.arange(code.n - 1), np.array([], int)]
    found = harmful_sets(code, effort=0.01, start=start)
    H = code.matrix.toarray()
    for (a, b), sets in found.items():
        assert sets.shape[1] == a and (np.diff(sets) > 0).all()
        assert len(as_set(sets)) == len(sets)
        assert ((H[:, sets].sum(axis=2) % 2).sum(axis=0) == b).all()
        assert all(as_set(np.sort(moved[sets])) == as_set(sets) for moved in symmetries(code))
    assert all(tuple(columns) in as_set(found[classify(code, columns)]) for columns in start[:2])


def test_candidates_hold_the_small_sets_and_a_seed_fixes_them():
    found, again = (harmful_sets(LIFTED, effort=0.1, seed=3) for _ in range(2))
    assert found.keys() == again.keys() and all(np.array_equal(found[k], again[k]) for k in found)
    small = analysis.trapping_sets(LIFTED, 6, 2)
    assert small and all(as_set(sets) <= as_set(found[kind]) for kind, sets in small.items())


@needs_shared
def test_both_classes_of_the_margulis_code_are_found_without_help():
    found = harmful_sets(expected_code("margulis_2640.1320.3.alist"))
    assert len(found[12, 4]) == len(found[14, 4]) == 1320
