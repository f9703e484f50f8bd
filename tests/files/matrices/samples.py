"""A small file in every format, with the matrix that it means. None is made by our writers."""

import io
import struct
from dataclasses import dataclass, field

import numpy as np
import scipy.io
import scipy.sparse

from tests.support.matrices import HAMMING, digits

ALIST = """\
7 3
3 4
3 2 2 2 1 1 1
4 4 4
1 2 3
1 2 0
1 3 0
2 3 0
1 0 0
2 0 0
3 0 0
1 2 3 5
1 2 4 6
1 3 4 7
"""

# Over GF(8) with x^3 + x + 1, the powers of alpha are 1, 2, 4, 3, 6, 7, 5.
GF8 = digits("3150 0726")

NB_ALIST = """\
4 2 8
2 3
1 2 2 1
3 3
1 3 0 0
1 1 2 7
1 5 2 2
2 6 0 0
1 3 2 1 3 5
2 7 3 2 4 6
"""
KN = "4 2 8\n1 2 2 1\n3 3\n1 3 2 0 3 6\n2 5 3 1 4 4\n"
UBS = "4 2 8\n1 2 2 1\n3 3\n0 1 2\n1 2 3\n4 1 7\n6 2 5\n"

SHIFTS = "0 1 -1 2\n2 -1 0 1\n"
LIFTED = digits("100010000001 010001000100 001100000010 001000100010 100000010001 010000001100")
NR_CSV = """\
Row index;Column index;Set index ;;;;;;;
;;0;1;2;3;4;5;6;7
0;0;1;9;1;1;1;1;1;1
;1;0;4;0;0;0;0;0;0
;3;0;2;0;0;0;0;0;0
1;0;0;5;0;0;0;0;0;0
;2;1;0;1;1;1;1;1;1
;3;0;7;0;0;0;0;0;0
"""
ADDRESSES = [[3, 700, 41, 500], [4, 19, 611]]
MARKET = """\
%%MatrixMarket matrix coordinate integer general
% a comment
2 4 6
1 1 3
2 2 7
1 2 1
1 3 5
2 3 2
2 4 6
"""


ROW_LISTS = "0 1 2 4\n0 1 3 5\n0 2 3 6\n"
COLUMN_LISTS = "1 2 3\n1 2\n1 3\n2 3\n1\n2\n3\n"
PEG = "7\n3\n5\n1 2 3 5 0\n1 2 4 6 0\n1 3 4 7 0\n"
NEAL = "\nParity check matrix in H.pchk (sparse format):\n\n0: 0 1 2 4\n1: 0 1 3 5\n2: 0 2 3 6\n\n"
OCTAVE = """\
# Created by Octave 8.4.0
# name: H
# type: sparse matrix
# nnz: 6
# rows: 2
# columns: 4
1 1 3
1 2 1
2 2 7
1 3 5
2 3 2
2 4 6
"""
SUMMED = digits("110010000001 011001000100 101100000010 001000100010 100000010001 010000001100")


