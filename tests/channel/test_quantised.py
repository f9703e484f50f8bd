"""`fast_noise`: the quantised LLR, drawn directly."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.algebra.tables import arithmetic
from blocktri_gpu.channel.channels import channel_named
from blocktri_gpu.channel.cpu import quantised as kernels
from blocktri_gpu.channel.quantised import alias_table, draw_units
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.codes.selection import Selection
from blocktri_gpu.core.llr import LlrFormat
from blocktri_gpu.jit import isa
from tests.support.links import regular_code

FORMATS = {
    4: LlrFormat(1, 0.75, 7.0, 31.0),
    6: LlrFormat(1, 0.5, 30.0, 127.0),
    8: LlrFormat(2, 0.125, 126.0, 511.0),
}
FIXED, FAST = sim.MinSum(offset=0.5, bits=6, schedule="layered"), sim.AWGN(fast_noise=True)


def probabilities(gain, llr_format):
    """From scipy's normal distribution, taking each tail from its own side."""
    edges = (np.arange(-llr_format.limit, llr_format.limit) + 0.5) * llr_format.step
    z = np.concatenate([[-np.inf], (edges - 2 * gain**2) / (2 * gain), [np.inf]])
    return np.where(z[1:] < 0, np.diff(stats.norm.cdf(z)), -np.diff(stats.norm.sf(z)))


def drawn(table, frames, n, llr_format):
    out = np.zeros(frames.size * n + kernels.COLUMNS, llr_format.dtype)[: frames.size * n].reshape(
        -1, n
    )
    plan, scratch = kernels.plan_of(Selection.every(n), llr_format), kernels.new_scratch()
    kernels.draw(
        arithmetic(get_field(2)),
        kernels.table_of(table),
        frames.stream,
        plan,
        scratch,
        out,
        0,
        frames.size,
        1,
    )
    return out


@pytest.mark.parametrize("gain", [0.25, 1.25, 2.5, 64.0])
@pytest.mark.parametrize("bits", FORMATS)
def test_the_table_holds_each_probability_far_into_the_tail(bits, gain):
    table = alias_table(gain, FORMATS[bits])
    buckets, exact = len(table.entries), [Fraction(0)] * len(table.entries)
    for bucket, (entry, rest) in enumerate(
        zip(table.entries.tolist(), table.rests.tolist(), strict=True)
    ):
        own = Fraction((entry // buckets << 64) + rest, 2**80)
        exact[bucket] += own
        exact[entry % buckets] += Fraction(1, buckets) - own
    expected = probabilities(gain, FORMATS[bits])
    assert not any(exact[len(expected) :])
    np.testing.assert_allclose(
        np.array(exact[: len(expected)], float), expected, rtol=1e-10, atol=2.0**-78
    )


@pytest.mark.parametrize("bits", FORMATS)
@pytest.mark.parametrize("name", [name for name in isa.available() if not name.endswith("gfni")])
def test_every_instruction_set_draws_what_the_definition_does(name, bits, monkeypatch):
    monkeypatch.setenv("BLOCKTRI_CPU", name)
    table, frames = alias_table(1.25, FORMATS[bits]), Frames(5, 2.0, 2**32 - 20, 40)
    assert np.array_equal(
        drawn(table, frames, 1100, FORMATS[bits]), draw_units(table, frames, 1100)
    )


@pytest.mark.parametrize("bits", FORMATS)
def test_the_values_pass_a_chi_square_test(bits):
    """Among 2e7 values, even those that only a tie's further bits give can be counted."""
    llr_format = FORMATS[bits]
    units = drawn(alias_table(1.5, llr_format), Frames(1, 2.0, 0, 20_000), 1000, llr_format)
    expected = probabilities(1.5, llr_format) * units.size
    seen = np.bincount((units + int(llr_format.limit)).ravel(), minlength=len(expected))
    pooled = np.flatnonzero(expected > 10)
    pooled[0] = 0
    assert stats.chisquare(*(np.add.reduceat(x, pooled) for x in (seen, expected))).pvalue > 1e-3
    for a, b in (
        (units[:, 1:], units[:, :-1]),
        (units[:, 64:], units[:, :-64]),
        (units[1:], units[:-1]),
    ):
        assert abs(np.corrcoef(a[:2000].ravel(), b[:2000].ravel())[0, 1]) < 3e-3


@pytest.mark.parametrize("settings", [{}, {"qam": 4, "snr": "esn0"}, {"psk": 4}], ids=str)
def test_error_rates_are_those_of_the_usual_noise_under_another_key(settings):
    links = (
        sim.Link(regular_code(), sim.AWGN(fast_noise=f, **settings), FIXED) for f in (False, True)
    )
    usual, fast = (
        sim.run(link, 2.0, sim.Stop(max_frames=20_000), device="cpu")[0] for link in links
    )
    assert usual.curve.key != fast.curve.key and usual.frame_errors > 2000
    assert channel_named(fast.curve.channel) == sim.AWGN(fast_noise=True, **settings)
    for name in "fer", "ber", "mean_iterations":
        assert getattr(fast, name) == pytest.approx(getattr(usual, name), rel=0.07)


def test_failed_frames_can_be_built_and_decoded_again(tmp_path):
    link, path = sim.Link(regular_code(), FAST, FIXED, puncture=[90]), tmp_path / "failures.npz"
    (point,) = sim.run(link, 3.0, sim.Stop(frame_errors=8), failures=path, device="cpu")
    words, llr = link.frames(3.0, range(point.frames))
    encoder, decoded = bt.Encoder(regular_code()), FIXED.decode(regular_code(), llr).words
    wrong = encoder.extract(words ^ decoded).sum(axis=1)
    assert words.any() and wrong.sum() == point.bit_errors
    assert np.load(path)["frame"].tolist() == np.flatnonzero(wrong).tolist()


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: sim.Link(regular_code(), FAST, sim.MinSum()), "needs min-sum in fixed point"),
        (
            lambda: sim.Link(regular_code(), FAST, lambda llr: llr < 0),
            "needs min-sum in fixed point",
        ),
        (lambda: sim.Link(bt.RateMatcher.nr(40, 400), FAST, FIXED), "repeats bits"),
        (lambda: sim.Link(regular_code(), FAST, sim.MinSum(bits=9)), "channel_bits=8"),
        (lambda: sim.AWGN(qam=16, fast_noise=True), "serves BPSK and QPSK"),
        (lambda: sim.AWGN(constellation=[1, -1], fast_noise=True), "serves BPSK and QPSK"),
        (lambda: sim.AWGN(fast_noise="no"), "True or False"),
    ],
)
def test_where_it_cannot_serve_it_says_why(make, text):
    with pytest.raises(bt.InputError, match=text):
        make()
