"""The catalogue against digests of matrices and codewords that were made elsewhere."""

import hashlib
import json

import numpy as np

import blocktri_gpu as bt
from tests.support.corpus import SHARED, each

DIGESTS = SHARED / "standards" / "digests.json"
FAMILIES = {}
for known in json.loads(DIGESTS.read_text()) if DIGESTS.is_file() else []:
    FAMILIES.setdefault(known["name"].partition("-")[0], []).append(known)


def fixed_message(k, q):
    width = q.bit_length() - 1
    i = np.arange(k * width, dtype=np.uint64)
    bits = np.bitwise_count(i * i + np.uint64(1)) & 1
    return bits.reshape(k, width) @ (1 << np.arange(width)[::-1])


def sha256(array, dtype):
    return hashlib.sha256(np.ascontiguousarray(array, dtype)).hexdigest()


@each("digests", FAMILIES)
def test_the_matrix_and_the_codeword_are_the_standards(digests):
    for known in digests:
        encoder = bt.Encoder(bt.standard_code(known["name"]), device="cpu")
        H = encoder.code.matrix.tocoo()
        found = {
            "n": encoder.n,
            "k": encoder.k,
            "m": encoder.code.m,
            "nnz": H.nnz,
            "h_sha256": sha256(np.stack([H.row, H.col], axis=1), "<u4"),
            "sha256": sha256(encoder.encode(fixed_message(encoder.k, encoder.code.q)), "u1"),
        }
        assert known | found == known
