"""What `decode` and `posteriors` take and give, for every decoder."""

import dataclasses

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.decoding.cpu import backend
from tests.support.decoding import awkward_llr
from tests.support.links import regular_code
from tests.support.matrices import HAMMING, digits

FIXED = sim.MinSum(offset=0.5, schedule="layered", bits=6)
DECODERS = pytest.mark.parametrize(
    "decoder", [sim.SumProduct(), sim.MinSum(scale=0.8, schedule="layered"), FIXED], ids=str
)
SMALL = digits("110100 011010 101001")


@DECODERS
def test_threads_change_nothing(decoder, monkeypatch):
    monkeypatch.setattr(backend, "_THREAD_WORK", 1)
    code, llr = regular_code(), awkward_llr(0, 300, 96)
    alone = decoder.decode(code, llr, threads=1)
    assert all(map(np.array_equal, alone, decoder.decode(code, llr, threads=3)))
    assert np.array_equal(decoder.posteriors(code, llr, threads=3) < 0, alone.words)
    llr[290, 7] = np.nan
    with pytest.raises(bt.InputError, match=r"NaN at index \[2, 90, 7\]"):
        decoder.decode(code, llr.reshape(3, 100, 96), threads=3)


def test_the_caller_decodes_alone_when_no_thread_can_start(monkeypatch):
    code, llr = regular_code(), awkward_llr(0, 300, 96)
    alone = FIXED.decode(code, llr, threads=1)
    monkeypatch.setattr(backend, "_THREAD_WORK", 1)
    monkeypatch.setattr("concurrent.futures.thread._shutdown", True)  # the main thread has ended
    assert all(map(np.array_equal, alone, FIXED.decode(code, llr, threads=3)))


@pytest.mark.parametrize(("frames", "state", "engines"), [(20, 1, 2), (300, 1 << 31, 2)])
def test_idle_or_unaffordable_threads_take_no_memory(frames, state, engines, monkeypatch):
    started, engine = [], backend.CpuDecoder._work_off
    monkeypatch.setattr(
        backend.CpuDecoder, "_work_off", lambda *all: started.append(1) or engine(*all)
    )
    monkeypatch.setattr(backend, "state_bytes", lambda job: state)
    monkeypatch.setattr(backend, "cores", lambda: 8)
    monkeypatch.setattr(backend, "_THREAD_WORK", 1)
    FIXED.decode(regular_code(), awkward_llr(0, frames, 96))
    assert len(started) == engines


@DECODERS
@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float16, ">f4", np.longdouble])
def test_any_real_type_and_any_strides_give_the_same(decoder, dtype):
    llr = np.random.default_rng(0).integers(-3, 12, (20, 96))
    given = np.asfortranarray(llr.astype(dtype))
    soft = decoder.posteriors(regular_code(), given)
    assert soft.dtype == np.float32 and np.array_equal(given, llr)
    assert np.array_equal(soft, decoder.posteriors(regular_code(), llr.astype(np.float32)))


@DECODERS
def test_a_syndrome_reconciles_a_key(decoder):
    code, rng = bt.sample_code((3, 6), 600, seed=1), np.random.default_rng(0)
    key = rng.integers(0, 2, (2, 5, 600))
    heard = 3.5 * (1 - 2 * (key ^ (rng.random(key.shape) < 0.03)))
    found = decoder.decode(code, heard, syndrome=code.syndrome(key))
    assert found.converged.all() and np.array_equal(found.words, key)
    assert not decoder.decode(code, heard).converged.any()
    one_for_all = decoder.decode(code, heard[0, [0, 0]], syndrome=code.syndrome(key[0, 0]))
    assert np.array_equal(one_for_all.words, key[0, [0, 0]])


def test_posteriors_on_a_tree_are_the_exact_ones():
    code, llr = bt.Code(digits("11100 00111")), np.array([0.5, -1.0, 0.3, 2.0, -0.2])
    every = np.indices([2] * 5).reshape(5, -1).T
    words = every[code.is_codeword(every)]
    weights = np.exp(-words @ llr)
    soft = sim.SumProduct(iterations=4, early_stop=False).posteriors(code, llr)
    assert soft == pytest.approx(np.log(weights @ (1 - words) / (weights @ words)), abs=1e-5)


