import itertools

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.algebra.tables import arithmetic
from blocktri_gpu.decoding.cpu import field_sum_product
from blocktri_gpu.decoding.cpu.chunks import NO_COUNT, Chunk, Results, Settings
from blocktri_gpu.decoding.decoders import decoding_of
from blocktri_gpu.decoding.rules import FieldSumProductRule
from blocktri_gpu.jit import isa
from tests.support.arithmetic import Reference
from tests.support.links import EMPTY_ROW_AND_COLUMN, regular_code
from tests.support.matrices import HAMMING, digits

SCHEDULES = pytest.mark.parametrize("schedule", ["flooding", "layered"])


def noisy(code, frames, sigma, seed=0):
    rng, encoder = np.random.default_rng(seed), bt.Encoder(code)
    words = encoder.encode(rng.integers(0, 2, (frames, encoder.k)))
    return words, 2 * (1.0 - 2 * words + rng.normal(0, sigma, words.shape)) / sigma**2


def box_plus(a, b):
    return np.logaddexp(0, a + b) - np.logaddexp(a, b)


@pytest.mark.parametrize(("weight", "size"), [(3, 0.5), (6, 3), (6, 30), (70, 7), (300, 9)])
def test_sum_product_messages_are_accurate_for_weak_strong_and_heavy_checks(weight, size):
    others = size * np.random.default_rng(1).uniform(0.8, 1.2, weight - 1)
    *_, answer = itertools.accumulate(others, box_plus)
    llr = [[-answer * (1 + 1e-5), *others], [-answer * (1 - 1e-5), *others]]
    found = sim.SumProduct(iterations=1).decode(bt.Code([[1] * weight]), llr)
    assert found.words[:, 0].tolist() == [1, 0]


def test_a_heavy_check_of_weak_bits_does_not_overflow():
    llr = np.random.default_rng(0).choice([-0.01, 0.01], (5, 1000))
    found = sim.SumProduct(iterations=3).decode(bt.Code([[1] * 1000]), llr)
    assert np.array_equal(found.words, llr < 0)


@SCHEDULES
@pytest.mark.parametrize(
    ("q", "poly", "tree"),
    [
        (2, None, "1110000 0011100 0000111"),
        (4, None, "1110000 0011100 0010011"),
        (8, 13, "11100 00111"),
        (16, None, "1110 0011"),
        (512, None, "11"),
    ],
)
def test_sum_product_is_exhaustive_map_on_a_cycle_free_code(q, poly, tree, schedule):
    rng, pattern = np.random.default_rng(q), digits(tree)
    code = bt.Code(pattern * rng.integers(1, q, pattern.shape), q=q, poly=poly)
    every = np.indices([q] * code.n).reshape(code.n, -1).T
    words = every[~Reference(q, code.poly).syndrome(code.matrix, every).any(axis=1)]
    likelihood = rng.normal(0, 1.5, (200, code.n, q))
    weights = np.exp(likelihood[:, np.arange(code.n), words].sum(axis=2))
    marginals = np.stack([weights @ (column[:, None] == np.arange(q)) for column in words.T], 1)
    decoder = sim.SumProduct(schedule=schedule, iterations=5, early_stop=False)
    found = decoder.decode(code, likelihood if q > 2 else -np.diff(likelihood)[..., 0])
    assert np.array_equal(found.words, marginals.argmax(axis=2))
    assert (found.words != likelihood.argmax(axis=2)).mean() > 0.15
    assert (found.iterations == 5).all()


@SCHEDULES
def test_the_transform_decoder_at_q_2_is_the_binary_decoder(schedule):
    code, decoder = regular_code(), sim.SumProduct(schedule=schedule, iterations=8)
    _, llr = noisy(code, 100, 0.8)
    likelihood = np.stack([0 * llr, -llr], axis=2).astype(np.float32)
    job = decoding_of(decoder, code)
    found, kernel = job.empty_result(100), field_sum_product
    given, lanes = (
        arithmetic(job.field),
        isa.ISAS[isa.available()[isa.instruction_set()]].width // 4,
    )
    results = Results(*found[1:], found.words, llr[:0].astype(np.float32), NO_COUNT)
    settings = Settings(job.layered, 8, True, 1.0, 1.0, 0.0, False, 0, 0)
    chunk = Chunk(likelihood.reshape(100, -1), np.empty((0, 0), np.float32))
    plan, state = kernel.plan_of(job, lanes), kernel.new_state(job, lanes)
    kernel.run(given, plan, FieldSumProductRule(), settings, state, chunk, results, 0, 100, 1)
    assert all(map(np.array_equal, found, decoder.decode(code, llr)))


