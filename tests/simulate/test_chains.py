"""Links of whole frames: 5G transport blocks, with and without HARQ, and DVB frames with BCH."""

import pickle
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.chains.chain import with_rv
from blocktri_gpu.channel.channels import channel_named
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.cli.simulate_table import as_data, as_table
from blocktri_gpu.simulate.fused_chain import chain_loop
from blocktri_gpu.simulate.link import curve_of, setup_of
from blocktri_gpu.simulate.points import same
from blocktri_gpu.simulate.stages import PlainLoop
from tests.support.clusters import cluster_client
from tests.support.links import MIN_SUM, counts, regular_code

STORED = Path(__file__).with_name("results_with_retransmissions.csv")
FIXED = sim.MinSum(scale=0.75, bits=6, schedule="layered", iterations=8)


@cache
def two_blocks():
    """Its blocks have unequal lengths, and fillers."""
    return bt.CodingChain.nr(3840, 8004, bits_per_symbol=4, rate=0.2, scrambling=77)


@cache
def short(n=120, bits=2):
    return bt.CodingChain.nr(45, n, bits_per_symbol=bits, scrambling=5)


@cache
def dvb(modulation="16apsk"):
    return bt.CodingChain.dvb("dvb-s2-16200-8/9", modulation)


def outcome(link, noise, size, first=0):
    return PlainLoop(setup_of(link).stages).run(Frames(0, noise, first, size))


@pytest.mark.parametrize(
    ("chain", "channel", "decoder", "noise", "size"),
    [
        (two_blocks, sim.AWGN(), FIXED, 4.0, 20),
        (short, sim.AWGN(), FIXED, 3.0, 200),
        (short, sim.AWGN(fast_noise=True), FIXED, 3.0, 200),
        (lambda: short(800), sim.AWGN(), MIN_SUM, 2.5, 70),
        (short, sim.BEC(), MIN_SUM, 0.4, 70),
        (dvb, sim.AWGN(snr="esn0"), FIXED, 12.9, 20),
    ],
    ids=["two blocks", "short", "fast noise", "repeats", "ties", "bch"],
)
def test_the_compiled_loop_has_the_plain_loops_counts(chain, channel, decoder, noise, size):
    link = sim.Link(chain(), channel, decoder)
    plain = outcome(link, noise, size, 2**32 - 2)
    assert same(chain_loop(setup_of(link).stages).run(Frames(0, noise, 2**32 - 2, size)), plain)
    assert 0 < np.count_nonzero(plain["bit_errors"]) < size


@pytest.mark.parametrize(("chain", "noise"), [(two_blocks, 4.0), (dvb, 7.4)])
def test_errors_are_those_of_the_payload_after_the_outer_code(chain, noise):
    link, chain = sim.Link(chain(), sim.AWGN(), FIXED), chain()
    words, llr = link.frames(noise, range(20))
    assert words.shape == llr.shape == (20, chain.blocks, chain.code.n)
    assert chain.code.is_codeword(words).all() and chain.check(words).all()
    found = FIXED.decode(chain.code, llr)
    wrong = (chain.extract(found.words) != chain.extract(words)).sum(axis=1)
    (point,) = sim.run(link, noise, sim.Stop(max_frames=20), device="cpu")
    assert (point.frame_errors, point.bit_errors) == (np.count_nonzero(wrong), wrong.sum())
    assert wrong.any() and not wrong.all()
    assert point.iterations == found.iterations.sum() and point.transmissions == 20
    assert (point.curve.k, point.curve.n, link.rate) == (chain.k, chain.n, chain.k / chain.n)


@pytest.mark.parametrize(("flips", "errors"), [(12, 0), (13, 3)])
def test_bch_corrects_what_the_decoder_leaves(flips, errors):
    def decoder(llr):
        return (llr < 0) ^ (np.arange(16200) < flips)

    (point,) = sim.run(sim.Link(dvb(), sim.AWGN(), decoder), 40, sim.Stop(max_frames=3))
    assert (point.frame_errors, point.bit_errors, point.undetected) == (errors, 13 * errors, 0)


