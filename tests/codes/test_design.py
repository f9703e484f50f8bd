import hashlib
import math
import warnings

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes import design
from blocktri_gpu.codes.code import circulants_of
from blocktri_gpu.codes.growth import Budget
from tests.codes.test_ensembles import weights
from tests.support.graphs import plain_girth

AR4JA = [[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]]


def digest(code):
    H = code.matrix
    numbers = np.concatenate([H.indptr, H.indices, H.data]).astype("<i8")
    return hashlib.sha256(numbers.tobytes()).hexdigest()[:12]


@pytest.mark.parametrize(("n", "lift", "girth"), [(1008, None, 8), (1008, 42, 8), (8064, 336, 10)])
def test_a_regular_design_has_its_girth_its_lift_and_exact_weights(n, lift, girth):
    code = bt.design_code((3, 6), n, seed=1, girth=girth, lift=lift)
    assert code.girth == plain_girth(code.matrix) >= girth
    assert (code.m, code.n, code.lift) == (n // 2, n, lift or 1)
    assert [set(side) for side in weights(code)] == [{3}, {6}]


@pytest.mark.parametrize(
    ("ensemble", "n", "options", "expected"),
    [
        ((3, 6), 204, {}, "cdbc2c782103"),
        ((3, 6), 1008, {"lift": 42}, "c7d8fe49f24c"),
        ((3, 6), 780, {"lift": 130, "girth": 10}, "7980dcd7b2f5"),
        ((3, 6), 12_000, {}, "eb81d9702b54"),
        ("E8", 200, {}, "d3ec36754aa4"),
        (AR4JA, 320, {"lift": 16, "q": 5}, "8340f2a3dd70"),
    ],
)
def test_a_seed_gives_the_same_matrix_for_ever(ensemble, n, options, expected):
    assert digest(bt.design_code(ensemble, n, 7, **options)) == expected


def test_other_seeds_and_no_seed_give_other_matrices():
    assert len({digest(bt.design_code((3, 6), 48, seed)) for seed in (0, 1, None, None)}) == 4


@pytest.mark.parametrize("ensemble", ["E2", "e8", ({2: 0.4, 3: 0.6}, {6: 1.0}), (3, 7), [2, 4]])
def test_a_design_has_the_weights_and_field_of_a_sample_but_longer_cycles(ensemble):
    designed, sampled = bt.design_code(ensemble, 400, 1), bt.sample_code(ensemble, 400, 1)
    assert list(map(sorted, weights(designed))) == list(map(sorted, weights(sampled)))
    assert set(designed.matrix.data) == set(sampled.matrix.data)
    assert plain_girth(designed.matrix) > plain_girth(sampled.matrix)


@pytest.mark.parametrize(("pair", "n"), [((3, 6), 6), ((3, 6), 8), ((9, 18), 20)])
def test_a_design_is_regular_even_where_it_barely_fits(pair, n):
    for seed in range(3):
        assert [set(side) for side in weights(bt.design_code(pair, n, seed))] == [{w} for w in pair]


@pytest.mark.parametrize("lift", [None, 8, 32])
def test_a_protograph_gives_every_row_and_column_its_edge_counts(lift):
    code = bt.design_code(np.array(AR4JA), 160, 2, lift=lift, girth=6)
    blocks = code.matrix.toarray().reshape(3, 32, 5, 32)
    assert (blocks.sum(axis=3) == np.array(AR4JA)[:, None, :]).all()
    assert (blocks.sum(axis=1) == np.array(AR4JA)[:, :, None]).all()
    assert code.lift == (lift or 1) and plain_girth(code.matrix) >= 6


def test_a_table_with_two_rows_is_no_pair_of_weights():
    assert bt.design_code([[1, 2], [2, 1]], 20, 1).m == 20
    assert bt.design_code(((3, 3),), 20, 1).m == 10


@pytest.mark.parametrize(("n", "most"), [(60, 3), (120, 2), (180, 1), (360, 1)])
def test_a_block_sums_circulants_only_where_it_must(n, most):
    for seed in range(3):
        found = circulants_of(bt.design_code((3, 6), n, seed, lift=30))
        assert np.bincount(found.rows * n + found.columns).max() == most


def test_a_lift_that_does_not_divide_the_rows_is_warned_of():
    with pytest.warns(UserWarning, match="lift=144 does not divide the 504 rows") as caught:
        code = bt.design_code((3, 6), 1008, 1, lift=144)
    assert code.m == 576 and caught[0].filename == __file__
    assert "0.429 instead of 0.5" in str(caught[0].message)
    with warnings.catch_warnings(action="error"):
        assert bt.design_code((3, 6), 1008, 1, lift=168).m == 504


def test_a_lift_that_rounds_an_irregular_ensemble_to_another_rate_is_warned_of():
    with pytest.warns(UserWarning, match="too few block columns"):
        bt.design_code(({2: 0.5, 10: 0.5}, 5), 90, 1, lift=30)


def test_a_lifted_design_over_a_field_is_quasi_cyclic_in_its_values_too():
    code = bt.design_code((2, 4), 96, 1, q=64, lift=8)
    assert (code.q, code.lift) == (64, 8) and len(set(code.matrix.data)) > 10


def test_a_requested_girth_gets_a_larger_budget(monkeypatch):
    monkeypatch.setattr(design, "_DEFAULT_BUDGET", Budget(0, 0))
    assert bt.design_code((3, 6), 504, 1).girth < 8
    assert plain_girth(bt.design_code((3, 6), 504, 1, girth=8).matrix) == 8


def test_a_graph_with_no_cycle_keeps_every_promise():
    assert bt.design_code((1, 3), 30, 1, girth=100).girth == math.inf


def test_a_girth_out_of_reach_is_refused_with_the_one_that_was_reached(monkeypatch):
    monkeypatch.setattr(design, "_REQUESTED_BUDGET", design._DEFAULT_BUDGET)
    with pytest.raises(
        bt.InputError, match=r"reached girth 6, but not girth=12.*larger n.*10 times"
    ):
        bt.design_code((3, 6), 96, 1, girth=12)
    assert bt.design_code((3, 6), 96, 1, girth=6).girth == 6


@pytest.mark.parametrize("lift", [None, 100])
@pytest.mark.parametrize("ensemble", [(3, 6), [[3, 3]], [[3, 3, 0, 0], [0, 1, 1, 1]]])
def test_a_hopeless_girth_of_a_long_code_is_refused_before_any_growth(monkeypatch, ensemble, lift):
    monkeypatch.delattr(design, "PegGraph")
    for girth in 16, 1000:
        with pytest.raises(bt.InputError, match=rf"girth={girth} is out of reach.*about girth 12"):
            bt.design_code(ensemble, 100_000, 1, girth=girth, lift=lift)


def test_heavy_rows_of_a_protograph_with_no_cycle_limit_no_girth():
    tree = [[1] * 10 + [0] * 10, [1] + [0] * 9 + [1] * 10]
    assert bt.design_code(tree, 40_000, 1, girth=100, lift=2000).girth == math.inf


@pytest.mark.parametrize(
    ("ensemble", "n", "options", "cause"),
    [
        ((3, 6), 1000, {"lift": 42}, "n=1000 is not a multiple of lift=42. Use 966 or 1008"),
        ((3, 6), 10, {"lift": 42}, "Use 42"),
        ((3, 6), 42, {"lift": 42}, "too few block columns"),
        ((3, 6), 96, {"lift": 0}, "lift=0"),
        ((3, 6), 96, {"lift": 1.5}, "integer"),
        ((3, 6), 96, {"girth": 7}, "even number"),
        ((3, 6), 96, {"girth": 2}, "from 4 up"),
        ((3, 6), 96, {"girth": 10**30}, "not the length"),
        ((3, 6), 96, {"seed": -1}, "negative"),
        ((3, 6), 96, {"q": 6}, "q=6"),
        ((3, 6), 4, {}, "repeated edge"),
        ((3, 6), 0, {}, "out of range"),
        ("E3", 96, {}, "unknown"),
        (AR4JA, 10**12, {}, "out of range"),
        (AR4JA, 96, {}, "multiple of the protograph's 5 columns"),
        (AR4JA, 100, {"lift": 8}, "5 columns times lift=8. Use 80 or 120"),
        (AR4JA, 10, {}, "at least 15"),
        ([[1, -1]], 96, {}, "-1 at row 0, column 1"),
        ([[1, 0.5]], 96, {}, "0.5 at row 0"),
        ([[1, 0]], 96, {}, "column 1 .* no edge"),
        ([[1, 2], [1]], 96, {}, "rectangular"),
        (np.array([3, 6]), 96, {}, "shape"),
    ],
)
def test_a_wrong_request_is_refused(ensemble, n, options, cause):
    with pytest.raises(bt.InputError, match=cause):
        bt.design_code(ensemble, n, **options)
