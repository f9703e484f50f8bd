"""Every way to extract messages, against plain indexing."""

from itertools import product

import numpy as np
import pytest
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.encoding.cpu import backend, executors, extraction
from tests.support.layouts import layouts_of, to_layout

from .test_kernels import at_a_protected_page

N = 203
POSITIONS = {
    "first": np.arange(101),
    "on a byte": np.arange(96, N),
    "within a byte": np.arange(3, 150),
    "reversed": np.arange(150)[::-1],
    "swapped": np.array([0, 2, 1, *range(3, 100)]),
    "scattered": np.random.default_rng(0).permutation(N)[:131],
    "short": np.array([200, 7, 64]),
}


def encoder_with(positions, q):
    H = scipy.sparse.eye(N, dtype=int, format="csr")[np.setdiff1d(np.arange(N), positions)]
    return bt.Encoder(bt.Code(H, q=q), message=positions, device="cpu", threads=3)


def random_words(q, *shape):
    return np.random.default_rng(q).integers(0, q, (*shape, N), np.uint8 if q < 257 else np.uint16)


@pytest.fixture(autouse=True, params=[0, 1 << 30], ids=["streaming", "cached"])
def small_thresholds(request, monkeypatch):
    monkeypatch.setattr(backend, "_TRANSPOSED_BYTES", 0)
    monkeypatch.setattr(backend, "_UNCACHED_BYTES", request.param)
    monkeypatch.setattr(extraction, "_CACHED_BYTES", 10_000)
    monkeypatch.setattr(executors, "_BYTES_PER_THREAD", 10_000)
    monkeypatch.setattr(executors, "_STREAMING_BYTES", request.param)


@pytest.mark.parametrize("q", [2, 4, 9, 31, 64, 257, 4096])
def test_any_positions_are_extracted_from_any_words(q):
    for (name, positions), shape in product(POSITIONS.items(), [(1,), (70,), (3, 400)]):
        encoder, words = encoder_with(positions, q), random_words(q, *shape)
        for layout in layouts_of(q):
            x, u = (to_layout(a, layout, q) for a in (words, words[..., positions]))
            if layout == "packed":
                x[..., -1] |= 0xFF >> N % 8  # padding is ignored
            for given in at_a_protected_page(x, True), np.asfortranarray(x):
                found = encoder.extract(given, layout=layout)
                assert found.dtype == u.dtype and np.array_equal(found, u), (name, shape, layout)


@pytest.mark.parametrize("q", [2, 31, 64, 257, 4096])
@pytest.mark.parametrize("name", ["first", "scattered"])
def test_a_bad_symbol_is_refused_even_outside_the_message(q, name):
    encoder, words = encoder_with(POSITIONS[name], q), random_words(q, 1100)
    column = np.setdiff1d(np.arange(N), POSITIONS[name])[-1]
    for row in 0, 600, 1099:
        bad = words.copy()
        bad[row, column] = q
        with pytest.raises(bt.InputError, match=rf"holds {q} at index \[{row}, {column}\]"):
            encoder.extract(bad)
        assert np.array_equal(encoder.extract(words[:20]), words[:20, POSITIONS[name]])