def test_an_error_is_undetected_if_the_crc_holds():
    link = sim.Link(short(), sim.AWGN(), lambda llr: np.zeros(llr.shape, int), retransmit=[2])
    (point,) = sim.run(link, 9, sim.Stop(max_frames=5))
    assert point.frame_errors == point.undetected == point.transmissions == 5


def test_a_payload_that_was_never_sent_does_not_pass_as_zeros():
    chain = bt.CodingChain.nr(1000, 1200, rv=2)  # which sends parity bits alone
    once, twice = (sim.Link(chain, sim.AWGN(), FIXED, retransmit=again) for again in ((), (0,)))
    plain = outcome(once, 10.0, 4)
    assert plain["bit_errors"].all() and not plain["converged"].any()
    assert same(chain_loop(setup_of(once).stages).run(Frames(0, 10.0, 0, 4)), plain)
    again = outcome(twice, 10.0, 4)
    assert again["retransmissions"].all() and not again["bit_errors"].any()


def test_a_users_channel_gets_the_standards_bits_and_its_llrs_are_added():
    chain, seen = two_blocks(), []

    def channel(bits, noise, rate, rng):
        seen.append((bits[3], llr := rng.normal(size=bits.shape).astype(np.float32)))
        return llr

    words, llr = sim.Link(chain, channel, lambda llr: llr < 0, retransmit=(2, 3)).frames(0, 3)
    versions = [with_rv(chain, rv) for rv in (0, 2, 3)]
    pairs = list(zip(versions, seen, strict=True))
    assert all(np.array_equal(v.encode(chain.extract(words)), bits) for v, (bits, _) in pairs)
    total = sum(v.recover(given[3]) for v, (_, given) in pairs)
    assert np.allclose(llr, np.minimum(total, 2**20), atol=1e-5)
    assert not np.array_equal(seen[0][1], seen[1][1])


@pytest.mark.parametrize(("chain", "esn0"), [(lambda: short(360, 6), 10), (dvb, 9)])
def test_each_bit_is_as_reliable_as_in_the_standards_constellation(chain, esn0):
    chain, rng, n0 = chain(), np.random.default_rng(0), 10 ** (-esn0 / 10)
    bits, frames = len(chain.constellation).bit_length() - 1, 60000 // chain.n
    words, llr = sim.Link(chain, sim.AWGN(snr="esn0"), FIXED).frames(esn0, range(frames))
    modem = sim.AWGN(constellation=chain.constellation)
    x = modem.modulate(chain.encode(chain.extract(words)))
    y = x + (n0 / 2) ** 0.5 * rng.normal(size=(*x.shape, 2)).view(complex)[..., 0]
    real = chain.recover(modem.demodulate(y, n0))
    place = abs(chain.recover(np.arange(chain.n) % bits + 1.0))
    ours, theirs = (
        np.array([abs(values[:, place == i + 1]).mean() for i in range(bits)])
        for values in (llr, real)
    )
    assert np.allclose(ours, theirs, rtol=0.06) and theirs.max() > 1.3 * theirs.min()


@pytest.mark.parametrize(
    ("chain", "channel", "name"),
    [
        (dvb, sim.AWGN(snr="esn0"), "awgn 16APSK es/n0"),
        (lambda: dvb("8psk"), sim.Rayleigh(psk=8), "rayleigh 8PSK"),
        (lambda: dvb("qpsk"), sim.AWGN(psk=4), "awgn 4-qam"),
        (lambda: dvb(None), sim.AWGN(qam=64), "awgn 64-qam"),
        (two_blocks, sim.AWGN(), "awgn 16-qam"),
        (lambda: short(120, 1), sim.AWGN(), "awgn bpsk"),
    ],
)
def test_the_curve_names_the_constellation(chain, channel, name):
    link = sim.Link(chain(), channel, FIXED)
    curve = curve_of(link, 0)
    assert str(channel_named(curve.channel)) == name
    assert curve_of(pickle.loads(pickle.dumps(link)), 0) == curve


