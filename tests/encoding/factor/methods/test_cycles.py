"""Cycle blocks, and the paper's Theorem 1."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import blocktri_gpu as bt
from tests.support.arithmetic import Reference

from .support import assert_contract, connected_edges, graph_code, prepare, seeded

FIELDS = st.sampled_from([3, 4, 7, 8, 9, 64])
SEEDS = st.integers(0, 2**32)
BOTH = pytest.mark.parametrize("method", ["block-triangular", "huang-zhu"])


def kinds(encoder):
    return [block.kind for block in encoder.blocks]


@BOTH
@seeded(40)
@given(q=FIELDS, m=st.integers(2, 30), extra=st.integers(2, 20), seed=SEEDS)
def test_theorem_1(method, q, m, extra, seed):
    rng = np.random.default_rng(seed)
    code = graph_code(connected_edges(m, extra, rng), q, rng)
    assume(Reference(q, code.poly).rank(code.matrix) == m)  # some cycle is non-singular
    encoder, H = prepare(code, method), code.matrix.toarray()
    blocks = encoder.blocks
    assert kinds(encoder) == ["cycle"] + ["diagonal"] * (len(blocks) - 1)
    for j, i in combinations(range(len(blocks)), 2):
        assert H[np.ix_(blocks[j].rows, blocks[i].columns)].any() == (j == i - 1)
    assert_contract(encoder)


@seeded(60)
@given(q=st.sampled_from([3, 4, 5]), m=st.integers(3, 8), extra=st.integers(2, 4), seed=SEEDS)
def test_no_smaller_cycle_is_non_singular(q, m, extra, seed):
    rng = np.random.default_rng(seed)
    code = graph_code(connected_edges(m, extra, rng), q, rng)
    H, field = code.matrix.toarray(), Reference(q, code.poly)
    assume(field.rank(H) == m)
    # The fewest independent columns that touch only as many rows form a non-singular cycle.
    smallest = next(
        size
        for size in range(2, m + 1)
        for columns in map(list, combinations(range(code.n), size))
        if H[:, columns].any(axis=1).sum() == size == field.rank(H[:, columns])
    )
    assert len(prepare(code, "huang-zhu").blocks[0].rows) == smallest


@BOTH
def test_a_singular_cycle_is_passed_over(method):
    # Columns 0 and 1 are equal, and either forms a non-singular triangle with 2 and 3.
    encoder = prepare(bt.Code([[1, 1, 0, 2], [1, 1, 1, 0], [0, 0, 1, 1]], q=4), method)
    assert [(block.kind, len(block.rows)) for block in encoder.blocks] == [("cycle", 3)]
    assert_contract(encoder)


@BOTH
@pytest.mark.parametrize("q", [2, 4])
def test_where_every_cycle_is_singular_a_row_is_dependent(method, q):
    code = bt.Code(bt.sample_code((2, 4), 20, seed=1).matrix, q)
    encoder = prepare(code, method)
    assert (encoder.k, set(kinds(encoder))) == (11, {"diagonal"})
    assert_contract(encoder)


@BOTH
def test_each_component_gets_its_own_cycle(method):
    rng = np.random.default_rng(1)
    edges = np.vstack([connected_edges(6, 5, rng) + 6 * i for i in range(3)])
    tree = connected_edges(4, 0, rng) + 18
    encoder = prepare(graph_code(np.vstack([edges, tree]), 64, rng), method)
    assert kinds(encoder).count("cycle") == 3
    assert "atm" not in kinds(encoder)
    assert_contract(encoder)


@pytest.mark.parametrize("q", [3, 7, 8, 9])
@pytest.mark.parametrize("k", [2, 3, 4, 7])
def test_the_cycle_solver_and_its_count(q, k):
    rng, ring = np.random.default_rng(k), [(i, (i + 1) % k) for i in range(k)]
    drawn = (graph_code(ring, q, rng) for _ in range(100))
    C = next(c.matrix.toarray() for c in drawn if Reference(q, c.poly).rank(c.matrix) == k)
    encoder = prepare(bt.Code(np.hstack([np.eye(k), C]), q), "huang-zhu", "first")
    assert kinds(encoder) == ["cycle"]
    assert encoder.paper_cost == (2 * k - 2, 3 * k - 1 + k)  # forming b takes k products
    assert encoder.cost.additions <= 2 * k - 2
    assert_contract(encoder)
