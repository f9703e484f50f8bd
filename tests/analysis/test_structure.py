"""Cycles, trapping sets and codewords, against brute force and against known values."""

import itertools
import re
from collections import defaultdict

import numpy as np
import pytest
from scipy.sparse import csgraph

import blocktri_gpu as bt
from blocktri_gpu import analysis
from blocktri_gpu.analysis import codewords, spectrum, trapping
from tests.support.corpus import expected_code, needs_shared
from tests.support.graphs import quasi_cyclic


def small_codes():
    rng = np.random.default_rng(1)
    for density in (0.2, 0.25, 0.3, 0.4):
        yield bt.Code((rng.random((9, 12)) < density).astype(int))
    for Z, shape in (3, (3, 4)), (4, (2, 3)), (6, (2, 2)), (2, (4, 6)):
        yield bt.Code(quasi_cyclic(rng, Z, shape=shape, density=1.1))
    yield bt.Code([np.roll([1, 1, 0, 1, 0, 0, 0], i) for i in range(7)])
    yield bt.Code(np.zeros((2, 3), int))
    yield bt.Code(np.zeros((0, 3), int))


CODES = list(small_codes())


def plain_cycles(H, longest):
    counts = dict.fromkeys(range(4, longest + 1, 2), 0)

    def extend(columns, rows):
        for row in set(np.flatnonzero(H[:, columns[-1]])) - set(rows):
            if len(columns) > 1 and H[row, columns[0]]:
                counts[2 * len(columns)] += 1
            if 2 * len(columns) < longest:
                for column in set(np.flatnonzero(H[row])) - set(columns):
                    extend([*columns, column], [*rows, row])

    for column in range(H.shape[1]):
        extend([column], [])
    return {length: count // length for length, count in counts.items()}


def plain_sets(H, size, unsatisfied):
    found = defaultdict(list)
    for a in range(1, size + 1):
        for columns in itertools.combinations(range(H.shape[1]), a):
            part = H[:, columns]
            met = part.sum(axis=1)
            if (met > 2).any() or (met == 1).sum() > unsatisfied:
                continue
            leafless = part[met == 2].sum(axis=0).min() >= 2
            if leafless and csgraph.connected_components(part.T @ part)[0] == 1:
                found[a, int((met == 1).sum())].append(list(columns))
    return found


def all_codewords(code):
    words = np.indices((code.q,) * code.n).reshape(code.n, -1).T[1:]
    return words[code.is_codeword(words)]


@pytest.mark.parametrize("code", CODES)
def test_cycles_are_those_of_a_plain_search(code):
    assert analysis.count_cycles(code, 8) == plain_cycles(code.matrix.toarray(), 8)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(("size", "unsatisfied"), [(7, 2), (5, 99), (12, 0)])
def test_trapping_sets_are_those_among_all_subsets(code, size, unsatisfied):
    found = analysis.trapping_sets(code, size, unsatisfied)
    expected = plain_sets(code.matrix.toarray(), size, unsatisfied)
    assert {kind: sets.tolist() for kind, sets in found.items()} == expected


@pytest.mark.parametrize("code", CODES)
def test_the_lightest_words_are_those_among_all_words(code):
    found, words = analysis.light_codewords(code), all_codewords(code)
    weights, least = found.sum(axis=1), words.sum(axis=1).min(initial=code.n)
    assert weights.tolist() == sorted(weights) and code.is_codeword(found).all()
    assert sorted(found[weights <= least].tolist()) == words[words.sum(axis=1) == least].tolist()


@pytest.mark.parametrize(("q", "n"), [(3, 8), (4, 8), (8, 6), (9, 4)])
def test_distances_over_a_field_in_symbols_and_in_bits(q, n):
    code = bt.Code(quasi_cyclic(np.random.default_rng(q), 2, q, (n // 4, n // 2)), q)
    found, words = analysis.light_codewords(code), all_codewords(code)
    assert code.is_codeword(found).all()
    assert np.count_nonzero(found[0]) == np.count_nonzero(words, axis=1).min()
    if q % 2 == 0:
        ones = np.array([value.bit_count() for value in range(q)])
        assert codewords.bit_weights(found).min() == ones[words].sum(axis=1).min()


def test_a_code_of_dimension_zero_has_no_light_word():
    assert analysis.light_codewords(bt.Code(np.eye(3, dtype=int))).shape == (0, 3)


def test_a_seed_fixes_the_words():
    code = bt.sample_code((3, 6), 400, seed=1)
    first, again, other = (codewords.search_code(code, seed, 1e7) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("q", [2, 3])
def test_the_mean_spectrum_is_the_mean_over_all_graphs_and_values(q):
    code = bt.Code([[1, 1, 1], [0, 1, 1]], q)
    words, total, graphs = np.indices((q,) * 3).reshape(3, -1).T, np.zeros(4), 0
    for rows in set(itertools.permutations([0, 0, 0, 1, 1])):
        for values in itertools.product(range(1, q), repeat=5):
            H = np.zeros((2, 3), int)
            np.add.at(H, (rows, (0, 1, 1, 2, 2)), values)
            weights = np.count_nonzero(words[~(words @ H.T % q).any(axis=1)], axis=1)
            total, graphs = total + np.bincount(weights, minlength=4), graphs + 1
    assert spectrum.mean_spectrum(code, 3) == pytest.approx(total / graphs)


def test_a_long_search_is_refused_with_a_size_that_is_accepted():
    code = bt.standard_code("wifi-648-5/6")
    with pytest.raises(bt.InputError, match=r"too long. Use longest=\d+ or less"):
        analysis.count_cycles(code, 20)
    with pytest.raises(bt.InputError, match="too long") as refusal:
        analysis.trapping_sets(code, 20, 4)
    size = int(re.search(r"size=(\d+)", str(refusal.value))[1])
    assert trapping.checked_class(code, size, 4) == (size, 4)
    with pytest.raises(bt.InputError, match="too large"):
        analysis.light_codewords(bt.standard_code("dvb-s2-64800-1/2"), max_seconds=1e6)


def test_a_list_that_was_cut_short_is_never_returned(monkeypatch):
    monkeypatch.setattr(trapping, "_OVERRUN", 1e-9)
    with pytest.raises(bt.InputError, match="too long"):
        analysis.trapping_sets(bt.sample_code((3, 6), 24, seed=1), 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda code: analysis.count_cycles(code.matrix), "must be a Code"),
        (lambda code: analysis.count_cycles(code, 2), "longest=2 is out of range"),
        (lambda code: analysis.trapping_sets(code, 0), "size=0 is out of range"),
        (lambda code: analysis.trapping_sets(code, 4, -1), "unsatisfied=-1 is out of range"),
        (lambda code: analysis.light_codewords(code, "a"), "seed must be an integer"),
        (lambda code: analysis.light_codewords(code, max_seconds=0), "leaves no time"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(bt.InputError, match=message):
        call(CODES[0])


@needs_shared
def test_the_known_structure_of_the_tanner_code():
    code = expected_code("tanner_155.qc")
    assert analysis.count_cycles(code, 12) == {4: 0, 6: 0, 8: 465, 10: 3720, 12: 22630}
    sets = {kind: len(found) for kind, found in analysis.trapping_sets(code, 8, 4).items()}
    assert sets == {(4, 4): 465, (5, 3): 155, (6, 4): 930, (7, 3): 930, (8, 2): 465, (8, 4): 5115}
    weights = analysis.light_codewords(code).sum(axis=1)
    assert (weights[0], (weights == 20).sum()) == (20, 1023)
