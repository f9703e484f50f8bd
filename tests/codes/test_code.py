import galois
import numpy as np
import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.codes.checks import checker
from tests.support.arithmetic import Reference
from tests.support.matrices import HAMMING

FORMS = [
    np.ndarray.tolist,
    *(lambda H, kind=kind: H.astype(kind) for kind in (bool, np.int64, np.float16, float, ">i2")),
    *(
        getattr(scipy.sparse, name)
        for name in ("csr_matrix", "csc_array", "coo_array", "lil_array")
    ),
    np.asfortranarray,
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_matrix_gives_the_same_code(form):
    code = bt.Code(form(HAMMING))
    assert (code.m, code.n, code.q, code.poly) == (3, 7, 2, 3)
    assert np.array_equal(code.matrix.toarray(), HAMMING)


def test_a_galois_array_brings_its_field():
    GF = galois.GF(64, compile="python-calculate")
    code = bt.Code(GF([[1, 2, 63]]))
    assert (code.q, code.poly) == (64, 91)
    assert code.syndrome(GF([0, 32, 0])) == [91 ^ 64]
    with pytest.raises(bt.InputError, match=r"polynomial 91.*polynomial 67"):
        bt.Code([[1, 2, 63]], q=64).syndrome(GF([0, 32, 0]))
    with pytest.raises(bt.InputError, match="one field"):
        bt.Code(GF([[1, 2, 63]]), q=256)


def test_a_stored_zero_is_dropped():
    H = scipy.sparse.coo_array(([1, 0, 1], ([0, 0, 0], [0, 1, 2])))
    assert bt.Code(H).matrix.indices.tolist() == [0, 2]


@pytest.mark.parametrize(
    "H",
    [
        scipy.sparse.coo_array(([1, 1, 1], ([1, 0, 1], [2, 0, 2]))),
        scipy.sparse.csr_array(([1, 1, 1], [0, 2, 2], [0, 1, 3])),
    ],
)
def test_a_repeated_position_is_never_summed(H):
    with pytest.raises(bt.InputError, match=r"row 1, column 2 .* twice"):
        bt.Code(H, q=4)


@pytest.mark.parametrize("value", [2, -1, 0.5, np.nan, np.inf, 256, 2**40])
def test_an_entry_outside_the_field_is_refused_with_its_place(value):
    with pytest.raises(bt.InputError, match="row 1, column 0"):
        bt.Code([[1, 1], [value, 1]])


def test_a_path_is_sent_to_read_code(tmp_path):
    for path in "H.alist", tmp_path:
        with pytest.raises(bt.InputError, match="Use read_code"):
            bt.Code(path)


@pytest.mark.parametrize("H", [[1, 0], [[1, 0], [1]], [[]], [["1"]], None, [[1j]]])
def test_what_is_not_a_matrix_is_refused(H):
    with pytest.raises(bt.InputError):
        bt.Code(H)


def test_the_code_keeps_its_own_copy():
    H = scipy.sparse.csr_array(HAMMING.astype(np.int64))
    code = bt.Code(H)
    H.data[:] = 0
    assert code.matrix.sum() == HAMMING.sum()


@pytest.mark.parametrize("q", [2, 3, 8, 9, 256, 4096, 65521])
def test_syndromes_agree_with_schoolbook_arithmetic(q, monkeypatch):
    monkeypatch.setattr(checker, "_CHUNK_TERMS", 2000)
    rng = np.random.default_rng(q)
    H = rng.integers(0, q, (6, 700 if q == 2 else 12))
    H[[0, 3, 5]] = 0
    code, words = bt.Code(H, q), rng.integers(0, q, (4, 9, H.shape[1])).swapaxes(0, 1)
    words[2, 1] = 0
    expected = Reference(q, code.poly).syndrome(H, words.reshape(36, -1)).reshape(9, 4, 6)
    assert np.array_equal(code.syndrome(words), expected)
    assert np.array_equal(code.is_codeword(words), ~expected.any(axis=-1))
    assert code.is_codeword(words[2, 1])
    assert code.syndrome(words[:0]).shape == (0, 4, 6)


def test_a_word_outside_the_field_has_no_syndrome():
    with pytest.raises(bt.InputError, match=r"holds 2 at index \[6\]"):
        bt.Code(HAMMING).is_codeword([0, 0, 0, 0, 0, 0, 2])


def test_punctured_columns_must_exist():
    assert bt.Code(HAMMING, punctured=[3, 1]).punctured == (1, 3)
    with pytest.raises(bt.InputError, match="punctured lists 7"):
        bt.Code(HAMMING, punctured=[7])
