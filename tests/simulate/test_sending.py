"""Links that take a rate matcher."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.gaussian import levels_of
from blocktri_gpu.channel.interleavers import interleaved
from blocktri_gpu.simulate.link import curve_of, setup_of
from tests.support.links import MIN_SUM, counts, regular_code, small_link

STOP = sim.Stop(max_frames=200)


def run(link, noise, stop=STOP, device="cpu"):
    return sim.run(link, noise, stop, workers=1, device=device)


def test_puncturing_and_shortening_are_a_case_of_rate_matching():
    match = bt.RateMatcher(regular_code(), np.setdiff1d(range(96), [1, 3, 5, 70]), shorten=[3, 1])
    old, new = small_link(puncture=[70, 5], shorten=[1, 3]), sim.Link(match, sim.AWGN(), MIN_SUM)
    assert counts(run(old, 2)) == counts(run(new, 2)) and new.rate == 46 / 92


def test_the_decoder_gets_what_recover_gives():
    def channel(bits, noise, rate, rng):
        seen.append((1 - 2.0 * bits + rng.normal(size=bits.shape)).astype(np.float32))
        assert rate == 20 / 500
        return seen[-1]

    match, seen = bt.RateMatcher.nr(20, 500, rv=2, bits_per_symbol=4), []
    words, llr = sim.Link(match, channel, MIN_SUM).frames(1.0, range(64))
    assert np.array_equal(np.where(llr > 1e4, np.inf, llr), match.recover(seen[0]))
    assert (words[:, match.sent] == (seen[0] < 0)).mean() > 0.8


def test_sending_everything_twice_gains_nothing_at_the_same_energy_for_a_bit():
    twice = sim.Link(bt.RateMatcher(regular_code(), [*range(96)] * 2), sim.AWGN(), MIN_SUM)
    a, b = (run(link, 2, sim.Stop(max_frames=2000))[0] for link in (small_link(), twice))
    assert twice.rate == 0.25 and a.curve.key != b.curve.key
    assert same_rate(a.frame_errors, a.frames, b.frame_errors, b.frames) and a.frame_errors > 200


def same_rate(errors, frames, other_errors, other_frames):
    table = [[errors, frames - errors], [other_errors, other_frames - other_errors]]
    return stats.fisher_exact(table).pvalue > 0.01


@pytest.mark.parametrize("bits", [2, 4, 6, 8, 10])
def test_a_5g_block_takes_the_points_of_the_standard(bits):
    def standard_level(b):  # TS 38.211, 5.1: a nest such as (1 - 2 b0) (2 - (1 - 2 b2))
        return (1 - 2 * b[0]) * (2 ** (len(b) - 1) - (standard_level(b[1:]) if len(b) > 1 else 0))

    match = bt.RateMatcher.nr(100, 240, bits_per_symbol=bits)
    order = setup_of(sim.Link(match, sim.Rayleigh(qam=1 << bits), MIN_SUM)).sent
    word = np.random.default_rng(0).integers(0, 2, match.code.n)
    labels = word[order].reshape(-1, bits // 2) @ (1 << np.arange(bits // 2)[::-1])
    symbols = word[match.sent].reshape(-1, bits)
    expected = [standard_level(symbol[axis::2]) for symbol in symbols for axis in (0, 1)]
    all_but_the_sign = (1 << bits // 2 - 1) - 1
    assert levels_of(bits // 2)[labels ^ all_but_the_sign].tolist() == expected


@pytest.mark.parametrize(("flags", "sionna"), [("", 101), ("--bits-per-symbol 1", 227)])
def test_the_block_errors_agree_with_sionnas_in_1000_frames(blocktri, flags, sionna):
    line = f"simulate nr-1000-2000 --qam 16 --ebn0 3.5 --iterations 20 {flags}"
    outcome = blocktri(line, "--max-frames", 1000, "--device", "cpu", "--json", status=0)
    (point,) = json.loads(outcome.out)
    assert (point["n"], point["k"], point["rate"]) == (2000, 1000, 0.5)
    assert same_rate(point["frame_errors"], point["frames"], sionna, 1000)
    assert ("than 5G does with --bits-per-symbol 4" in outcome.err) == bool(flags)


def test_outer_checks_enter_the_key_and_leave_the_decoder():
    code = bt.standard_code("ccsds-c2")
    named, plain, inner = (
        sim.Link(c, sim.AWGN(), MIN_SUM)
        for c in (code, bt.Code(code.matrix), bt.Code(code.matrix[:-2]))
    )
    assert curve_of(named, 0).key != curve_of(plain, 0).key
    llr = named.frames(3.6, range(8))[1]
    found, wanted = (MIN_SUM.decode(setup_of(link).code, llr) for link in (named, inner))
    assert all(map(np.array_equal, found, wanted))


def test_a_pickled_5g_block_keeps_its_mapping():
    match = bt.RateMatcher.nr(100, 240, bits_per_symbol=4)
    links = (
        sim.Link(m, sim.AWGN(qam=16), MIN_SUM) for m in (match, pickle.loads(pickle.dumps(match)))
    )
    assert len({curve_of(link, 0).key for link in links}) == 1


@pytest.mark.parametrize("n", [60, 400], ids=["punctured", "repeated"])
def test_a_gpu_gives_the_same_counts(gpu, n):
    link = sim.Link(bt.RateMatcher.nr(20, n, 3, 4), sim.AWGN(qam=16), sim.MinSum(iterations=4))
    there, here = (run(link, 2, sim.Stop(max_frames=12), device) for device in ("cuda", "cpu"))
    assert counts(there) == counts(here) and here[0].bit_errors


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("nr-100-240 --qam 16 --bits-per-symbol 2", "Make --bits-per-symbol and --qam agree"),
        ("nr-100-242 --qam 16", "not a multiple of the 4 bits"),
        ("nr-100-240 --puncture 3", "Leave out --puncture and --shorten"),
        ("nr-100-90", "cannot carry a message of 100"),
        ("wifi-648-1/2 --puncture 0-647", "No symbol is left"),
    ],
)
def test_refusals(blocktri, line, fault):
    assert fault in blocktri(f"simulate {line} --ebn0 3").refusal


@pytest.mark.parametrize("interleave", ["block", "random"])
def test_an_interleaver_may_replace_that_of_5g_but_not_undo_it(interleave):
    qam, plain = sim.AWGN(qam=16), bt.RateMatcher.nr(100, 200)
    with pytest.raises(bt.InputError, match=r"would undo 5G's.*bits_per_symbol=1"):
        sim.Link(
            bt.RateMatcher.nr(100, 200, bits_per_symbol=4), qam, MIN_SUM, interleave=interleave
        )
    link = sim.Link(plain, qam, MIN_SUM, interleave=interleave)
    assert np.array_equal(setup_of(link).sent, interleaved(plain.sent, interleave, 4))
