import numpy as np
import pytest
from scipy.special import erfc, logsumexp

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.channel import streams
from blocktri_gpu.channel.channels import model_of
from blocktri_gpu.channel.cpu import transmitter
from blocktri_gpu.channel.streams import Frames
from tests.support import corpus
from tests.support.links import EMPTY_ROW_AND_COLUMN, MIN_SUM, regular_code, small_link, uncoded
from tests.support.matrices import HAMMING


def tail(square):
    """Q(sqrt(square))."""
    return erfc(np.sqrt(square / 2)) / 2


def faded_tail(square):
    return (1 - np.sqrt(square / (2 + square))) / 2


def qam16(Q, snr):
    return (3 * Q(0.8 * snr) + 2 * Q(9 * 0.8 * snr) - Q(25 * 0.8 * snr)) / 4


def qam64(Q, snr):
    terms = {1: 7, 3: 6, 5: -1, 9: 1, 13: -1}
    return sum(count * Q(distance**2 * 2 * snr / 7) for distance, count in terms.items()) / 12


UNCODED = [
    (sim.AWGN(), 4, tail(2 * 10**0.4)),
    (sim.AWGN(qam=4), 4, tail(2 * 10**0.4)),
    (sim.AWGN(qam=16), 8, qam16(tail, 10**0.8)),
    (sim.AWGN(qam=64), 12, qam64(tail, 10**1.2)),
    (sim.Rayleigh(), 10, faded_tail(2 * 10)),
    (sim.Rayleigh(qam=4), 10, faded_tail(2 * 10)),
    (sim.Rayleigh(qam=16), 15, qam16(faded_tail, 10**1.5)),
    (sim.BSC(), 0.03, 0.03),
    (sim.BEC(), 0.1, 0.05),
]


@pytest.mark.parametrize("q", [2, 16])
@pytest.mark.parametrize(("channel", "noise", "formula"), UNCODED, ids=str)
def test_uncoded_ber_matches_the_formula(channel, noise, formula, q):
    link = sim.Link(uncoded(600 if q == 2 else 150, q), channel, sim.SumProduct(iterations=1))
    (point,) = sim.run(link, noise, sim.Stop(max_frames=2000))
    assert abs(point.ber - formula) < 4 * np.sqrt(formula / point.bits)
    assert model_of(channel).uncoded_ber(noise) == pytest.approx(formula, rel=1e-9)