def test_bit_llrs_over_a_field_give_words_and_bit_posteriors():
    code, rng = regular_code(24, 8), np.random.default_rng(0)
    words = bt.Encoder(code).encode(rng.integers(0, 8, (9, 12)))
    signs = 1 - 2 * (words[..., None] >> [2, 1, 0] & 1).reshape(9, 72).astype(int)
    llr = 5 * signs + rng.normal(0, 3, signs.shape)
    assert (np.sign(llr) != signs).any()
    assert np.array_equal(sim.SumProduct().decode(code, llr).words, words)
    assert np.array_equal(np.sign(sim.SumProduct().posteriors(code, llr)), signs)


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize("size", [1, 30, 60, 79, 100, 4097, 1e4, 1e6])
@pytest.mark.parametrize("kind", [sim.SumProduct, sim.MinSum, lambda **k: sim.MinSum(bits=6, **k)])
def test_a_flip_is_corrected_however_large_the_llrs(kind, size, schedule):
    decoder, code = kind(schedule=schedule), bt.Code(SMALL)
    llr = (size + 1) * np.array([[-1.0, 1, 1, 1, 1, 1]] * 2)
    llr[1, 0] = -np.inf
    found = decoder.decode(code, llr)
    assert found.converged[0] and not found.words[0].any()
    assert found.words[1, 0] == 1


@pytest.mark.parametrize("decoder", [sim.SumProduct(), sim.MinSum(scale=0.8)], ids=str)
def test_so_is_noise_on_a_wrong_scale_with_unsent_bits_and_a_syndrome(decoder):
    code, rng = bt.standard_code("nr-bg2-z16"), np.random.default_rng(0)
    words = rng.integers(0, 2, (6, code.n))
    llr = 3e4 * (1 - 2 * words + rng.normal(0, 0.6, words.shape))
    llr[:, :32] = 0
    assert np.array_equal(decoder.decode(code, llr, syndrome=code.syndrome(words)).words, words)


def test_so_is_a_symbol_of_a_field():
    likelihood = np.zeros((6, 4))
    likelihood[range(6), [2, 0, 0, 0, 0, 0]] = 500
    found = sim.SumProduct().decode(bt.Code(SMALL, q=4), likelihood)
    assert found.converged and not found.words.any()


@pytest.mark.parametrize(
    ("decoder", "q"), [(sim.SumProduct(), 2), (sim.MinSum(scale=0.75), 2), (sim.SumProduct(), 4)]
)
def test_so_is_a_weaker_symbol_with_a_single_check(decoder, q):
    sizes = np.geomspace(10, 1e6, 400)[:, None]
    llr = sizes * np.append(np.ones(3 * q - 1), -0.99 * getattr(decoder, "scale", 1))
    found = decoder.decode(bt.Code(SMALL, q=q), llr)
    assert found.converged.all() and not found.words.any()


