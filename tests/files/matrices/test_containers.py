"""Matrix Market, numpy, MATLAB and Neal's files."""

import io
import struct
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.files.matrices.samples import BINARIES, pchk, saved
from tests.support.matrices import HAMMING, digits

BANNER = "%%MatrixMarket matrix coordinate integer general\n"
SYMMETRIC = digits("1101 1010 0100 1001")
CSR = {"format": b"csr", "shape": [1, 3], "data": [1, 1], "indices": [0, 2], "indptr": [0, 2]}


def mat_file(order, flags, shape, *parts):
    """Return a MAT file of one variable, H, whose data is these pairs of a type and an array."""

    def element(kind, data):
        return struct.pack(order + "II", kind, len(data)) + data + bytes(-len(data) % 8)

    parts = [(6, np.uint32([flags, 0])), (5, np.int32(shape)), (1, np.int8([72])), *parts]
    body = b"".join(element(k, a.astype(a.dtype.newbyteorder(order)).tobytes()) for k, a in parts)
    return b"MATLAB 5.0".ljust(124) + struct.pack(order + "HH", 0x100, 0x4D49) + element(14, body)


def zipped(name, data, method=zipfile.ZIP_STORED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        archive.writestr(name, data)
    return stream.getvalue()


@pytest.mark.parametrize("H", [HAMMING, SYMMETRIC], ids=["general", "symmetric"])
def test_whatever_scipy_writes_as_matrix_market_is_read(matrix, H):
    for dtype in (np.uint32, np.int64, np.float64):
        for form in (H.astype(dtype), scipy.sparse.coo_array(H.astype(dtype))):
            assert matrix(saved(scipy.io.mmwrite, form)) == H.tolist()
    assert matrix(saved(scipy.io.mmwrite, scipy.sparse.coo_array(H), field="pattern")) == H.tolist()


def test_a_stored_zero_is_dropped(read):
    assert read(BANNER + "1 3 2\n1 1 0\n1 2 1\n").code.matrix.nnz == 1


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<i8", "f2", ">f8"])
def test_an_npy_file_may_have_any_real_type_and_order(matrix, dtype):
    for H in (HAMMING.astype(dtype), np.asfortranarray(HAMMING.astype(dtype))):
        for version in [(1, 0), (2, 0), (3, 0)]:
            assert matrix(saved(np.lib.format.write_array, H, version)) == HAMMING.tolist()


def test_blocks_of_a_bsr_matrix_are_placed(matrix):
    H = scipy.sparse.bsr_array(digits("110001 010000 000100 001101"), blocksize=(2, 3))
    assert matrix(saved(scipy.sparse.save_npz, H)) == H.toarray().tolist()


def test_h_is_found_among_other_matlab_variables(read):
    others = {"q": 90, "name": "code", "cells": np.array([[1, "a"]], object), "s": {"a": 1}}
    for variables, name in [({"P": HAMMING}, "P"), ({"G": SYMMETRIC, "H": HAMMING > 0}, "H")]:
        reading = read(saved(scipy.io.savemat, others | {"row": [1, 2, 3]} | variables))
        assert np.array_equal(reading.code.matrix.toarray(), HAMMING)
        assert f"H is the variable {name!r}." in reading.assumed


@pytest.mark.parametrize("order", "<>")
def test_matlab_may_store_doubles_in_a_narrower_type_and_either_byte_order(matrix, order):
    assert matrix(mat_file(order, 6, (2, 2), (3, np.int16([1, 0, 1, 1])))) == [[1, 1], [0, 1]]


def test_matlab_writes_a_logical_sparse_matrix_in_bytes_with_room_to_spare(matrix):
    parts = (5, np.int32([0, 0, 1, 0])), (5, np.int32([0, 1, 3])), (9, np.uint8([1, 1, 1, 0]))
    assert matrix(mat_file("<", 0x205, (2, 2), *parts)) == [[1, 1], [0, 1]]


def test_neal_leaves_out_empty_rows(matrix):
    H = digits("11000 00000 00100 01010")
    assert matrix(pchk(H)) == H.tolist()


FAULTS = [
    (BANNER + "2 3 2\n1 1 1\n", "line 2: the sizes call for 2 entries, but 1 follow"),
    (BANNER + "2 3 2\n1 1 1\n1 1 1\n", "line 4: row 1, column 1 (counted from 1) is listed twice"),
    (BANNER + "2 3 1\n0 1 1\n", "line 3: row 0, column 1 is outside the 2 x 3 matrix"),
    (BANNER + "2 3 1\n1 1\n", "line 3: an entry is 3 numbers on one line"),
    (BANNER.replace("integer", "complex") + "1 1 1\n1 1 1 0\n", "banner is"),
    (saved(np.save, np.ones(3)), "has shape (3,)"),
    (saved(np.save, np.array([[1, None]])), "holds objects"),
    (saved(np.save, scipy.sparse.csr_array(HAMMING)), "scipy.sparse.save_npz"),
    (saved(np.save, HAMMING)[:-1], "has 20 bytes"),
    (saved(np.savez, A=HAMMING, B=HAMMING), "holds the matrices 'A', 'B'"),
    (saved(np.savez, **CSR | {"indices": [0, 3]}), "outside the 1 x 3 matrix"),
    (saved(np.savez, **CSR | {"indices": [2, 2]}), "listed twice"),
    (saved(np.savez, **CSR | {"indptr": [0, 9]}), "offsets of the sparse matrix"),
    (saved(np.savez, **CSR | {"data": [1]}), "unequal numbers"),
    (saved(np.savez, **CSR | {"format": b"coo"}), "lacks its array 'row'"),
    (BINARIES["npz-csr"].data[:-30], "cannot be unzipped"),
    (zipped("H.alist", "7 3"), "holds no numpy array"),
    (zipped("H.npy", saved(np.save, HAMMING), zipfile.ZIP_BZIP2), "that numpy does not use"),
    (saved(scipy.io.savemat, {"name": "code"}), "holds no numeric matrix"),
    (saved(scipy.io.savemat, {"H": HAMMING * 1j}), "is complex"),
    (saved(scipy.io.savemat, {"H": HAMMING}, format="4"), "MAT (version 5 to 7)"),
    (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "save('H.mat', 'H', '-v7')"),
    (BINARIES["mat"].data[:150], "ends inside a variable"),
    (BINARIES["mat-packed"].data[:-1] + b"?", "cannot be decompressed"),
    (mat_file("<", 6, (9, 9), (2, np.uint8([1]))), "a 9 x 9 variable holds 1 numbers"),
    (pchk(HAMMING)[:-4], "does not end with its closing 0"),
    (struct.pack("<6i", 0x5080, 1, 2, -1, 3, 0), "the number 3 at byte 16 is out of place"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_faulty_container_is_refused(refusal, content, message):
    assert message in refusal(content)


def test_a_sparse_matlab_matrix_cannot_hold_exponents(refusal):
    assert "cannot hold" in refusal(BINARIES["mat-sparse"].data, q=8, values="exponent")


@pytest.mark.parametrize("name", "Hh")
def test_another_matrix_is_not_taken_for_an_h_that_is_no_matrix(refusal, name):
    cube = np.ones((2, 2, 2, 2))
    files = [saved(np.savez, G=SYMMETRIC, **{name: cube})]
    for H in ({"x": HAMMING}, np.array([[1, "a"]], object), cube):
        files.append(saved(scipy.io.savemat, {"G": SYMMETRIC, name: H}))
    for content in files:
        assert f"{name!r} is not a numeric matrix" in refusal(content)


@pytest.mark.parametrize("name", "Hh")
def test_a_note_beside_h_may_have_any_type(matrix, refusal, name):
    note = np.array({"rate": 0.5})
    assert matrix(saved(np.savez, note=note, **{name: HAMMING})) == HAMMING.tolist()
    assert "in 'note', the array holds objects" in refusal(saved(np.savez, note=note, A=HAMMING))


def test_a_matlab_object_called_h_is_noticed(refusal):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    body = element(6, struct.pack("<II", 17, 0))
    body += b"".join(element(1, word) for word in (b"H", b"MCOS", b"gf"))
    assert "G.x" in refusal(saved(scipy.io.savemat, {"G": SYMMETRIC}) + element(14, body))


def test_notes_beside_h_in_an_npz_file_are_left_unread(matrix):
    content = saved(np.savez, H=HAMMING, note="long " * 50, settings={"rate": 0.5}, gain=1j)
    assert matrix(content) == HAMMING.tolist()


@pytest.mark.parametrize("dtype", ["i1", "f8"])
def test_an_array_may_be_a_table_of_shifts(matrix, refusal, dtype):
    base = np.array([[1, -1, 0]], dtype)
    for content in (
        saved(np.save, base),
        saved(np.savez, P=base),
        saved(scipy.io.savemat, {"P": base}),
    ):
        assert "pass lift=Z" in refusal(content)
        assert matrix(content, lift=3) == digits("010000100 001000010 100000001").tolist()


def test_an_array_that_is_no_table_of_shifts_is_refused(refusal):
    for wrong in (-2, 0.5, np.nan, 1e30):
        message = refusal(saved(np.save, [[0, wrong]]), lift=3)
        assert f"row 1, column 2 (counted from 1): {wrong} is not a shift" in message
    sparse = saved(scipy.io.savemat, {"H": scipy.sparse.csc_array(HAMMING)})
    assert "a sparse matrix in matlab-mat, which holds no shifts" in refusal(sparse, lift=3)
