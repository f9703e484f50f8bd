import os
from pathlib import Path

import numpy as np
import pytest

from blocktri_gpu.algebra import bch, bitrows, cyclic
from blocktri_gpu.algebra.bitrows import Runs
from blocktri_gpu.jit.bits import has_carryless_product
from tests.support.chains import parity


@pytest.mark.parametrize("folds", [True, False])
@pytest.mark.parametrize("degree", [16, 24, 64, 65, 128, 180, 192])
def test_parity_is_the_remainder_of_long_division(degree, folds, monkeypatch):
    if not folds:
        monkeypatch.setenv("BLOCKTRI_CPU", "portable")
    elif not has_carryless_product():
        pytest.skip("this CPU has no carry-less product")
    rng = np.random.default_rng(degree)
    polynomial = int.from_bytes(rng.bytes(24)) % (1 << degree) | 1 << degree | 1
    for length in 1, 7, 64, 65, 511, 512, 513, 519, 1017, 1024, 1025, 2999:
        rows = rng.integers(0, 256, (2, length // 8 + 2), np.uint8)  # what follows is ignored
        found = np.unpackbits(cyclic.parities(rows, length, cyclic.generator(polynomial)), axis=1)
        for row, bits in zip(np.unpackbits(rows, axis=1), found, strict=True):
            assert np.array_equal(bits[:degree], parity(row[:length], polynomial))
        assert not found[:, degree:].any()


@pytest.mark.parametrize(
    ("polynomial", "check"), [(0x11021, "31c300"), (0x1864CFB, "cde703"), (0x1800063, "23ef52")]
)
def test_the_crcs_give_their_catalogued_check_values(polynomial, check):
    digits = np.frombuffer(b"123456789", np.uint8)[None]
    assert cyclic.parities(digits, 72, cyclic.generator(polynomial))[0, :3].tobytes().hex() == check


def test_a_cpus_carryless_product_is_found():
    cpuinfo = Path("/proc/cpuinfo")
    if not cpuinfo.exists() or {"BLOCKTRI_CPU", "NUMBA_CPU_FEATURES"} & set(os.environ):
        pytest.skip("the CPU's own features are unknown or overridden")
    assert has_carryless_product() == ("pclmulqdq" in cpuinfo.read_text())


def test_packing_is_numpys_and_notices_any_other_value():
    rng = np.random.default_rng(0)
    for length in 1, 8, 63, 64, 65, 72, 127, 200:
        symbols = rng.integers(0, 2, (3, length), np.uint8)
        rows, valid = bitrows.pack_checked(symbols)
        assert valid and np.array_equal(rows, np.packbits(symbols, axis=1))
        assert np.array_equal(bitrows.unpack(rows, length), symbols)
        for place in range(length):
            assert not bitrows.pack_checked(symbols | 2 * (np.arange(length) == place))[1]


def test_runs_are_copied_at_any_alignment_and_nothing_else_changes():
    rng = np.random.default_rng(1)
    for _ in range(300):
        length, (start, place, gap, other) = (
            int(2 ** rng.uniform(0, 11)),
            rng.integers(0, 17, 4).tolist(),
        )
        runs = Runs(length, start, place, 3, length + gap, length + other)
        source, target = rng.integers(0, 2, (2, 2, 3 * length + 48), np.uint8)
        rows = np.packbits(target, axis=1)
        bitrows.copy_runs(np.packbits(source, axis=1), rows, runs)
        for i in range(3):
            run = source[:, start + i * runs.source_step :][:, :length]
            target[:, place + i * runs.target_step :][:, :length] = run
        assert np.array_equal(rows, np.packbits(target, axis=1))


def test_the_textbooks_bch_generators():
    assert [bch.bch_generator(0b10011, t).polynomial for t in (1, 2, 3)] == [0o23, 0o721, 0o2467]


@pytest.mark.parametrize("n", [15, 13])
def test_bch_decoding_of_every_word_is_bounded_distance_decoding(n):
    g = bch.bch_generator(0b10011, 2)
    words = (np.arange(1 << n)[:, None] >> np.arange(n)[::-1] & 1).astype(np.uint8)
    codewords = [
        i << 8 | int(np.packbits(parity(word, g.polynomial))[0])
        for i, word in enumerate(words[: 1 << n - 8])
    ]
    distances = np.bitwise_count(np.arange(1 << n)[:, None] ^ codewords).min(axis=1).astype(int)
    counts, places = bch.locate_errors(cyclic.parities(bitrows.pack(words), n, g), 0b10011, 2, n)
    assert np.array_equal(counts, np.where(distances <= 2, distances, bch.FAILED))
    errors = ((1 << n - 1 - places) * (np.arange(2) < counts[:, None])).sum(axis=1)
    assert np.isin((np.arange(1 << n) ^ errors)[counts >= 0], codewords).all()
