import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes.ensembles import NAMED


def weights(code):
    return np.diff(code.matrix.tocsc().indptr), np.diff(code.matrix.indptr)


@pytest.mark.parametrize(("name", "entries", "rows"), [("E2", 3.612, 0.589), ("E8", 2.576, 0.499)])
def test_the_papers_ensembles_have_their_distributions(name, entries, rows):
    code = bt.sample_code(name, 5000, seed=1)
    assert code.q == NAMED[name].q
    assert (code.matrix.nnz / code.n, code.m / code.n) == pytest.approx((entries, rows), abs=0.002)
    for found, wanted in zip(weights(code), NAMED[name][1:], strict=True):
        shares = {d: found[found == d].sum() / found.sum() for d in wanted}
        assert shares == pytest.approx(wanted, abs=0.003)
    counts = np.bincount(code.matrix.data)[1:]
    assert counts == pytest.approx(code.matrix.nnz / (code.q - 1), rel=0.1)


@pytest.mark.parametrize(("pair", "n"), [((3, 6), 6), ((3, 6), 8), ((3, 6), 1000), ((9, 18), 20)])
def test_a_regular_code_is_regular_even_where_it_barely_fits(pair, n):
    for seed in range(5):
        columns, rows = weights(bt.sample_code(pair, n, seed))
        assert (set(columns), set(rows)) == ({pair[0]}, {pair[1]})


def test_any_distribution_over_any_field():
    code = bt.sample_code(({2: 0.4, 3: 0.6}, {5: 1.0}), 1000, seed=0, q=31)
    assert code.q == 31
    assert np.bincount(weights(code)[0]).tolist() == [0, 0, 500, 500]


def test_the_seed_decides_the_matrix():
    first, again, other = (bt.sample_code("E8", 200, seed).matrix for seed in (1, 1, 2))
    assert (first != again).nnz == 0
    assert (first != other).nnz > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("E3", 100), "unknown"),
        (({2: 0.4, 3: 0.6}, 100), "row weights are missing"),
        (((3, 6), 4), "larger n"),
        (((3, 6), 0), "out of range"),
        (((3, 6), 10**12), "out of range"),
        (((0, 6), 100), "weight 0"),
        ((({2: 0.5}, 6), 100), "sum to 0.5"),
        (((3, 6), 100, -1), "negative"),
    ],
)
def test_an_impossible_request_is_refused(arguments, cause):
    with pytest.raises(bt.InputError, match=cause):
        bt.sample_code(*arguments)