@pytest.mark.parametrize("kind", [sim.AWGN, sim.Rayleigh])
@pytest.mark.parametrize(
    ("qam", "p"), [(4, 1), (4, 3), (16, 1), (64, 6), (64, 4), (256, 3), (4096, 1)]
)
def test_likelihoods_are_exact_sums_over_the_constellation(kind, qam, p):
    """Twelve bits fill whole symbols of both kinds, or 24 do for 256-QAM."""
    b, frames = qam.bit_length() // 2, Frames(1, 3.0, 5, 3)
    bits = np.random.default_rng(0).integers(0, 2, (3, 24), np.uint8)
    symbols = (bits.reshape(3, -1, p) @ 2 ** np.arange(p)[::-1]).astype(np.uint8)
    labels = np.arange(2**b)[:, None] >> np.arange(b)[::-1] & 1
    points = 2**b - 1 - 2 * (np.cumsum(labels, axis=1) % 2 @ 2 ** np.arange(b)[::-1])
    points = points / np.sqrt(2 * np.mean(points**2))
    sigma = np.sqrt(1 / (2 * 0.5 * 2 * b * 10**0.3))
    fade = np.repeat(streams.draw(frames, streams.FADING, 24), 2, axis=1)[:, : 24 // b]
    fade = fade if kind is sim.Rayleigh else np.ones_like(fade)
    y = fade * points[bits.reshape(3, -1, b) @ 2 ** np.arange(b)[::-1]]
    y += sigma * streams.draw(frames, streams.NOISE, 24)[:, : 24 // b]
    metric = -((y[..., None] - fade[..., None] * points) ** 2) / (2 * sigma**2)
    expected = np.zeros((3, 24 // p, 2**p))
    for symbol, value, dimension in np.ndindex(24 // p, 2**p, 24 // b):
        agrees = np.ones(2**b, bool)
        for bit in range(
            max(symbol * p, dimension * b), min((symbol + 1) * p, (dimension + 1) * b)
        ):
            agrees &= labels[:, bit % b] == value >> (p - 1 - bit % p) & 1
        expected[:, symbol, value] += logsumexp(metric[:, dimension, agrees], axis=1)
    channel = model_of(kind(qam=qam)).parameters(3.0, 0.5)
    found = transmitter(channel, 24 // p, get_field(1 << p))(channel, frames, symbols)
    found = np.stack([found, 0 * found], axis=2) if p == 1 else found
    np.testing.assert_allclose(np.diff(found), np.diff(expected), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("q", "decoder"), [(2, MIN_SUM), (2, sim.SumProduct()), (4, sim.SumProduct(iterations=3))]
)
def test_the_ends_of_the_range_of_probabilities(q, decoder):
    stop = sim.Stop(max_frames=500)
    for channel, useless in (sim.BSC(), 0.5), (sim.BEC(), 1):
        clean, lost = sim.run(sim.Link(regular_code(96, q), channel, decoder), [0, useless], stop)
        assert (clean.bit_errors, clean.mean_iterations) == (0, 1)
        assert lost.ber == pytest.approx(0.5, abs=0.015)
        assert (lost.fer, lost.undetected) == (1, 0)


@pytest.mark.parametrize("q", [2, 4])
@pytest.mark.parametrize("channel", [sim.AWGN(), sim.AWGN(qam=64), sim.Rayleigh(qam=16)], ids=str)
def test_the_ends_of_the_range_of_decibels(channel, q):
    link = sim.Link(regular_code(96, q), channel, sim.SumProduct(iterations=3))
    lost, clean = sim.run(link, [-100, 100], sim.Stop(max_frames=200))
    assert lost.ber == pytest.approx(0.5, abs=0.03) and clean.bit_errors == 0


def test_a_code_with_an_empty_row_and_column_is_simulated():
    link = sim.Link(bt.Code(EMPTY_ROW_AND_COLUMN), sim.BSC(), sim.SumProduct())
    (point,) = sim.run(link, 0.1, sim.Stop(max_frames=20000))
    # One message bit is bare, and the other is repeated three times.
    assert point.ber == pytest.approx((0.1 + 3 * 0.1**2 * 0.9 + 0.1**3) / 2, rel=0.08)


def test_a_perfect_code_has_only_undetected_errors_under_syndrome_decoding():
    def nearest(llr):
        hard = (llr < 0).astype(int)
        return hard ^ ((hard @ HAMMING.T % 2)[:, None] == HAMMING.T).all(axis=2)

    (point,) = sim.run(
        sim.Link(bt.Code(HAMMING), sim.BSC(), nearest), 0.1, sim.Stop(max_frames=9000)
    )
    assert point.undetected == point.frame_errors
    assert point.fer == pytest.approx(1 - 0.9**7 - 0.7 * 0.9**6, rel=0.1)


def test_noise_follows_the_rate_that_is_sent():
    seen = []
    link = small_link(
        decoder=lambda llr: seen.append(llr) or llr < 0, puncture=range(90, 96), shorten=range(18)
    )
    assert link.rate == 30 / 72
    (point,) = sim.run(link, 3, sim.Stop(max_frames=3000))
    llr = np.concatenate(seen)
    assert (llr[:, 90:] == 0).all() and (llr[:, :18] > 1e5).all()
    assert point.bits == 3000 * 30
    assert point.ber == pytest.approx(tail(2 * 30 / 72 * 10**0.3), rel=0.04)


@pytest.mark.parametrize("q", [2, 8])
def test_punctured_and_shortened_symbols_are_recovered(q):
    options = {"puncture": [20, 60], "shorten": [0, 5, 7]}
    link = sim.Link(regular_code(96, q), sim.AWGN(), sim.SumProduct(), **options)
    assert sim.run(link, 12, sim.Stop(max_frames=100))[0].frame_errors == 0


def test_the_rate_counts_the_codes_own_puncturing_and_the_filling_of_a_symbol():
    code = bt.Code(regular_code().matrix, punctured=range(80, 96))
    assert sim.Link(code, sim.AWGN(), MIN_SUM, puncture=[79, 80]).rate == 48 / 79
    assert sim.Link(code, sim.AWGN(qam=64), MIN_SUM).rate == 48 / 84


@corpus.needs_shared
def test_ar4ja_is_sent_at_rate_one_half():
    link = sim.Link(bt.read_code(corpus.CORPUS / "files/ar4ja_4096_8192.qc"), sim.AWGN(), MIN_SUM)
    assert link.rate == 4096 / 8192
    assert [point.fer for point in sim.run(link, [0.3, 2.2], sim.Stop(max_frames=16))] == [1, None]


@pytest.mark.parametrize(
    ("channel", "rate", "limit"),
    [
        (sim.AWGN(), 1 / 2, 0.187),
        (sim.AWGN(qam=4), 1 / 3, -0.495),
        (sim.AWGN(), 3 / 4, 1.626),
        (sim.AWGN(qam=16), 1 / 2, 2.11),
        (sim.Rayleigh(), 1 / 2, 1.83),
        (sim.BSC(), 1 / 2, 0.110),
        (sim.BEC(), 1 / 4, 0.75),
    ],
)
def test_capacity_limits_are_the_known_ones(channel, rate, limit):
    assert model_of(channel).capacity_limit(rate) == pytest.approx(limit, rel=0.004)


def test_rate_one_has_no_limit_in_decibels():
    assert model_of(sim.AWGN()).capacity_limit(1) is None
