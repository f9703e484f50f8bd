"""The vector kernels of `syndrome` and `is_codeword`, against schoolbook arithmetic."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes.checks import checker, rotations, tiles, vector_product
from tests.support.arithmetic import Reference
from tests.support.graphs import quasi_cyclic

FIELDS = [2, 4, 8, 16, 32, 256, 512, 4096, 65536, 3, 31, 251, 257, 65521, 9, 243, 625, 251**2]


@pytest.fixture(autouse=True)
def kernels(monkeypatch):
    """Use the kernels from the first call, and note which ran."""
    monkeypatch.setattr(checker, "_LOAD_COST", 0)
    monkeypatch.setattr(vector_product, "_CHUNK_BYTES", 1)
    spies = mock.Mock()
    for module, name in (tiles, "check_tiles"), (rotations, "check_rotations"):
        getattr(spies, name).side_effect = getattr(module, name)
        monkeypatch.setattr(module, name, getattr(spies, name))
    return spies


def assert_checks(code, words):
    expected = Reference(code.q, code.poly).syndrome(code.matrix, np.asarray(words, np.int64))
    found = code.syndrome(words)
    assert found.dtype == (np.uint8 if code.q <= 256 else np.uint16)
    assert np.array_equal(found, expected)
    assert np.array_equal(code.is_codeword(words), ~expected.any(axis=1))


def some_words(rng, code, count):
    """Random words, zero words, and words that fail only the checks of one column."""
    words = rng.integers(0, code.q, (count, code.n)).astype(np.min_scalar_type(code.q - 1))
    words[1::3] = 0
    words[2::3] *= np.arange(code.n) == rng.integers(0, code.n, (len(words[2::3]), 1))
    return words


@pytest.mark.parametrize("q", FIELDS)
@pytest.mark.parametrize("shape", [(1, 1), (5, 17), (70, 131), (150, 64)])
def test_tiles_agree_in_every_field(q, shape, kernels):
    rng = np.random.default_rng(q)
    H = rng.integers(1, q, shape) * (rng.random(shape) < 3 / shape[1])
    code = bt.Code(H, q)
    assert_checks(code, some_words(rng, code, 523 if q <= 4 else 133))
    assert kernels.check_tiles.called


@pytest.mark.parametrize("q", [2, 16, 256, 7, 251])
@pytest.mark.parametrize("Z", [31, 64, 65, 130])
def test_a_few_words_are_checked_by_their_circulants(q, Z, kernels):
    rng = np.random.default_rng(Z)
    code = bt.Code(quasi_cyclic(rng, Z, q, (2, 3)), q)
    assert_checks(code, some_words(rng, code, 3))
    assert kernels.check_rotations.called and not kernels.check_tiles.called


@pytest.mark.parametrize("p", [3, 251, 257, 65521])
def test_the_largest_sums_of_a_prime_field_are_exact(p):
    H = np.repeat([[p // 2], [p // 2 + 1], [p - 1], [1]], 1000, axis=1)
    words = np.array([p - 1, min(255, p - 1), max(1, p - 242), 1])[:, None] * np.tri(4, 1000, 996)
    assert_checks(bt.Code(H, p), words)


@pytest.mark.parametrize("q", [257, 512])
def test_a_syndrome_with_only_a_high_byte_is_not_zero(q):
    assert bt.Code([[1, 1]], q).is_codeword([[256, 0], [0, 0], [0, 256]]).tolist() == [0, 1, 0]


@pytest.mark.parametrize("q", [2, 8, 128, 512, 3, 251, 257, 9, 625])
@pytest.mark.parametrize("count", [1, 70])
def test_a_value_outside_the_field_is_found_wherever_it_is(q, count):
    rng = np.random.default_rng(q)
    code = bt.Code(quasi_cyclic(rng, 33, q), q)
    for place in (0, 0), (count - 1, code.n - 1), (count // 2, 77):
        words = np.full((count, code.n), q - 1, np.min_scalar_type(q - 1))
        assert_checks(code, words[:3])
        words[place] = q
        with pytest.raises(bt.InputError, match=rf"holds {q} at index \[{place[0]}, {place[1]}\]"):
            code.is_codeword(words)


def test_words_of_any_type_and_strides():
    rng = np.random.default_rng(0)
    code = bt.sample_code((3, 6), 140, 1)
    words = some_words(rng, code, 40)
    true_as_255 = (255 * words).view(bool)
    for form in words[::-2], np.asfortranarray(words), words.astype(">i4"), true_as_255:
        assert_checks(code, form)
    planes = words.reshape(4, 10, -1).swapaxes(0, 1)
    assert np.array_equal(
        code.syndrome(planes).swapaxes(0, 1).reshape(40, -1), code.syndrome(words)
    )
    assert code.is_codeword(words[1]) is np.True_ and code.syndrome(words[:0]).shape == (0, 70)
    with pytest.raises(bt.InputError, match="holds 256"):
        code.syndrome(256 * words.astype(int))


@pytest.mark.parametrize("m", [0, 2])
def test_a_matrix_with_no_entry_accepts_every_word(m):
    assert bt.Code(np.zeros((m, 5))).is_codeword(np.ones((9, 5))).all()


def test_portable_code_gives_the_same(monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", "portable")
    for q in 2, 64, 1024, 257:
        code = bt.sample_code((3, 6), 80, 1, q=q)
        assert_checks(code, some_words(np.random.default_rng(q), code, 9))


def test_threads_share_a_code():
    code, rng = bt.sample_code((3, 6), 600, 1), np.random.default_rng(0)
    batches = [some_words(rng, code, 600) for _ in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for words, found in zip(batches, pool.map(code.syndrome, batches), strict=True):
            assert np.array_equal(found, words @ code.matrix.T % 2)


class Own(bt.Code):
    pass


@pytest.mark.parametrize("kind", [bt.Code, Own])
def test_a_pickle_holds_nothing_that_was_cached(kind):
    code = kind(np.eye(70))
    assert code.lift == 70 and not code.is_codeword(np.eye(70)).any()
    assert b"blocktri_gpu.codes" not in pickle.dumps(code)


def test_a_small_check_does_not_load_numba():
    script = (
        "import sys, blocktri_gpu as bt; code = bt.sample_code((3, 6), 96, 1); code.lift;"
        "assert code.is_codeword([0] * 96) and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