@pytest.mark.parametrize("decoder", [sim.SumProduct(), sim.MinSum(scale=0.8, schedule="layered")])
def test_on_erasures_the_decoders_succeed_exactly_where_peeling_does(decoder):
    code = regular_code()
    H, (words, _) = code.matrix.toarray(), noisy(code, 300, 1)
    erased = np.random.default_rng(2).random(words.shape) < 0.35
    found = decoder.decode(code, np.where(erased, 0, np.where(words, -np.inf, np.inf)))
    for _ in range(code.n):
        erased &= (erased @ H.T == 1) @ H == 0
    assert np.array_equal(found.converged, ~erased.any(axis=1))
    assert np.array_equal(found.words[~erased], words[~erased])
    assert 30 < found.converged.sum() < 290


@SCHEDULES
@pytest.mark.parametrize("q", [2, 8])
def test_a_frame_does_not_depend_on_its_neighbours(q, schedule):
    code, decoder = regular_code(24, q), sim.SumProduct(schedule=schedule, iterations=9)
    llr = np.random.default_rng(0).normal(0, 2, (50, 24, q))
    llr[..., 0] += 3.5
    llr = llr if q > 2 else llr[..., 0] - 1.5
    together = decoder.decode(code, llr)
    assert len(set(together.iterations)) > 3
    for frame, alone in enumerate(decoder.decode(code, row) for row in llr):
        assert all(np.array_equal(a, b[frame]) for a, b in zip(alone, together, strict=True))


@SCHEDULES
@pytest.mark.parametrize("kind", [sim.SumProduct, sim.MinSum])
def test_decoders_run_with_an_empty_row_an_empty_column_and_a_row_of_weight_one(kind, schedule):
    found = kind(schedule=schedule).decode(bt.Code(EMPTY_ROW_AND_COLUMN), [1, -3, -9, -1, -0.5])
    assert found.words.tolist() == [1, 1, 0, 1, 1] and found.converged


@SCHEDULES
def test_so_does_the_non_binary_decoder(schedule):
    likelihood = np.zeros((5, 4))
    likelihood[range(5), [1, 2, 3, 2, 3]] = [1, 3, 5, 1, 1]
    found = sim.SumProduct(schedule=schedule).decode(bt.Code(EMPTY_ROW_AND_COLUMN, q=4), likelihood)
    assert found.words.tolist() == [2, 2, 0, 2, 3] and found.converged


def test_batches_keep_their_shape_and_their_input():
    llr = np.ones((2, 3, 7), np.float32)[:, ::-1]
    llr.flags.writeable = False
    assert sim.MinSum().decode(bt.Code(HAMMING), llr).iterations.shape == (2, 3)
    assert sim.MinSum().decode(bt.Code(HAMMING), np.ones((0, 7))).words.shape == (0, 7)
    assert sim.SumProduct().decode(bt.Code(HAMMING, q=4), np.ones((0, 7, 4))).words.shape == (0, 7)


@pytest.mark.parametrize("dtype", [np.int8, np.float16, np.float64])
def test_ratios_of_any_signed_type_give_the_same_word(dtype):
    found = sim.MinSum().decode(bt.Code(HAMMING), np.array([-5, 5, -5, 1, 5, 5, -5], dtype))
    assert found.words.tolist() == [1, 0, 1, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("attempt", "fault"),
    [
        (lambda: sim.MinSum(scale=0), "scale=0"),
        (lambda: sim.MinSum(scale=float("nan")), "scale must be a finite number"),
        (lambda: sim.MinSum(offset=-1), "offset=-1"),
        (lambda: sim.SumProduct(iterations=0), "iterations=0"),
        (lambda: sim.SumProduct(iterations=2.5), "iterations must be an integer"),
        (lambda: sim.SumProduct(schedule="serial"), "schedule=.serial"),
        (lambda: sim.SumProduct(early_stop="no"), "early_stop"),
        (lambda: sim.MinSum().decode(bt.Code(HAMMING), np.ones((7, 2))), r"shape \(7, 2\)"),
        (lambda: sim.MinSum().decode(bt.Code(HAMMING), [0, np.nan] + [0] * 5), r"NaN at index"),
        (lambda: sim.MinSum().decode(bt.Code(HAMMING), np.ones(7, np.uint8)), "not bits"),
        (lambda: sim.MinSum().decode(bt.Code(HAMMING, q=4), np.ones((7, 4))), "Use sum-product"),
        (lambda: sim.SumProduct().decode(bt.Code(HAMMING, q=3), np.ones((7, 3))), r"GF\(3\)"),
    ],
)
def test_bad_settings_and_input_are_refused(attempt, fault):
    with pytest.raises(bt.InputError, match=fault):
        attempt()