@pytest.mark.parametrize(
    ("decoder", "q", "checks"),
    [(sim.SumProduct(), 4, 3), (sim.SumProduct(), 4, 9), (sim.MinSum(), 2, 300)],
)
@pytest.mark.parametrize("size", [15, 1e5])
def test_no_number_of_checks_overrules_a_known_symbol(decoder, q, checks, size):
    code = bt.Code(np.hstack([np.ones((checks, 1)), np.eye(checks)]), q=q)
    llr = np.repeat([-np.inf] + [size] * checks, q // 2)
    found = decoder.decode(code, llr)
    assert found.words[0] == q - 1 and (decoder.posteriors(code, llr)[: q // 2] < 0).all()
    assert found.converged == code.is_codeword(found.words)


def test_so_is_the_output_of_a_users_channel():
    def one_flip(bits, noise, rate, rng):
        return 100.0 * (1 - 2 * (bits ^ (np.arange(6) == 0)).astype(int))

    link = sim.Link(bt.Code(SMALL), one_flip, sim.SumProduct())
    assert sim.run(link, 0, sim.Stop(max_frames=20))[0].frame_errors == 0


@pytest.mark.parametrize("bits", [5, 6, 7, 8])
@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_in_fixed_point_a_single_check_overrules_a_saturated_channel(bits, schedule):
    decoder = sim.MinSum(offset=0.5, bits=bits, schedule=schedule)
    found = decoder.decode(bt.Code(SMALL), [100, 100, 100, 100, 100, -100])
    assert found.converged and not found.words.any()


@pytest.mark.parametrize("bits", [4, 6, 8])
@pytest.mark.parametrize("schedule", ["flooding", "layered"])
def test_in_fixed_point_known_bits_stay_known_and_unsent_ones_unsent(bits, schedule):
    star = np.hstack([np.ones((40, 1)), np.eye(40), np.zeros((40, 1))])
    llr = [-np.inf, *[1000] * 40, 0]  # forty checks against the first bit; the last is in none
    decoder = sim.MinSum(bits=bits, schedule=schedule, step=1, iterations=9)
    soft = decoder.posteriors(bt.Code(star), llr)
    assert soft[0] == 1 - 2 ** (bits + 1) and soft[-1] == 0
    assert not decoder.decode(bt.Code(star), llr).converged


@pytest.mark.parametrize(
    ("bits", "offset", "steps"),
    [
        (4, 0.5, (0.75, 0.75)),
        (5, 0.5, (0.5, 0.5)),
        (6, 0.5, (0.25, 0.5)),
        (6, 0, (0.25, 0.5)),
        (6, 0.25, (0.25, 0.25)),
        (7, 0.5, (0.25, 0.25)),
        (8, 0.5, (0.125, 0.125)),
    ],
)
def test_the_default_steps_below_and_at_rate_two_fifths_are_pinned(bits, offset, steps):
    for n, step in zip((4, 5), steps, strict=True):
        soft = sim.MinSum(bits=bits, offset=offset).posteriors(bt.Code(np.eye(3, n)), [np.inf] * n)
        assert soft[0] == step * (2 ** (bits + 1) - 1)


def test_a_decoder_names_its_fixed_point_settings_only_if_it_has_them():
    assert str(FIXED) == "min-sum offset=0.5 bits=6 layered iterations=50"
    assert str(sim.MinSum(bits=6.0, step=1)) == "min-sum bits=6 step=1.0 flooding iterations=50"
    assert str(sim.MinSum(scale=0.8)) == "min-sum scale=0.8 flooding iterations=50"


@pytest.mark.parametrize("bits", [None, 6])
@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(sim.MinSum)])
def test_an_array_for_a_setting_is_refused_by_name(name, bits):
    for array in np.array([4, 5]), np.array([], int):
        with pytest.raises(bt.InputError, match=name):
            sim.MinSum(**{"bits": bits, name: array})


@pytest.mark.parametrize(
    ("attempt", "fault"),
    [
        (lambda: sim.MinSum(bits=13), "bits=13 is out of range. Give 3 to 12"),
        (lambda: sim.MinSum(bits=6, posterior_bits=5), "posterior_bits=5 .* Give 6 to 16"),
        (lambda: sim.MinSum(bits=6, channel_bits=9), "channel_bits=9 .* Give 2 to 8"),
        (lambda: sim.MinSum(freeze=False), "freeze=False belongs to fixed point. Add bits=6"),
        (lambda: sim.MinSum(bits=6, saturation=20), "Leave out saturation"),
        (lambda: sim.MinSum(offset=3, saturation=2), "saturates at 2"),
        (lambda: sim.SumProduct(saturation=0), "saturation=0.0 is out of range"),
        (lambda: sim.SumProduct(freeze=False), "takes no freeze"),
        (lambda: sim.MinSum(bits=True), "bits must be an integer"),
        (lambda: sim.MinSum(step=0.5), "Add bits=6"),
        (lambda: sim.MinSum(bits=6, step=0), "step=0.0 is out of range"),
        (lambda: sim.MinSum(bits=6, offset=0.1), "rounds to 0 units"),
        (lambda: sim.MinSum(bits=6, offset=20), "every message is 0"),
        (lambda: sim.MinSum(bits=6, scale=0.01), "every message is 0"),
        (lambda: sim.SumProduct(bits=6), "Use MinSum"),
        (lambda: FIXED.decode(bt.Code(HAMMING, q=4), np.ones((7, 4))), "with no bits"),
        (lambda: FIXED.decode(bt.Code(HAMMING), np.ones(7), syndrome=[0] * 7), "H has 3 rows"),
        (lambda: FIXED.decode(bt.Code(HAMMING), np.ones(7), syndrome=[[0] * 3] * 2), r"\(2, 3\)"),
        (lambda: FIXED.decode(bt.Code(HAMMING), np.ones(7), syndrome=[0, 2, 0]), "holds 2"),
        (lambda: FIXED.decode(bt.Code(HAMMING), np.ones(7), threads=0), "threads=0"),
        (lambda: FIXED.decode(bt.Code(HAMMING), np.ones(7) * 1j), "complex.*real numbers"),
    ],
)
def test_bad_settings_and_input_are_refused(attempt, fault):
    with pytest.raises(bt.InputError, match=fault):
        attempt()
