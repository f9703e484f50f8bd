import numpy as np
import pytest
import scipy.sparse

from blocktri_gpu.encoding.factor.peeling import Pattern, peel, peel_rows
from tests.encoding.factor.test_free import digest


def scattered(seed):
    """Return a wide or tall matrix whose rows differ in weight, and may be empty."""
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 80, 2)
    return random.random((m, n)) < random.choice([0.05, 0.2, 0.8]) * random.random((m, 1))


@pytest.mark.parametrize("way", [peel, peel_rows])
def test_a_peeling_is_a_permutation_with_a_triangle(way):
    for seed in range(200):
        H = scattered(seed)
        rows, columns, deferred, spare = way(Pattern.of(scipy.sparse.csr_array(H)), seed % 3)
        T = H[rows][:, columns]
        assert T.diagonal().all() and not np.tril(T, -1).any()
        assert sorted([*rows, *deferred]) == list(range(H.shape[0]))
        assert sorted([*columns, *spare]) == list(range(H.shape[1]))


def test_ties_are_broken_as_ever():
    """The free choice of message positions rests on this order."""
    graphs = [Pattern.of(scipy.sparse.csr_array(scattered(seed))) for seed in range(200)]
    peelings = [peel(graph, seed % 3) for seed, graph in enumerate(graphs)]
    assert digest(*(part for peeling in peelings for part in peeling)) == "dde6e0a741e0"
