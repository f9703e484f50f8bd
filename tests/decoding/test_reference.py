"""Every kernel on the CPU against the plain reference."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.decoding.cpu import backend, kernels
from blocktri_gpu.jit import isa
from tests.support.decoding import (
    assert_exact,
    awkward_code,
    awkward_llr,
    circulant_code,
    expected,
    in_a_coset,
)
from tests.support.links import regular_code

SCHEDULES = ("flooding", "layered", "grouped")
BATCHES = (1, 31, 33, 65)
# One of each width of register and each way to look bytes up. GFNI adds nothing to decoding.
SETS = [name for name in isa.available() if not name.endswith("gfni")]


def fixed(bits):
    return st.builds(
        sim.MinSum,
        bits=st.sampled_from(bits),
        scale=st.sampled_from([1.0, 0.8, 0.4]),
        offset=st.sampled_from([0.0, 0.5, 1.0]),
        step=st.sampled_from([None, 0.3, 1.0]),
        schedule=st.sampled_from(SCHEDULES),
        iterations=st.integers(1, 6),
        early_stop=st.booleans(),
    )


def quick(examples):
    return settings(max_examples=examples, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize("bits", [(4, 5, 6), (7, 8)], ids=str)
@pytest.mark.parametrize("name", SETS)
def test_fixed_point_is_exact_with_a_frame_in_each_lane(name, bits, monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", name)
    monkeypatch.setattr(kernels, "_CHUNK_BYTES", 1)  # so that frames in flight span chunks

    @quick(12)
    @given(fixed(bits), st.sampled_from(BATCHES), st.booleans(), st.integers(0, 999))
    def check(decoder, frames, has_syndrome, seed):
        code = awkward_code(seed)
        llr = awkward_llr(seed, frames, code.n)
        assert_exact(decoder, code, *(in_a_coset(seed, code, llr) if has_syndrome else [llr]))

    check()


@pytest.mark.parametrize("bits", [(4, 5, 6), (7, 8)], ids=str)
@pytest.mark.parametrize("name", SETS)
def test_fixed_point_is_exact_with_a_row_in_each_lane(name, bits, monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", name)
    monkeypatch.setattr(backend.CpuDecoder, "_rows_are_faster", lambda *_: True)

    @quick(10)
    @given(fixed(bits), st.sampled_from([2, 15, 32, 65]), st.booleans(), st.integers(0, 999))
    def check(decoder, size, has_syndrome, seed):
        code = circulant_code(seed, size)
        llr = awkward_llr(seed, 5, code.n)
        assert_exact(decoder, code, *(in_a_coset(seed, code, llr) if has_syndrome else [llr]))

    check()


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize("bits", [6, 8])
def test_fixed_point_is_exact_on_a_column_too_heavy_for_16_bits(bits, schedule):
    code = awkward_code(1, heavy_column=300)
    llr = np.vstack([awkward_llr(1, 8, code.n), np.full(code.n, 99)])
    llr[:, 5] = -1
    assert_exact(sim.MinSum(bits=bits, schedule=schedule, iterations=2), code, llr)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize(
    ("kind", "shape"),
    [(sim.SumProduct, {}), (sim.MinSum, {}), (sim.MinSum, {"scale": 0.8, "offset": 0.1})],
)
def test_floating_point_agrees_to_rounding(kind, shape, schedule):
    decoder = kind(schedule=schedule, iterations=5, **shape)
    for code, frames in (awkward_code(2), 33), (regular_code(), 65), (circulant_code(2, 21), 3):
        # Plain min-sum can cancel exactly, so it must not round.
        llr = np.round(awkward_llr(3, frames, code.n) * 256) / 256
        llr, syndrome = in_a_coset(4, code, np.clip(llr, -30, 30))
        found, soft = expected(decoder, code, llr, syndrome)
        assert all(map(np.array_equal, found, decoder.decode(code, llr, syndrome=syndrome)))
        fast = decoder.posteriors(code, llr, syndrome=syndrome)
        np.testing.assert_allclose(fast, soft, rtol=2e-4, atol=2e-3)
        assert found.converged.any()


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("q", [4, 16])
def test_sum_product_over_a_field_agrees_to_rounding(q, schedule):
    code, rng = regular_code(24, q), np.random.default_rng(q)
    words = rng.integers(0, q, (33, code.n))
    llr = rng.normal(0, 1, (*words.shape, q)) + 2.5 * (words[..., None] == np.arange(q))
    decoder, syndrome = sim.SumProduct(schedule=schedule, iterations=4), code.syndrome(words)
    found, soft = expected(decoder, code, llr, syndrome)
    assert all(map(np.array_equal, found, decoder.decode(code, llr, syndrome=syndrome)))
    fast = decoder.posteriors(code, llr, syndrome=syndrome)
    np.testing.assert_allclose(np.exp(fast), np.exp(soft), atol=2e-3)
    assert (found.words == words).all(axis=1).sum() > 10


@pytest.mark.parametrize("kind", [sim.SumProduct, sim.MinSum])
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_rows_in_the_lanes_give_the_very_floats_of_frames_in_the_lanes(kind, schedule, monkeypatch):
    code, decoder = circulant_code(5, 37), kind(schedule=schedule, iterations=7)
    llr, results = awkward_llr(5, 9, code.n), []
    for by_rows in True, False:
        monkeypatch.setattr(
            backend.CpuDecoder, "_rows_are_faster", lambda *_, answer=by_rows: answer
        )
        results.append((*decoder.decode(code, llr), decoder.posteriors(code, llr)))
    assert all(map(np.array_equal, *results))


def test_a_sum_of_circulants_keeps_its_serial_order():
    code = bt.lift_code([[[0, 3], [1, 2], [5, -1]], [[4, -1], [0, 9], [2, 7]]], 11)
    assert_exact(sim.MinSum(bits=6, schedule="layered", iterations=3), code, awkward_llr(0, 1, 33))


def test_the_reference_does_the_worked_example_of_the_docs():
    decoder = sim.MinSum(bits=6, step=0.25, scale=0.75, offset=0.25, iterations=1)
    _, soft = expected(decoder, bt.Code([[1, 1, 1]]), np.array([[-0.6, 1.625, 20.0]]))
    # In units: -2, 6 (a half goes to even) and 30. Messages: 5 - 1, -(2 - 1) and -(2 - 1).
    assert (soft * 4).tolist() == [[2, 5, 29]]
