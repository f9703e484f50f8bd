"""The partitioner, small ATMs and block diagonal forms."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.encoding.factor.methods import block_triangular
from blocktri_gpu.encoding.factor.methods.partition import refine
from blocktri_gpu.encoding.factor.methods.space import WorkingSpace
from blocktri_gpu.encoding.factor.peeling import Pattern

from .support import assert_contract, prepare


def uncut(H, first, both):
    inside, outside = ((H[mask] != 0).sum(axis=0) for mask in (first, ~first))
    return int((outside == 0).sum() + both * (inside == 0).sum())


def planted(seed):
    """Hide a 24 x 48 code in a larger one. Return the code and the hidden rows."""
    rng = np.random.default_rng(seed)
    small, large = (bt.sample_code((3, 6), n, seed).matrix for n in (48, 600))
    H = scipy.sparse.block_array([[small, scipy.sparse.eye_array(24, 600)], [None, large]]).tocsr()
    rows = rng.permutation(324)
    return bt.Code(H[rows][:, rng.permutation(648)]), set(np.flatnonzero(rows < 24))


@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("size", [1, 30, 59, 117])
def test_refining_gives_the_size_and_counts_truly(size, both):
    H = bt.sample_code("E2", 200, seed=size).matrix
    graph, guess = Pattern.of(H), np.arange(118) < size
    for start in guess, np.ones(118, bool), np.zeros(118, bool):
        score, first = refine(graph, start, size, both=both)
        assert (first.sum(), score) == (size, uncut(H, first, both))
    assert refine(graph, guess, size, both=both)[0] >= uncut(H, guess, both)


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_block_is_found(seed):
    code, hidden = planted(seed)
    first = prepare(code, "block-triangular").blocks[0]
    assert first.kind == "atm"
    assert set(first.rows) <= hidden


def test_sbbd_splits_off_a_small_atm_and_lowers_the_count(monkeypatch):
    code = bt.sample_code("E2", 1000, seed=1)
    split = prepare(code, "block-triangular")
    monkeypatch.setattr(block_triangular, "small_atm", lambda space, partitioner: [])
    whole = prepare(code, "block-triangular")
    assert [len(block.rows) for block in whole.blocks] == [code.m]
    assert split.blocks[0].kind == "atm"
    assert len(split.blocks[0].rows) < code.m / 3
    assert split.cost.additions < 0.8 * whole.cost.additions
    assert split.paper_cost.additions < 0.8 * whole.paper_cost.additions
    assert_contract(split)


def test_another_partitioner_may_return_an_empty_part():
    code = bt.sample_code("E2", 300, seed=1)
    space = WorkingSpace(code, "free")
    found = block_triangular.blocks(space, lambda W: lambda m_1: np.zeros(len(W.rows), bool))
    assert len(next(found).rows) == code.m


@pytest.mark.parametrize(("ensemble", "least"), [((3, 6), 2), ((3, 24), 3), ("E8", 2)])
def test_block_diagonal_blocks_are_independent(ensemble, least):
    encoder = prepare(bt.sample_code(ensemble, 600, seed=1), "block-diagonal")
    H = encoder.code.matrix.toarray()
    assert len(encoder.blocks) >= least
    for a, b in combinations(encoder.blocks, 2):
        assert not H[np.ix_(a.rows, b.columns)].any()
    assert_contract(encoder)


def test_block_diagonal_keeps_the_components_of_a_fixed_parity_part():
    H = np.hstack([np.ones((6, 2)), np.kron(np.eye(3), [[1, 1], [0, 1]])])
    blocks = prepare(bt.Code(H), "block-diagonal", "first").blocks
    assert sorted(sorted(block.rows) for block in blocks) == [[0, 1], [2, 3], [4, 5]]
