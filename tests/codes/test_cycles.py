import math

import numpy as np
import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.codes import cycles
from blocktri_gpu.codes.code import with_outer_checks
from tests.support.graphs import plain_girth, quasi_cyclic
from tests.support.matrices import HAMMING


def test_the_girth_agrees_with_a_plain_search(monkeypatch):
    monkeypatch.setattr(cycles, "_CHUNK_EDGES", 7)
    rng, seen = np.random.default_rng(0), set()
    for _ in range(150):
        shape, Z = rng.integers(1, 6, 2), rng.integers(1, 24)
        H = quasi_cyclic(rng, Z, 3, shape, density=rng.uniform(0.3, 1.2))
        code, shuffled = bt.Code(H, 3), bt.Code(H[:, rng.permutation(H.shape[1])], 3)
        assert code.girth == shuffled.girth == plain_girth(code.matrix)
        seen.add(code.girth)
    assert seen >= {4, 6, 8, 10, 12, math.inf}


@pytest.mark.parametrize(
    ("H", "girth"),
    [
        (HAMMING, 4),
        ([np.roll([1, 1, 0, 1, 0, 0, 0], i) for i in range(7)], 6),
        (np.zeros((0, 3)), math.inf),
        (np.zeros((2, 3)), math.inf),
        (np.ones((1, 9)), math.inf),
        (np.eye(5), math.inf),
    ],
)
def test_the_girth_of_known_matrices(H, girth):
    assert bt.Code(H).girth == girth


def test_one_long_cycle_and_one_long_path():
    n = 50_000
    order = np.random.default_rng(1).permutation(n)
    rows, columns = np.tile(np.arange(n), 2), np.append(order, np.roll(order, 1))
    ring = scipy.sparse.csr_array((np.ones(2 * n), (rows, columns)))
    assert (bt.Code(ring).girth, bt.Code(ring[1:]).girth) == (2 * n, math.inf)


def test_outer_checks_close_no_cycle():
    code = bt.Code(np.vstack([np.eye(4), np.ones((2, 4))]))
    assert (code.girth, with_outer_checks(code, 2).girth) == (4, math.inf)