def dvb_matrix(addresses, n):
    k = 360 * len(addresses)
    m = n - k
    H = np.hstack([np.zeros((m, k)), np.eye(m) + np.eye(m, k=-1)]).astype(np.uint8)
    for i, line in enumerate(addresses):
        for j in range(360):
            H[[(a + j * m // 360) % m for a in line], 360 * i + j] = 1
    return H


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def saved(save, *arguments, **keywords):
    stream = io.BytesIO()
    save(stream, *arguments, **keywords)
    return stream.getvalue()


def pchk(H):
    words = [0x5080, *H.shape]
    for i, row in enumerate(H):
        words += [-i - 1, *(np.flatnonzero(row) + 1)] if row.any() else []
    return struct.pack(f"<{len(words) + 1}i", *words, 0)


@dataclass(frozen=True)
class Sample:
    format: str
    content: str | bytes
    matrix: np.ndarray
    options: dict = field(default_factory=dict)

    @property
    def data(self):
        return self.content.encode() if isinstance(self.content, str) else self.content


INTEGERS = {"q": 8, "values": "integer"}
FIELD_LINE = "% Field: GF(2^3) PrimitiveP(x): x^3+x+1 Format: VectorInt"
SPARSE = scipy.sparse.csc_array(GF8.astype(float))

STACK = np.array([[[0, 1], [1, -1], [-1, -1], [2, -1]], [[2, -1], [-1, -1], [0, -1], [-1, 1]]])

TEXTS = {
    "alist": Sample("alist", ALIST, HAMMING),
    "unpadded": Sample("alist", ALIST.replace(" 0", ""), HAMMING),
    "nb-alist": Sample("nb-alist", NB_ALIST, GF8, {"values": "integer"}),
    "kn": Sample("labsticc-kn", KN, GF8, {"values": "exponent"}),
    "ubs": Sample("labsticc-ubs", UBS, GF8, {"values": "exponent+1"}),
    "qc-header": Sample("qc-header", f"4 2 3\n{SHIFTS}1 1 1 0\n", LIFTED),
    "qc-bare": Sample("qc-bare", SHIFTS, LIFTED, {"lift": 3}),
    "nr-csv": Sample("nr-csv", NR_CSV, LIFTED, {"lift": 3}),
    "dvb": Sample(
        "dvb-address-table", lines(ADDRESSES, ","), dvb_matrix(ADDRESSES, 1440), {"n": 1440}
    ),
    "mtx": Sample("matrix-market", MARKET, GF8, INTEGERS),
    "mtx-field": Sample("matrix-market", MARKET.replace("% a comment", FIELD_LINE), GF8),
    "mtx-array": Sample("matrix-market", saved(scipy.io.mmwrite, HAMMING).decode(), HAMMING),
    "spaces": Sample("dense-text", lines(HAMMING), HAMMING),
    "commas": Sample("dense-text", lines(GF8, ","), GF8, INTEGERS),
    "semicolons": Sample("dense-text", lines(HAMMING, ";"), HAMMING),
    "tabs": Sample("dense-text", lines(HAMMING, "\t"), HAMMING),
    "digits": Sample("dense-text", lines(HAMMING, ""), HAMMING),
    "matlab": Sample("dense-text", f"H = [{lines(HAMMING).replace(chr(10), '; ')}];\n", HAMMING),
    "printout": Sample("dense-text", f"{HAMMING}\n", HAMMING),
    "no weights": Sample("alist", "7 3\n3 4\n" + COLUMN_LISTS, HAMMING),
    "z first": Sample("qc-header", f"3 2 4\n{SHIFTS}", LIFTED),
    "sums": Sample("qc-header", f"4 2 3\n0&1{SHIFTS[1:]}", SUMMED),
    "bare sums": Sample("qc-bare", f"0+1{SHIFTS[1:]}", SUMMED, {"lift": 3}),
    "rows": Sample("row-lists", ROW_LISTS, HAMMING, {"format": "row-lists"}),
    "columns": Sample("column-lists", COLUMN_LISTS, HAMMING, {"format": "column-lists"}),
    "edges": Sample(
        "edge-list", "nc: 7\nmc: 3\npuncture [1]: 5\n" + lines(np.argwhere(HAMMING)), HAMMING
    ),
    "peg": Sample("peg", PEG, HAMMING),
    "neal": Sample("neal-text", NEAL, HAMMING),
    "octave": Sample("octave-text", OCTAVE, GF8, INTEGERS),
}
BINARIES = {
    "mat": Sample("matlab-mat", saved(scipy.io.savemat, {"H": HAMMING, "n": 7}), HAMMING),
    "mat-sparse": Sample("matlab-mat", saved(scipy.io.savemat, {"h": SPARSE}), GF8, INTEGERS),
    "mat-packed": Sample(
        "matlab-mat", saved(scipy.io.savemat, {"A": SPARSE}, do_compression=True), GF8, INTEGERS
    ),
    **{
        f"npz-{layout}": Sample(
            "scipy-npz", saved(scipy.sparse.save_npz, SPARSE.asformat(layout)), GF8, INTEGERS
        )
        for layout in ("coo", "csr", "csc", "bsr", "dia")
    },
    "npz-dense": Sample("scipy-npz", saved(np.savez, H=HAMMING, G=HAMMING.T), HAMMING),
    "mat-sums": Sample("matlab-mat", saved(scipy.io.savemat, {"B": STACK}), SUMMED, {"lift": 3}),
    "npy": Sample("npy", saved(np.save, GF8), GF8, INTEGERS),
    "pchk": Sample("neal-pchk", pchk(HAMMING), HAMMING),
}
SAMPLES = TEXTS | BINARIES
