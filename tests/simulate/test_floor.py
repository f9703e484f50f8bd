"""Floor estimates against exact rates, their self-test, their file and their command."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.simulate.floor.library import Library
from blocktri_gpu.simulate.floor.noisy_link import NoisyLink, Trials, gain_of, heard_of
from blocktri_gpu.simulate.floor.results import read_floor
from blocktri_gpu.simulate.link import setup_of
from tests.support.links import MIN_SUM, counts, regular_code, small_link

STORED = Path(__file__).with_name("floor_version_1.json")
PAIRS = bt.Code(np.kron(np.eye(8, dtype=int), [1, 1]))  # min-sum decodes it by maximum likelihood


def uncoded(ebn0):
    return ndtr(-np.sqrt(2 * 10 ** (ebn0 / 10)))


def pairs_link():
    return sim.Link(PAIRS, sim.AWGN(), sim.MinSum(schedule="layered", iterations=2))


def test_a_rate_near_1e_12_is_the_exact_one():
    seen = []
    (point,) = sim.estimate_floor(pairs_link(), 14.2, workers=1, progress=seen.append)
    assert point.trusted and point.finished and seen[0].fer is None and seen[-1] == point
    assert point.fer == pytest.approx(8 * uncoded(14.2), rel=0.05, abs=0)
    assert point.ber == pytest.approx(uncoded(14.2), rel=0.05, abs=0)
    assert point.fer / 1.2 < point.fer_interval[0] < point.fer_interval[1] < 1.2 * point.fer
    (cause,) = point.causes
    assert (cause.a, cause.b, round(cause.share, 2)) == (2, 0, 1)
    assert sorted(cause.columns) == [(j, j + 1) for j in range(0, 16, 2)]


def test_an_asymmetric_decoder_on_repeated_punctured_and_shortened_bits():
    encoder = bt.Encoder(PAIRS, device="cpu")
    first, *others = encoder.message_positions
    match = bt.RateMatcher(encoder, np.repeat(others, 2), [first])
    link = sim.Link(match, sim.AWGN(psk=4, snr="esn0"), lambda llr: llr < 4)
    gain = 10 ** (11 / 20)  # of one of the two bits of a symbol
    mean, deviation = 4 * gain**2, 2 * gain * np.sqrt(2)
    exact = (ndtr((4 - mean) / deviation) + ndtr((-4 - mean) / deviation)) / 2
    (point,) = sim.estimate_floor(link, 11)
    assert point.trusted and point.ber == pytest.approx(exact, rel=0.1, abs=0)


def test_a_library_that_is_cut_short_is_not_trusted(monkeypatch):
    search = Library.search

    def short(*arguments):
        whole = search(*arguments)
        return whole.only(np.flatnonzero(whole.sets @ (np.arange(16) > 3) == 0))

    monkeypatch.setattr(Library, "search", short)
    (point,) = sim.estimate_floor(pairs_link(), 13, max_seconds=1e-3, workers=1)
    assert not point.trusted and not point.finished and point.coverage < 0.5
    assert point.fer_interval[1] == point.ber_interval[1] == 1
    assert point.fer == pytest.approx(8 * uncoded(13), rel=0.5, abs=0)  # mostly by splitting


def test_any_number_of_threads_gives_the_same():
    runs = [sim.estimate_floor(pairs_link(), 10, seed=3, workers=w) for w in (1, 3)]
    assert counts(runs[0]) == counts(runs[1]) and runs[0][0].fer < 1e-4


def test_a_high_rate_is_that_of_run():
    link = small_link(puncture=[5, 20], shorten=[1])
    (point,) = sim.estimate_floor(link, 2, precision=0.05)
    (counted,) = sim.run(link, 2, sim.Stop(frame_errors=2000), device="cpu")
    assert (point.fer, point.ber) == pytest.approx((counted.fer, counted.ber), rel=0.12)


def test_a_gpu_finds_the_same_failures(module_gpu):
    link, found = small_link(), []
    for gpu in None, 0:
        trials = Trials(NoisyLink(link, gpu), Frames(0, 1.0, 0, 0))
        found.append(trials.decode(trials.noise(8), gain_of(setup_of(link), 1.0)))
    assert len(found[0][0]) and all(map(np.array_equal, *found))


def test_sets_are_sought_without_the_checks_that_5g_leaves_unsent():
    setup = setup_of(sim.Link(bt.RateMatcher.nr(120, 240, device="cpu"), sim.AWGN(), MIN_SUM))
    heard = heard_of(setup)
    assert np.isin(setup.sent, heard.columns).all()
    assert setup.code.n - heard.code.n == setup.code.m - heard.code.m > setup.code.m / 2


@pytest.mark.parametrize(
    ("link", "options", "text"),
    [
        (lambda: small_link(sim.AWGN(qam=16)), {}, "not for awgn 16-qam"),
        (lambda: small_link(sim.Rayleigh()), {}, "not for rayleigh"),
        (lambda: small_link(sim.BSC()), {}, "BPSK or QPSK"),
        (lambda: small_link(lambda bits, noise, rate, rng: bits), {}, "your own channel"),
        (lambda: sim.Link(regular_code(24, 4), sim.AWGN(), sim.SumProduct()), {}, r"GF\(4\)"),
        (lambda: sim.Link(bt.CodingChain.nr(40, 200), sim.AWGN(), MIN_SUM), {}, "no outer code"),
        (small_link, {"precision": 20}, "such as 0.2"),
        (small_link, {"max_seconds": 0}, "more than 0"),
        (small_link, {"output": "floor.csv"}, "floor.json"),
        (lambda: small_link(decoder=lambda llr: llr < 0), {"output": "f.json"}, "Named"),
    ],
)
def test_refusals(link, options, text):
    with pytest.raises(bt.InputError, match=text):
        sim.estimate_floor(link(), 0.25, **options)


def test_finished_points_outlast_an_interruption(tmp_path):
    def interrupt(point):
        if point.noise == 2:
            raise KeyboardInterrupt

    path, seen = tmp_path / "floor.json", []
    with pytest.raises(KeyboardInterrupt):
        sim.estimate_floor(small_link(), [1, 2], output=path, progress=interrupt)
    (kept,) = read_floor(path)
    points = sim.estimate_floor(small_link(), [1, 2], output=path, progress=seen.append)
    assert points == read_floor(path) and [p for p in seen if p.noise == 1] == [kept]
    (finer,) = sim.estimate_floor(small_link(), 1, precision=0.05, output=path)
    assert finer.decodes > kept.decodes and read_floor(path) == [points[1], finer]


def test_version_1_is_read_and_resumed(tmp_path):
    (point,) = read_floor(STORED)
    assert point.trusted and point.fer == pytest.approx(8 * uncoded(14), rel=0.05, abs=0)
    path = shutil.copy(STORED, tmp_path)
    assert sim.estimate_floor(pairs_link(), 14, output=path) == [point]


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ("blocktri floor", "other", "not a floor file"),
        ('"trusted": true', '"trusted": "no"', "point 1: trusted is 'no'"),
        ('"fer":', '"rate":', "point 1: 'fer' is missing"),
        ("\n]}", "", "damaged"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(tmp_path, old, new, text):
    (path := tmp_path / "floor.json").write_text(content := STORED.read_text().replace(old, new))
    with pytest.raises(bt.InputError, match=text):
        sim.estimate_floor(pairs_link(), 1, output=path)
    assert path.read_text() == content


def test_the_plot_tells_counts_estimates_and_lower_bounds_apart():
    (point,) = read_floor(STORED)
    doubtful = replace(point, noise=15, trusted=False, fer_interval=(1e-15, 1))
    counted = sim.Point(curve=point.curve, noise=4, frames=99, frame_errors=9, bit_errors=9)
    figure = sim.plot([replace(counted, bit_errors_squared=9), point, doubtful])
    names = [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]
    assert names[1:3] == ["estimated", "at least"]
    styles = {tuple(line.get_ydata()): line.get_linestyle() for line in figure.axes[1].lines}
    assert [styles[(y,)] for y in (9 / 99, point.fer, 1e-15)] == ["-", "--", "None"]


def test_the_command_says_at_least_and_plot_reads_its_file(blocktri, matrix_file):
    line = "floor H.alist --ebn0 1 -o floor.json"
    assert "at least" not in blocktri(line).out
    content = json.loads(Path("floor.json").read_text())
    content["points"][0] |= {"trusted": False, "fer_interval": [1e-3, 1]}
    Path("floor.json").write_text(json.dumps(content))
    assert "at least 1.0e-03" in blocktri(line).out
    assert blocktri("plot floor.json -o floor.svg").status == 0 and Path("floor.svg").exists()
