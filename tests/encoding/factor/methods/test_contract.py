"""What every method promises, on every kind of matrix."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu.encoding.factor import METHODS
from blocktri_gpu.encoding.factor.methods import block_triangular, solvers
from tests.support import corpus
from tests.support.arithmetic import Reference, assert_encodes, random_messages
from tests.support.matrices import HAMMING, digits

from .support import NAMED, applicable, assert_contract, prepare, seeded

GENERAL = [method for method in NAMED if method != "huang-zhu"]
ARRAY = np.block([[np.roll(np.eye(5), i * j, axis=1) for j in range(5)] for i in range(3)])
CASES = {
    "hamming": (HAMMING, 2, 4),
    "dependent row": (digits("1110100 1101010 1011001 0011110"), 2, 4),
    "singular end": (digits("100110 010011 001101"), 2, 3),
    "array": (ARRAY, 2, 12),
    "empty row and column": (digits("11000 00000 00100 01010"), 2, 2),
    "singular cycle": (digits("1101 0110 1010"), 4, 1),
    "ternary": (digits("1101 2110 0011"), 3, 1),
    "all zero": (digits("000 000"), 5, 3),
    "no rows": (np.zeros((0, 3)), 2, 3),
    "tall": (digits("110 011 101 110 000"), 2, 1),
}


@pytest.mark.parametrize(("H", "q", "k"), CASES.values(), ids=CASES)
def test_awkward_matrices(H, q, k):
    code = bt.Code(H, q)
    for method in applicable(code):
        for message in "auto", prepare(code, "auto").message_positions[::-1]:
            encoder = prepare(code, method, message)
            assert encoder.k == k
            assert_contract(encoder)


@pytest.mark.parametrize("method", GENERAL)
def test_known_codewords(method):
    for H in HAMMING, CASES["dependent row"][0]:
        word = prepare(bt.Code(H), method, "first").encode([1, 0, 1, 1])
        assert word.tolist() == [1, 0, 1, 1, 0, 0, 1]
    ternary = prepare(bt.Code(CASES["ternary"][0], 3), method, "first")
    assert ternary.encode([1]).tolist() == [1, 0, 1, 2]
    for poly, parity in (0x11B, 0xC1), (0x11D, 0x31):
        encoder = prepare(bt.Code([[0x57, 1]], 256, poly), method, "first")
        assert encoder.encode([0x83]).tolist() == [0x83, parity]


@pytest.mark.parametrize("method", NAMED)
def test_message_choices(method):
    code = bt.Code(CASES["singular end"][0])
    with pytest.raises(bt.InputError, match="last 3 columns have rank 2"):
        prepare(code, method, "first")
    with pytest.raises(bt.InputError, match="unknown"):
        prepare(code, method, "middle")
    with pytest.raises(bt.InputError, match="k = 0"):
        prepare(bt.Code(np.eye(3)), method)
    assert prepare(code, method, "last").message_positions.tolist() == [3, 4, 5]
    assert prepare(code, method, [5, 3, 4]).message_positions.tolist() == [5, 3, 4]
    free, default = (prepare(code, method, name).message_positions for name in ("free", "auto"))
    assert np.array_equal(free, default)


@seeded(30)
@given(
    q=st.sampled_from([2, 2, 3, 4, 7, 8, 9, 256, 257, 4096]),
    m=st.integers(1, 14),
    spare=st.integers(1, 10),
    weight=st.integers(2, 5),
    seed=st.integers(0, 2**32),
)
def test_random_matrices(q, m, spare, weight, seed):
    rng, n = np.random.default_rng(seed), m + spare
    H = np.zeros((m, n), np.int64)
    H[rng.integers(m, size=(weight, n)), np.arange(n)] = rng.integers(1, q, (weight, n))
    field = Reference(q, bt.Code(H, q).poly)
    code = bt.Code(np.vstack([field.add(H[0], H[-1]), H]) if seed % 2 else H, q)
    positions = rng.permutation(prepare(code, "auto", "free").message_positions)
    for method in applicable(code):
        free, fixed = prepare(code, method, "free"), prepare(code, method, positions)
        assert free.k == n - field.rank(H)
        assert np.array_equal(fixed.message_positions, positions)
        assert_contract(free)
        assert_contract(fixed)


@pytest.mark.parametrize(
    ("ensemble", "q"), [("E2", 2), ("E8", 8), ((3, 6), 9), ((4, 8), 2), ((5, 8), 31)]
)
def test_ensembles(ensemble, q):
    code = bt.sample_code(ensemble, 120, seed=1, q=q)
    for method in applicable(code):
        assert_contract(prepare(code, method, "free"))


@corpus.each_entry(lambda entry: corpus.expected_code(entry["name"]).n <= 1100)
def test_published_matrices(entry):
    code = corpus.expected_code(entry["name"])
    for method in applicable(code, NAMED):
        encoder = prepare(code, method)
        u = random_messages(encoder, 2)
        assert encoder.k == code.n - entry["rank"]
        assert_encodes(encoder, u, encoder.encode(u))


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_encoder_keeps_its_method_and_costs(method, tmp_path):
    encoder = prepare(bt.sample_code((2, 4), 24, seed=1, q=8), method)
    encoder.save(tmp_path / "H.btri")
    loaded = bt.Encoder.load(tmp_path / "H.btri", device="cpu")
    assert (loaded.method, loaded.paper_cost) == (method, encoder.paper_cost)
    assert (loaded.paper_cost is None) == (method in ("auto", "generator"))
    assert_contract(loaded)


def test_huang_zhu_names_the_heavy_column_and_another_method():
    with pytest.raises(bt.InputError, match=r'column 0 has 3\. Use method="block-triangular"'):
        prepare(bt.Code(HAMMING), "huang-zhu")


def test_a_huge_generator_is_refused():
    identity = scipy.sparse.eye_array(6000)
    with pytest.raises(bt.InputError, match=r'6000 x 6000.*method="auto"'):
        prepare(bt.Code(scipy.sparse.hstack([identity, identity])), "generator")


@pytest.mark.parametrize(("method", "what"), [("kaji", "fill"), ("richardson-urbanke", "Phi")])
def test_a_huge_gap_is_refused(method, what, monkeypatch):
    monkeypatch.setattr(solvers, "MAX_DENSE_ENTRIES", 3)
    with pytest.raises(bt.InputError, match=rf'{what}.*method="auto"'):
        prepare(bt.sample_code((4, 8), 64, seed=1), method)


def test_blocks_are_still_found_once_the_search_is_spent(monkeypatch):
    monkeypatch.setattr(block_triangular, "_ENTRIES_SEARCHED", 0)
    encoder = prepare(bt.sample_code("E2", 200, seed=1), "block-triangular")
    assert {block.kind for block in encoder.blocks} == {"atm", "diagonal"}
    assert_contract(encoder)


def test_the_default_method_does_not_import_the_others():
    script = (
        "import sys, blocktri_gpu as bt; bt.Encoder(bt.Code([[1, 1]]), device='cpu'); "
        "sys.exit('blocktri_gpu.encoding.factor.methods' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
