import dataclasses
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import erfc

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.channel import streams
from blocktri_gpu.channel.channels import channel_named, model_of, stored_name
from blocktri_gpu.channel.cpu import transmitter
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.simulate.link import curve_of, setup_of
from tests.support.links import regular_code, small_link, uncoded

LEVELS = np.array([3, 1, -3, -1])
QAM16 = (LEVELS[:, None] + 1j * LEVELS).ravel()


def scattered(order):
    return np.random.default_rng(order).normal(size=(order, 2)) @ [1, 1j]


def psk8_ber(ebn0):
    """Integrate the density of the received phase over each sector (Proakis)."""
    snr = 3 * 10 ** (ebn0 / 10)

    def density(angle):
        x = np.sqrt(snr) * np.cos(angle)
        return (np.exp(-snr) + np.sqrt(np.pi) * x * np.exp(x * x - snr) * erfc(-x)) / (2 * np.pi)

    sectors = [
        integrate.quad(density, *(np.pi / 8 * (2 * i + np.array([-1, 1]))))[0] for i in range(8)
    ]
    return np.dot(sectors, [0, 1, 2, 2, 2, 2, 2, 1]) / 3


def test_uncoded_8_psk_matches_its_formula():
    link = sim.Link(uncoded(600), sim.AWGN(psk=8), sim.SumProduct(iterations=1))
    for point in sim.run(link, [4, 8], sim.Stop(max_frames=2000)):
        formula = psk8_ber(point.noise)
        assert abs(point.ber - formula) < 4 * np.sqrt(formula / point.bits)
    for noise in -5, 4, 14:
        assert model_of(sim.AWGN(psk=8)).uncoded_ber(noise) == pytest.approx(psk8_ber(noise), 1e-3)


@pytest.mark.parametrize("kind", [sim.AWGN, sim.Rayleigh])
@pytest.mark.parametrize(("points", "qam"), [(QAM16, 16), ([5, -5], None)])
def test_the_theory_of_listed_points_is_that_of_qam(kind, points, qam):
    listed, known = model_of(kind(constellation=points)), model_of(kind(qam=qam))
    for noise in -3, 6, 12:
        assert listed.uncoded_ber(noise) == pytest.approx(known.uncoded_ber(noise), rel=2e-3)
    for rate in 0.2, 0.8:
        assert listed.capacity_limit(rate) == pytest.approx(known.capacity_limit(rate), abs=0.02)
    assert listed.capacity_limit(1) is None


