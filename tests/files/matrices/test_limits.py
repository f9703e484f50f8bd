"""Sizes far above real use are read; promises beyond the limits cost no memory."""

import gzip
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.files.matrices import limits, source
from tests.files.matrices.samples import ALIST, BINARIES, OCTAVE, saved
from tests.files.matrices.test_containers import BANNER, CSR, mat_file, zipped

BILLIONS = 2_000_000_000


def npy_header(shape):
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def packed_mat(content):
    data = zlib.compress(content)
    return BINARIES["mat"].data[:128] + struct.pack("<II", 15, len(data)) + data


def understated_zip():
    data = bytearray(zipped("H.npy", bytes(1 << 25), zipfile.ZIP_DEFLATED))
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, 100)
    return bytes(data)


def refusal_and_peak(refusal, data, **options):
    tracemalloc.start()
    try:
        return refusal(data, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


PROMISES = {
    "alist": (lambda: f"{BILLIONS} {BILLIONS}\n3 6\n3 3 3\n", {}),
    "alist within the limits": (lambda: "16000000 16000000\n3 6\n3 3 3\n", {}),
    "alist weights": (lambda: "9000 9000\n9000 9000\n" + ("9000 " * 9000 + "\n") * 2, {}),
    "kn": (lambda: f"{BILLIONS} 5 64\n2 2 2 2\n", {}),
    "qc-header": (lambda: f"4 1 {BILLIONS}\n0 0 0 0\n", {}),
    "qc-bare": (lambda: "0 0 0 0\n" * 4, {"lift": 4_000_000}),
    "dvb": (lambda: "5,6,7\n", {"n": 360 * BILLIONS}),
    "row lists": (lambda: f"0 {BILLIONS}\n1 2\n", {"format": "row-lists"}),
    "column lists": (lambda: f"0 {BILLIONS}\n1 2\n", {"format": "column-lists"}),
    "hinted lists": (lambda: f"0 {BILLIONS}\n1 2\n2 3\n3 4\n", {}),
    "edges": (lambda: f"nc: {BILLIONS}\nmc: 3\n0 0\n", {}),
    "bare edges": (lambda: f"0 0\n{BILLIONS} 1\n", {"format": "edge-list"}),
    "peg": (lambda: f"{BILLIONS}\n1\n2\n1 2\n", {}),
    "neal": (lambda: f"0: 1 {BILLIONS}\n", {}),
    "no weights": (lambda: f"2 {BILLIONS}\n1 2\n1\n1\n", {}),
    "z first": (lambda: f"{BILLIONS} 1 4\n0 0 0 0\n", {}),
    "sums": (lambda: f"4 1 {BILLIONS}\n0&1 0 0 0\n", {}),
    "octave": (lambda: OCTAVE.replace("rows: 2", f"rows: {BILLIONS}"), {}),
    "full octave": (lambda: "# name: H\n# type: bool matrix\n# ndims: 2\n90000 90000\n1\n", {}),
    "mtx entries": (lambda: f"{BANNER}9 9 {BILLIONS}\n1 1 1\n", {}),
    "mtx size": (lambda: f"{BANNER}{BILLIONS} {BILLIONS} 1\n1 1 1\n", {}),
    "mtx array": (lambda: BANNER.replace("coordinate", "array") + "900000 900000\n1\n", {}),
    "npy": (lambda: npy_header((10**6, 10**6)), {}),
    "empty npy": (lambda: npy_header((0, 10**12)), {}),
    "npz size": (lambda: saved(np.savez, **CSR | {"shape": [1, 10**12]}), {}),
    "npz member": (lambda: zipped("H.npy", npy_header((10**6, 10**6))), {}),
    "zip bomb": (understated_zip, {}),
    "mat": (lambda: mat_file("<", 6, (10**6, 10**6), (2, np.uint8([1]))), {}),
    "mat promise": (lambda: packed_mat(struct.pack("<II", 14, BILLIONS)), {}),
    "mat bomb": (lambda: packed_mat(struct.pack("<II", 14, 64) + bytes(1 << 25)), {}),
    "pchk": (lambda: struct.pack("<4i", 0x5080, BILLIONS, BILLIONS, 0), {}),
    "gzip bomb": (lambda: gzip.compress(b"0 " * (1 << 20)) * 2000, {}),
}


@pytest.mark.parametrize(("content", "options"), PROMISES.values(), ids=PROMISES)
def test_a_small_file_that_promises_too_much_takes_no_memory(refusal, content, options):
    message, peak = refusal_and_peak(refusal, content(), **options)
    assert peak < 16 << 20
    assert "not enough memory" not in message


def test_each_limit_is_named(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTRIES", 11)
    assert "would have 12 entries, but the limit is 11" in refusal(ALIST)
    monkeypatch.setattr(limits, "MAX_SIDE", 6)
    assert "would be 3 x 7, but the limit is 6" in refusal(ALIST)
    monkeypatch.setattr(limits, "MAX_NUMBERS", 20)
    assert "more than 20 numbers" in refusal(ALIST)
    assert "more than 20 numbers" in refusal("1110100\n" * 3)
    monkeypatch.setattr(limits, "MAX_LINES", 10)
    assert "more than 10 lines" in refusal(ALIST)
    monkeypatch.setattr(limits, "MAX_BYTES", 1 << 20)
    assert "more than 1 MiB" in refusal(" " * (2 << 20))


def test_running_out_of_memory_is_a_refusal(refusal, monkeypatch):
    monkeypatch.setattr(source, "load", lambda path: bytearray(1 << 60))
    assert "not enough memory" in refusal(ALIST)


def test_a_word_without_end_is_refused(refusal):
    assert "line 2: '0000" in refusal("7 3\n" + "0" * 1_000_000)


def test_a_million_columns_are_written_and_read(tmp_path):
    n = 1_000_000
    H = scipy.sparse.csc_array((np.ones(n), np.arange(n) * 7 % (n // 4), np.arange(n + 1)))
    bt.write_code(bt.Code(H), tmp_path / "H.alist")
    assert (bt.read_code(tmp_path / "H.alist").matrix != H).nnz == 0


SWELLINGS = {
    **dict.fromkeys(
        [" ", ",", "\n" + " " * 15, "#a comment\n", "0,0,0\n", "1.0 ", "x"], "unpack it"
    ),
    **dict.fromkeys(["0", "0 - ", "0.0 "], "the limit of columns"),
    "0" * 4095 + "\n": "134217728 numbers",
}


@pytest.mark.parametrize("unit", SWELLINGS, ids=lambda unit: repr(unit[:10]))
def test_a_small_gzip_just_under_the_limit_is_refused_before_it_is_kept(refusal, unit):
    data = gzip.compress(unit.encode() * ((1 << 20) // len(unit))) * 511
    message, peak = refusal_and_peak(refusal, data)
    assert peak < 16 << 20
    assert SWELLINGS[unit] in message


@pytest.mark.parametrize(
    ("number", "separator", "encoding"),
    [
        ("%d", "", "ascii"),
        ("%d", ";", "ascii"),
        ("%d", "\t", "utf-16"),
        ("%16.7e", "", "ascii"),
        ("%.18e", " ", "ascii"),
        ('"%.1f"', ", ", "ascii"),
    ],
)
def test_a_sparse_matrix_in_full_may_expand_without_bound(
    read, monkeypatch, number, separator, encoding
):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 0)
    row = separator.join(number % (j % 400 == 0) for j in range(4000)) + "\r\n"
    count = (3 << 20) // len(row)
    data = gzip.compress((row * count).encode(encoding))
    assert limits.MAX_RATIO * len(data) < 2 << 20
    H = read(data).code.matrix
    assert (H.shape, H.nnz) == ((count, 4000), 10 * count)
