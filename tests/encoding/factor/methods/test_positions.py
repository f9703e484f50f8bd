"""Each method's free message positions. Stored codewords depend on them: never update these."""

import hashlib

import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.encoding.factor.methods import block_triangular, partition, sbbd

from .support import NAMED, applicable, prepare

CODES = {
    "E2": ("E2", 1000, 2),
    "E8": ("E8", 1000, 8),
    "regular": ((3, 6), 504, 2),
    "dependent row": ((4, 16), 400, 2),
    "ternary": (({2: 0.1646, 5: 0.8354}, {8: 1.0}), 300, 3),
    "cycle code": ((2, 4), 400, 64),
}
# One fingerprint for each method that applies, in the order of METHODS.
PINNED = {
    "E2": "41f51e0a 41f51e0a 1ff1122b 1ff1122b 1ff1122b 1ff1122b 1ff1122b",
    "E8": "63b02413 63b02413 f5e227df f5e227df f5e227df 8aee38ce f5e227df",
    "regular": "95d0dc5e 95d0dc5e 77f54ecc 77f54ecc 77f54ecc 01611fb1 77f54ecc",
    "dependent row": "ec25d17e ec25d17e 80c0a7b5 80c0a7b5 80c0a7b5 de1cd217 80c0a7b5",
    "ternary": "90d93320 90d93320 3edee602 3edee602 3edee602 3edee602 3edee602",
    "cycle code": "9a98bec2 9a98bec2 aacc65f6 aacc65f6 9a98bec2 aacc65f6 30513d12 aacc65f6",
}


def fingerprints(code, methods=NAMED):
    texts = (str(prepare(code, m).message_positions.tolist()) for m in applicable(code, methods))
    return " ".join(hashlib.sha256(text.encode()).hexdigest()[:8] for text in texts)


@pytest.mark.parametrize("name", CODES)
def test_free_positions_never_change(name):
    ensemble, n, q = CODES[name]
    assert fingerprints(bt.sample_code(ensemble, n, seed=1, q=q)) == PINNED[name]


def patchwork(weights, q):
    """Return four codes that share nothing, with an empty row and column, and repeated rows."""
    parts = [bt.sample_code(weights, n, seed=n, q=q).matrix for n in (24, 96, 48, 72)]
    H = scipy.sparse.block_diag([*parts, [[0]]], format="csr")
    return bt.Code(scipy.sparse.vstack([H[5:40], H[::-1]]), q)


@pytest.mark.parametrize(
    ("weights", "q", "pinned"),
    [
        ((3, 6), 2, "b614a9dc b614a9dc 31745043 31745043 31745043 b8a03a8d 31745043"),
        ((3, 8), 9, "2cc1afdf 2cc1afdf 09d1ca94 09d1ca94 09d1ca94 23f37acc 09d1ca94"),
        ((2, 4), 3, "ad5da789 ad5da789 7bbabf6d 7bbabf6d 7bbabf6d 851181e7 7bbabf6d"),
    ],
)
def test_free_positions_of_a_patchwork_never_change(weights, q, pinned):
    assert fingerprints(patchwork(weights, q)) == pinned


def test_free_positions_after_a_repaired_bisection_never_change():
    assert fingerprints(bt.sample_code("E8", 240, seed=2), ["block-diagonal"]) == "d7aa20dc"


def test_the_search_is_always_spent_at_the_same_block(monkeypatch):
    code, found = patchwork((3, 6), 2), []
    for entries in 14208, 14209:  # on both sides of one round's start
        monkeypatch.setattr(block_triangular, "_ENTRIES_SEARCHED", entries)
        found.append(fingerprints(code, ["block-triangular"]))
    assert found == ["ce042e14", "5237fc52"]


def test_the_limits_of_the_searches_never_change():
    """They move the positions of only a few matrices, or of huge ones, which no pin above holds."""
    assert (sbbd._BISECTIONS, sbbd._REPAIRS) == (4, 16)
    assert (partition._PASSES, partition._PATIENCE) == (8, 64)
    assert block_triangular._ENTRIES_SEARCHED == 30_000_000
