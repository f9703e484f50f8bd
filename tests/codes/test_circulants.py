import pickle

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes.circulants import circulants_of_size
from blocktri_gpu.codes.code import circulants_of, decoding_checks, outer_checks, with_outer_checks
from tests.support.graphs import quasi_cyclic
from tests.support.matrices import HAMMING


def plain_lift(H):
    def is_quasi_cyclic(Z):
        blocks = H.reshape(len(H) // Z, Z, -1, Z)
        return np.array_equal(blocks, np.roll(blocks, (1, 1), (1, 3)))

    sizes = range(1, len(H) + 1)
    return max(Z for Z in sizes if len(H) % Z == H.shape[1] % Z == 0 and is_quasi_cyclic(Z))


@pytest.mark.parametrize("q", [2, 7, 256])
@pytest.mark.parametrize("Z", [1, 2, 12, 31, 32, 33])
def test_the_circulants_are_found_and_give_the_matrix_back(Z, q):
    H = quasi_cyclic(np.random.default_rng(Z), Z, q)
    code = bt.Code(H, q)
    assert code.lift == Z
    assert np.array_equal(circulants_of(code).expanded().toarray(), H)


def test_the_lift_of_small_matrices_agrees_with_a_plain_search():
    rng = np.random.default_rng(1)
    for _ in range(200):
        H = quasi_cyclic(rng, rng.integers(1, 7), 3, rng.integers(1, 5, 2))
        assert bt.Code(H, 3).lift == plain_lift(H)


def test_one_moved_or_changed_entry_breaks_the_circulants():
    rng = np.random.default_rng(2)
    H = quasi_cyclic(rng, 31, 5)
    for row, column in rng.permutation(np.argwhere(H))[:20]:
        changed, moved = H.copy(), H.copy()
        changed[row, column] = H[row, column] % 4 + 1
        moved[row, column], moved[row, H[row].argmin()] = 0, H[row, column]
        assert bt.Code(changed, 5).lift == bt.Code(moved, 5).lift == 1


@pytest.mark.parametrize(
    ("H", "lift"),
    [
        (np.zeros((4, 8)), 1),
        (np.zeros((0, 8)), 1),
        (HAMMING, 1),
        (np.eye(12), 12),
        (np.ones((4, 6)), 2),
        ([np.roll([1, 1, 0, 1, 0, 0, 0], i) for i in range(7)], 7),
    ],
)
def test_the_lift_of_degenerate_matrices(H, lift):
    assert bt.Code(H).lift == lift


def test_a_matrix_may_have_circulants_of_several_sizes():
    H = bt.Code(np.eye(12)).matrix
    assert circulants_of_size(H, 4).shape == (3, 3)
    assert circulants_of_size(H, 5) is None


def test_outer_checks_bind_codewords_but_are_no_part_of_the_graph():
    inner = quasi_cyclic(np.random.default_rng(3), 7)
    plain = bt.Code(np.vstack([inner, np.arange(35) < 14]), punctured=[2])
    code = pickle.loads(pickle.dumps(with_outer_checks(plain, 1)))
    assert (code.m, code.lift, outer_checks(code), code.punctured) == (22, 7, 1, (2,))
    assert np.array_equal(decoding_checks(code).toarray(), inner)
    assert code.syndrome(np.arange(35) == 0)[-1] == 1
    assert (plain.lift, decoding_checks(plain).shape) == (1, (22, 35))