@pytest.mark.parametrize(("kind", "q", "noise"), [(sim.AWGN, 2, 4), (sim.Rayleigh, 16, 6)])
def test_listed_16_qam_passes_a_two_sample_test(kind, q, noise):
    stop, decoder = sim.Stop(max_frames=3000 // q * 2), sim.SumProduct(iterations=5)
    a, b, paired = (
        sim.run(sim.Link(regular_code(96, q), channel, decoder), noise, stop, seed=seed)[0]
        for seed, channel in [(0, kind(qam=16)), *((s, kind(constellation=QAM16)) for s in (1, 0))]
    )
    assert 0.05 < a.fer < 0.95
    table = [[p.frame_errors, p.frames - p.frame_errors] for p in (a, b)]
    assert stats.fisher_exact(table).pvalue > 0.01
    assert abs(paired.frame_errors - a.frame_errors) <= 2  # one seed gives them the same noise


@pytest.mark.parametrize("kind", [sim.AWGN, sim.Rayleigh])
@pytest.mark.parametrize(
    ("b", "p"), [(1, 1), (1, 3), (3, 1), (3, 3), (3, 2), (5, 1), (5, 8), (9, 1), (9, 4)]
)
def test_likelihoods_are_exact_sums_over_the_points(kind, b, p):
    frames, channel, size = Frames(1, 6.0, 5, 2), kind(constellation=scattered(2**b)), 70 * p
    points, count = np.array(channel.constellation), -(-size // b)
    bits = np.random.default_rng(0).integers(0, 2, (2, size), np.uint8)
    labels = np.pad(bits, ((0, 0), (0, -size % b))).reshape(2, -1, b) @ 2 ** np.arange(b)[::-1]
    fade = streams.draw(frames, streams.FADING, count)[:, :count] ** (kind is sim.Rayleigh)
    n0 = 1 / (0.5 * b * 10**0.6)
    z = streams.draw(frames, streams.NOISE, 2 * count)[:, : 2 * count].reshape(2, -1, 2) @ [1, 1j]
    y = fade * points[labels] + np.sqrt(n0 / 2) * z
    metric = -(abs(y[..., None] - fade[..., None] * points) ** 2) / n0
    expected = np.zeros((2, 70, 2**p))
    for symbol, value in np.ndindex(70, 2**p):
        own = range(symbol * p, (symbol + 1) * p)
        for t in {bit // b for bit in own}:
            agrees = np.ones(2**b, bool)
            for bit in (bit for bit in own if bit // b == t):
                agrees &= np.arange(2**b) >> b - 1 - bit % b & 1 == value >> p - 1 - bit % p & 1
            expected[:, symbol, value] += np.logaddexp.reduce(metric[:, t, agrees], axis=1)
    symbols = (bits.reshape(2, -1, p) @ 2 ** np.arange(p)[::-1]).astype(np.uint8)
    parameters = model_of(channel).parameters(6.0, 0.5)
    found = transmitter(parameters, 70, get_field(1 << p))(parameters, frames, symbols)
    found = np.stack([found, 0 * found], axis=2) if p == 1 else found
    np.testing.assert_allclose(np.diff(found), np.diff(expected), rtol=1e-4, atol=2e-4)


@pytest.mark.parametrize(
    ("channel", "b"), [(sim.AWGN(), 1), (sim.Rayleigh(qam=64), 6), (sim.AWGN(psk=8), 3)], ids=str
)
def test_es_and_eb_differ_by_the_rate_and_the_bits_of_a_symbol(channel, b):
    per_bit, per_symbol = model_of(channel), model_of(dataclasses.replace(channel, snr="esn0"))
    shift = 10 * np.log10(0.4 * b)
    assert per_symbol.parameters(2 + shift, 0.4).gain == pytest.approx(
        per_bit.parameters(2, 0.4).gain, 1e-14
    )
    assert per_symbol.capacity_limit(0.4) == pytest.approx(per_bit.capacity_limit(0.4) + shift)
    assert per_symbol.uncoded_ber(2 + 10 * np.log10(b)) == pytest.approx(per_bit.uncoded_ber(2))


def test_es_n0_does_not_depend_on_the_rate():
    link = small_link(sim.AWGN(snr="esn0"), lambda llr: llr < 0)
    (point,) = sim.run(link, 0, sim.Stop(max_frames=2000))
    assert point.ber == pytest.approx(erfc(1) / 2, rel=0.04)


@pytest.mark.parametrize(
    ("channel", "name"),
    [
        (sim.AWGN(), "awgn bpsk"),
        (sim.Rayleigh(qam=16, snr="esn0"), "rayleigh 16-qam es/n0"),
        (sim.AWGN(psk=8), "awgn 8-psk"),
        (
            sim.AWGN(constellation=[0, 7j]),
            "awgn 2 points 6dfb89: 0.000000+0.000000j 0.000000+1.414214j",
        ),
    ],
)
def test_a_stored_name_is_fixed_and_gives_the_channel_back(channel, name):
    assert stored_name(channel) == name
    assert channel_named(name) == channel == pickle.loads(pickle.dumps(channel))
    assert channel_named(name + "x") is None


@pytest.mark.parametrize("order", [2, 16, 4096])
def test_points_are_one_channel_at_any_scale_and_in_any_form(order):
    points = scattered(order)
    channel = sim.AWGN(constellation=points)
    assert np.mean(np.abs(channel.constellation) ** 2) == pytest.approx(1, abs=3e-6)
    pairs = np.column_stack([points.real, points.imag])
    for same in points * 1e200, list(points * 1e-200), pairs, channel.constellation:
        assert sim.AWGN(constellation=same) == channel
    assert channel_named(stored_name(channel)) == channel
    keys = {curve_of(small_link(c), 0).key for c in (channel, sim.AWGN(constellation=points[::-1]))}
    assert len(keys) == 2


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"constellation": [1, 2, 3]}, "has 3 points.*power of two"),
        ({"constellation": []}, "has 0 points"),
        ({"constellation": [1, 1j, -1, 1]}, "twice, as points 0 and 3"),
        ({"constellation": [0, 0]}, "twice"),
        ({"constellation": [1, np.nan]}, "nan as point 1"),
        ({"constellation": [[1, 0], [0, np.inf]]}, "as point 1"),
        ({"constellation": "points.txt"}, "list of complex points"),
        ({"constellation": [[1, 0], [1]]}, "list of complex points"),
        ({"psk": 6}, "psk=6 is not an order"),
        ({"psk": 8, "qam": 16}, "qam and psk each"),
        ({"snr": "snr"}, 'snr="snr" is unknown'),
    ],
)
def test_bad_settings_are_refused(settings, fault):
    with pytest.raises(bt.InputError, match=fault):
        sim.AWGN(**settings)


def order_of(channel, interleave, n=12, q=2):
    link = sim.Link(uncoded(n, q), channel, sim.SumProduct(), interleave=interleave)
    return setup_of(link).sent.tolist()


def test_the_interleavers_are_fixed():
    assert order_of(sim.AWGN(qam=16), "block") == [0, 3, 6, 9, 1, 4, 7, 10, 2, 5, 8, 11]
    assert order_of(sim.AWGN(psk=8), "block", 7) == [0, 3, 6, 1, 4, 2, 5]
    assert order_of(sim.AWGN(qam=16), "block", 6, q=4) == [0, 3, 1, 4, 2, 5]
    assert order_of(sim.BSC(), "block", 9) == [0, 3, 6, 1, 4, 7, 2, 5, 8]
    assert (
        order_of(sim.AWGN(), "random")
        == order_of(sim.BEC(), "random:0")
        == [6, 4, 9, 1, 0, 3, 2, 8, 5, 11, 7, 10]
    )
    assert order_of(sim.AWGN(), "random:7") == [0, 10, 7, 2, 4, 9, 8, 6, 3, 1, 11, 5]
    for wrong in "Block", "random:", 7, True:
        with pytest.raises(bt.InputError, match="Use block, random"):
            order_of(sim.AWGN(), wrong)


@pytest.mark.parametrize("q", [2, 4])
def test_an_interleaved_link_decodes_under_a_key_of_its_own(q):
    options = {"puncture": [20], "shorten": [3]}
    links = [
        sim.Link(regular_code(96, q), sim.AWGN(psk=8), sim.SumProduct(), interleave=x, **options)
        for x in (None, "block", "random")
    ]
    points = [sim.run(link, 14, sim.Stop(max_frames=50))[0] for link in links]
    assert [p.frame_errors for p in points] == [0, 0, 0]
    assert len({p.curve.key for p in points}) == len({p.curve.label for p in points}) == 3