def test_every_setting_has_a_key_of_its_own():
    other = bt.CodingChain.nr(45, 120, scrambling=6)
    links = [
        sim.Link(code, sim.AWGN(), FIXED, retransmit=again)
        for code in (short(), other, with_rv(short(), 1), bt.RateMatcher.nr(61, 120, 0, 2))
        for again in ((), (2,), (0,), (2, 3), (3, 2))
    ]
    assert len({curve_of(link, 0).key for link in links}) == len(links)


@pytest.mark.parametrize(
    ("code", "channel", "options", "text"),
    [
        (dvb, sim.AWGN(qam=16), {}, "standard's 16APSK, but qam"),
        (two_blocks, sim.Rayleigh(psk=16), {}, "standard's 16-QAM, but psk"),
        (short, sim.AWGN(constellation=[1, 2, 3, 4]), {}, "Leave out constellation"),
        (dvb, sim.AWGN(), {"interleave": "block"}, "would undo"),
        (short, sim.AWGN(), {"puncture": [3]}, "chain already says"),
        (dvb, sim.AWGN(), {"retransmit": [2]}, "no redundancy versions"),
        (regular_code, sim.AWGN(), {"retransmit": [2]}, "no redundancy versions"),
        (short, sim.AWGN(), {"retransmit": 3}, "must list"),
        (short, sim.AWGN(), {"retransmit": [4]}, "redundancy version"),
        (short, sim.AWGN(fast_noise=True), {"retransmit": [2]}, "Leave out fast_noise"),
    ],
)
def test_what_does_not_fit_is_refused(code, channel, options, text):
    with pytest.raises(bt.InputError, match=text):
        sim.Link(code(), channel, FIXED, **options)


@pytest.mark.parametrize("code", [short, lambda: bt.RateMatcher.nr(61, 120)])
def test_only_frames_that_fail_are_sent_again(code):
    once, twice, often = (
        outcome(sim.Link(code(), sim.AWGN(), FIXED, retransmit=again), 0.0, 150)
        for again in ((), (2,), (2, 3, 1))
    )
    assert np.array_equal(twice["retransmissions"], ~once["converged"])
    assert np.array_equal(often["retransmissions"] > 1, ~twice["converged"])
    kept = once["converged"]
    assert kept.any() and all(np.array_equal(once[a][kept], often[a][kept]) for a in once)
    failed = [np.count_nonzero(found["bit_errors"]) for found in (once, twice, often)]
    assert failed[0] > 3 * failed[1] > 9 * failed[2]


def test_a_version_that_is_sent_again_has_fresh_noise():
    once, twice = (
        sim.Link(short(), sim.AWGN(), FIXED, retransmit=again).frames(-20, range(20))[1]
        for again in ((), (0,))
    )
    sent = (once != 0) & (abs(once) < 100)
    assert abs(np.corrcoef(once[sent], (twice - once)[sent])[0, 1]) < 0.1


def test_harq_resumes_beside_other_curves_and_keeps_its_failed_frames(tmp_path):
    link = sim.Link(short(), sim.AWGN(), FIXED, retransmit=(2,))
    files = {"output": tmp_path / "runs.csv", "failures": tmp_path / "failed.npz", "device": "cpu"}
    plain = sim.Link(short(), sim.AWGN(), FIXED)
    first = sim.run(plain, 0, sim.Stop(max_frames=9), output=files["output"], device="cpu")
    assert "retransmissions" not in files["output"].read_text()
    sim.run(link, -1, sim.Stop(frame_errors=3), **files)
    (point,) = sim.run(link, -1, sim.Stop(frame_errors=8), **files)
    unbroken = sim.run(link, -1, sim.Stop(frame_errors=8), workers=1, device="cpu")
    assert counts(sim.read_results(files["output"])) == counts(first + unbroken)
    assert counts([point]) == counts(unbroken) and point.transmissions > point.frames
    failed = dict(np.load(files["failures"]))
    assert np.array_equal(link.frames(-1, failed["frame"])[1], failed["llr"])
    assert np.array_equal(FIXED.decode(short().code, failed["llr"]).words, failed["decoded"])
    assert (short().extract(failed["words"]) != short().extract(failed["decoded"])).any(1).all()


