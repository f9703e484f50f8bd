"""`modulate` and `demodulate` against their definitions, and against the simulation's channel."""

import pickle

import numpy as np
import pytest
from scipy.special import logsumexp

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel import streams
from blocktri_gpu.channel.channels import channel_named, model_of, stored_name
from blocktri_gpu.channel.gaussian import titled
from tests.support.links import MIN_SUM, uncoded

CHANNELS = [
    sim.AWGN(),
    sim.AWGN(qam=4),
    sim.Rayleigh(qam=16),
    sim.AWGN(qam=256, snr="esn0"),
    sim.AWGN(psk=8),
    sim.AWGN(constellation=[0, 1, 3j, 2 - 1j]),
]


def labels_of(channel):
    bits = model_of(channel).symbol_bits
    return np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1] & 1


def complex_normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def test_labels_go_highest_bit_first_and_zeros_fill_the_last():
    x = sim.AWGN(qam=16).modulate([[0, 0, 0, 1, 1, 1, 1, 0, 1]])
    assert x.dtype == np.complex64 and np.allclose(x * 10**0.5, [[3 + 1j, -1 - 3j, -3 + 3j]])


@pytest.mark.parametrize("channel", CHANNELS, ids=str)
def test_llrs_are_the_sums_over_the_constellation(channel):
    labels = labels_of(channel)
    points = channel.modulate(labels)[:, 0]
    assert np.mean(abs(points) ** 2) == pytest.approx(1, abs=1e-5)
    y, h = complex_normal(1, 2, 3, 7), complex_normal(2, 3, 7)
    n0, h[0, 0] = np.array([[0.1], [1], [3]]), 0
    for gains in None, h:
        seen = y[..., None] - (1 if gains is None else h[..., None]) * points
        fits = -(abs(seen) ** 2) / n0[..., None]
        zero, one = (
            np.stack([logsumexp(fits[..., bit == value], axis=-1) for bit in labels.T], axis=-1)
            for value in (0, 1)
        )
        llr = channel.demodulate(y, n0, gains=gains)
        assert llr.dtype == np.float32
        assert np.allclose(llr, (zero - one).reshape(2, 3, -1), atol=1e-3)


@pytest.mark.parametrize("shape", [{"qam": 16}, {"psk": 8}], ids=str)
def test_they_are_the_channel_of_a_link(shape):
    channel, n0 = sim.AWGN(**shape, snr="esn0"), 10**-0.7
    words, llr = sim.Link(uncoded(48), channel, MIN_SUM).frames(7.0, [0, 1])
    x, z = channel.modulate(words), streams.draw(streams.Frames(0, 7.0, 0, 2), streams.NOISE, 64)
    y = x + z.view(np.complex64)[:, : x.shape[1]] * (n0 / 2) ** 0.5
    assert np.allclose(channel.demodulate(y, n0), llr, atol=1e-3)


@pytest.mark.parametrize("n0", [1e-3, 1e-60, 5e-324])
def test_clean_symbols_give_their_bits_however_weak_the_noise(n0):
    for channel in CHANNELS:
        bits = labels_of(channel)
        llr = channel.demodulate(channel.modulate(bits), n0)
        assert np.isfinite(llr).all() and np.array_equal(llr < 0, bits)


def test_an_empty_batch_keeps_its_shape():
    channel = sim.AWGN(qam=16)
    assert channel.demodulate(channel.modulate(np.zeros((0, 8))), 1).shape == (0, 8)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda c: c.modulate([0, 2]), "2"),
        (lambda c: c.modulate([1j]), "zeros and ones"),
        (lambda c: c.modulate([[0], [0, 1]]), "rectangular"),
        (lambda c: c.demodulate(1j, 1), "single number"),
        (lambda c: c.demodulate([1j], 0), "not in decibels"),
        (lambda c: c.demodulate([1j], 1j), "Pass real numbers"),
        (lambda c: c.demodulate([1j], None), "Pass real numbers"),
        (lambda c: c.demodulate([np.nan], 1), "y holds NaN"),
        (lambda c: c.demodulate(np.ones((3, 2)), 1, gains=[1, 1, 1]), r"shape \(3,\), but y"),
    ],
)
def test_bad_input_is_refused(call, text):
    with pytest.raises(bt.InputError, match=text):
        call(sim.AWGN(qam=4))


def test_arrays_on_a_gpu_stay_there(emulator):
    import cupy

    channel, bits = sim.Rayleigh(qam=16), np.random.default_rng(0).integers(0, 2, (3, 99), np.uint8)
    x = channel.modulate(cupy.asarray(bits))
    assert isinstance(x, cupy.ndarray) and np.array_equal(x.get(), channel.modulate(bits))
    y, h = complex_normal(1, 3, 25), complex_normal(2, 3, 1)
    llr = channel.demodulate(cupy.asarray(y), 0.3, gains=h)
    assert isinstance(llr, cupy.ndarray)
    assert np.allclose(llr.get(), channel.demodulate(y, 0.3, gains=h), atol=1e-4)
    with pytest.raises(bt.InputError, match="one place"):
        channel.demodulate(y, 0.3, gains=x)


def test_a_title_survives_a_results_file_and_a_pickle():
    plain = sim.AWGN(constellation=[1, 1j, -1, -2j], snr="esn0")
    channel = titled(plain, "4APSK")
    for again in channel, channel_named(stored_name(channel)), pickle.loads(pickle.dumps(channel)):
        assert str(again) == "awgn 4APSK es/n0" and again.constellation == plain.constellation
    assert "4 points" in str(plain) and b"_title" not in pickle.dumps(plain)
