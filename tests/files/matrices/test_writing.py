"""Every writer returns the same code, to us and to other libraries."""

import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu.files import matrices as formats
from tests.files.matrices.samples import ALIST, GF8, NB_ALIST
from tests.support.matrices import HAMMING

SUFFIXES = ["alist", "mtx", "npz", "mat", "txt", "csv", "tsv"]
FIELDS = [(2, 3), (3, 0), (4, 7), (8, 13), (9, 10), (31, 0), (256, 0x11B), (4096, 0x120D)]


def facts(code):
    return code.matrix.shape, code.matrix.toarray().tolist(), code.q, code.poly, code.punctured


@st.composite
def codes(draw):
    q, poly = draw(st.just(FIELDS[0]) | st.sampled_from(FIELDS))
    m, n = draw(st.integers(1, 5)), draw(st.integers(1, 6))
    H = draw(st.lists(st.just(0) | st.integers(1, q - 1), min_size=m * n, max_size=m * n))
    punctured = draw(st.lists(st.integers(0, n - 1), unique=True))
    return bt.Code(np.reshape(H, (m, n)), q, poly, punctured=punctured)


@pytest.mark.parametrize("suffix", [*SUFFIXES, "alist.gz", "npz.gz"])
@settings(derandomize=True, deadline=None, max_examples=60)
@given(code=codes())
def test_a_code_comes_back_whole_with_no_keyword_and_no_warning(tmp_path_factory, suffix, code):
    if suffix.startswith("alist") and code.q == 2:
        code = bt.Code(code.matrix)
    path = tmp_path_factory.getbasetemp() / f"H.{suffix}"
    bt.write_code(code, path)
    reading = formats.read(path)
    assert (facts(reading.code), reading.warnings) == (facts(code), ())


@pytest.mark.parametrize("suffix", ["alist", "mtx", "npz", "mat"])
def test_a_code_with_no_checks_comes_back(tmp_path, suffix):
    bt.write_code(bt.Code(np.zeros((0, 3))), tmp_path / f"H.{suffix}")
    assert bt.read_code(tmp_path / f"H.{suffix}").matrix.shape == (0, 3)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("option", [{"poly": 11}, {"q": 16}, {"values": "exponent+1"}])
def test_a_written_file_cannot_be_read_as_another_code(tmp_path, suffix, option):
    bt.write_code(bt.Code(GF8, 8, 13), tmp_path / f"H.{suffix}")
    with pytest.raises(bt.InputError, match="was given, but the file states"):
        bt.read_code(tmp_path / f"H.{suffix}", **option)


def test_the_stored_forms_are_fixed(tmp_path):
    """Files that earlier releases wrote must read the same, so these bytes may not change."""
    field = "Field: GF(8) PrimitiveP(x): x^3+x^2+1 Format: VectorInt\n"
    remarks = f"# {field}# Punctured: 0-1 3\n"
    code = bt.Code(GF8, 8, 13, punctured=[0, 1, 3])
    for name, text in {
        "H.alist": NB_ALIST + remarks,
        "H.csv": remarks + "3,1,5,0\n0,7,2,6\n",
    }.items():
        bt.write_code(code, tmp_path / name)
        assert (tmp_path / name).read_text() == text
    bt.write_code(bt.Code(HAMMING), tmp_path / "H.alist.gz")
    assert gzip.decompress((tmp_path / "H.alist.gz").read_bytes()).decode() == ALIST


def test_scipy_reads_our_files(tmp_path):
    for suffix in ("mtx", "npz", "mat", "txt"):
        bt.write_code(bt.Code(GF8, 8, 13, punctured=[1]), tmp_path / f"H.{suffix}")
    variables = scipy.io.loadmat(tmp_path / "H.mat")
    for H in (
        variables["H"],
        scipy.io.mmread(tmp_path / "H.mtx"),
        scipy.sparse.load_npz(tmp_path / "H.npz"),
    ):
        assert np.array_equal(H.toarray(), GF8)
    assert np.array_equal(np.loadtxt(tmp_path / "H.txt"), GF8)
    with np.load(tmp_path / "H.npz") as arrays:
        for stored in (variables, arrays):
            names = ("field_order", "field_poly", "punctured_columns")
            assert [stored[name].item() for name in names] == [8, 13, 1]


def test_a_binary_alist_says_that_it_drops_puncturing(tmp_path):
    code = bt.Code(HAMMING, punctured=[0])
    with pytest.warns(bt.FormatWarning, match="alist cannot hold the 1 punctured"):
        bt.write_code(code, tmp_path / "H.alist")
    bt.write_code(code, tmp_path / "H", format="nb-alist")
    assert facts(bt.read_code(tmp_path / "H")) == facts(code)


def test_one_heavy_row_does_not_pad_an_alist_to_a_dense_size(tmp_path):
    H = scipy.sparse.vstack([np.ones((1, 5000)), scipy.sparse.eye_array(4000, 5000)])
    bt.write_code(bt.Code(H), tmp_path / "H.alist")
    assert (tmp_path / "H.alist").stat().st_size < 200_000
    assert (bt.read_code(tmp_path / "H.alist").matrix != H).nnz == 0


@pytest.mark.parametrize(
    ("code", "name", "format", "message"),
    [
        (bt.Code(HAMMING), "H.xyz", None, "the suffix names no format"),
        (bt.Code(HAMMING), "H.txt", "qc-bare", "'qc-bare' cannot be written"),
        (bt.Code(GF8, 8), "H.txt", "alist", 'Use format="nb-alist"'),
        (bt.Code(scipy.sparse.eye_array(20000)), "H.txt", None, "Use a sparse format"),
        (bt.Code(HAMMING), "absent/H.mtx", None, "cannot be written"),
        (HAMMING, "H.txt", None, "takes a Code"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, code, name, format, message):
    (tmp_path / "H.txt").write_text("old")
    with pytest.raises(bt.InputError, match=message):
        bt.write_code(code, tmp_path / name, format=format)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
