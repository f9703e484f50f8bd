"""Users' stored codewords depend on these values. If a test here fails, the code is wrong."""

import hashlib

import numpy as np
import pytest

import blocktri_gpu as bt

PINS = [
    ("E2", 1000, 2, "7e7a80df960c", "03faf858a80d"),
    ("E8", 1000, 8, "189d7145b70a", "2c24407de4e7"),
    ((3, 6), 96, 2, "f17fea0d2884", "77664c1a34cd"),
    ((3, 6), 40000, 2, "97ca731d6e4a", "c540c1f04356"),
    ((4, 8), 600, 2, "577088a688d3", "1fc2fe684364"),
    ((2, 4), 200, 64, "24adb6d3a2ee", "8e84e335b7e3"),
    ((3, 6), 300, 9, "310a4091e2d5", "2fde543582c8"),
]


def digest(*arrays):
    return hashlib.sha256(np.concatenate(arrays).astype("<i8").tobytes()).hexdigest()[:12]


@pytest.mark.parametrize(("ensemble", "n", "q", "matrix", "positions"), PINS)
def test_seeded_samples_and_their_free_positions_never_change(ensemble, n, q, matrix, positions):
    code = bt.sample_code(ensemble, n, seed=1, q=q)
    assert digest(code.matrix.indptr, code.matrix.indices, code.matrix.data) == matrix
    assert digest(bt.Encoder(code, message="free").message_positions) == positions