def stored_runs(frames, output=None):
    """Those of the stored file, which gained its column on the way."""
    runs = [
        (sim.Link(dvb(), sim.AWGN(), FIXED), 7.4),
        (sim.Link(two_blocks(), sim.AWGN(), FIXED, retransmit=(2, 3, 1)), 4.0),
        (sim.Link(bt.RateMatcher.nr(61, 120), sim.AWGN(), FIXED, retransmit=(3,)), 0.0),
        (sim.Link(short(), sim.AWGN(), FIXED), 2.0),
    ]
    stop = sim.Stop(max_frames=frames)
    return [sim.run(*run, stop, output=output, device="cpu")[0] for run in runs]


def test_stored_results_of_chains_keep_their_keys_and_counts(tmp_path):
    assert counts(sim.read_results(STORED)) == counts(stored_runs(8))
    (path := tmp_path / "runs.csv").write_bytes(STORED.read_bytes())
    stored_runs(12, path)
    assert counts(sim.read_results(path)) == counts(stored_runs(12))


def test_a_kill_within_the_second_header_loses_nothing(tmp_path):
    header, row, second, *_ = STORED.read_text().splitlines(keepends=True)
    for length in range(1, len(second)):
        (path := tmp_path / "runs.csv").write_text(header + row + second[:length])
        assert sim.read_results(path) == sim.read_results(STORED)[:1]
    path.write_text(header + row + second[:-9])
    assert counts(stored_runs(8, path)) == counts(sim.read_results(path))


def test_a_new_file_of_harq_has_one_header(tmp_path):
    link = sim.Link(short(), sim.AWGN(), FIXED, retransmit=(2,))
    sim.run(link, [20, -5], sim.Stop(max_frames=4), output=tmp_path / "runs.csv", device="cpu")
    assert (tmp_path / "runs.csv").read_text().count("undetected") == 1
    assert [p.transmissions for p in sim.read_results(tmp_path / "runs.csv")] == [8, 4]


def test_a_cluster_has_the_same_counts():
    link, stop = sim.Link(short(), sim.AWGN(), FIXED, retransmit=(2,)), sim.Stop(frame_errors=9)
    with cluster_client(n_workers=1, processes=False, protocol="tcp://") as client:
        there = sim.run(link, -1, stop, workers=client, device="cpu")
    assert counts(there) == counts(sim.run(link, -1, stop, device="cpu"))


def test_the_table_shows_the_throughput_of_harq():
    curve = curve_of(sim.Link(short(), sim.AWGN(), FIXED), 0)
    point = sim.Point(curve=curve, noise=1, frames=10, frame_errors=2, bit_errors=2)
    assert "throughput" not in as_table([point], "Eb/N0")
    point = replace(point, retransmissions=5)
    assert as_table([point], "Eb/N0").split()[-2:] == ["15", "0.2000"]  # 8 * 45 / (15 * 120)
    assert as_data(point)["transmissions"] == 15


def test_a_plot_draws_no_capacity_limit_for_frames_that_were_sent_again():
    def limits(*points):
        legend = sim.plot(points).subfigs[0].legends[0]
        return [text.get_text() for text in legend.texts if "capacity" in text.get_text()]

    links = [
        sim.Link(short(), sim.AWGN(), FIXED, retransmit=[2]),
        sim.Link(short(800), sim.AWGN(), FIXED),
    ]
    harq, plain = (sim.Point(curve=curve_of(link, 0), noise=1, frames=10) for link in links)
    (limit,) = limits(harq, replace(harq, noise=-2, retransmissions=5), plain)
    assert f"at rate {45 / 800:.3g}:" in limit


def test_a_gpu_has_the_cpus_counts(emulator):
    link = sim.Link(short(), sim.AWGN(), replace(FIXED, iterations=3), retransmit=(2,))
    here, there = (sim.run(link, 2, sim.Stop(max_frames=6), device=d) for d in ("cpu", "cuda"))
    assert counts(here) == counts(there) and here[0].retransmissions
