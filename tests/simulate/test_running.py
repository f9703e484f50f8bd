import threading
import tracemalloc

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate import running, stages
from tests.support.links import MIN_SUM, counts, regular_code, small_link

FEW = sim.Stop(max_frames=100)


def own_awgn(bits, ebn0, rate, rng):
    variance = 1 / (2 * rate * 10 ** (ebn0 / 10))
    return 2 * (1.0 - 2.0 * bits + rng.normal(0, variance**0.5, bits.shape)) / variance


@pytest.mark.parametrize("stop", [sim.Stop(frame_errors=70), sim.Stop(max_frames=777)])
@pytest.mark.parametrize(
    ("q", "channel", "noise"),
    [(2, sim.AWGN(), 2), (2, sim.BSC(), 0.06), (2, own_awgn, 2), (4, sim.Rayleigh(qam=16), 6)],
)
def test_counts_do_not_depend_on_threads_or_grouping(q, channel, noise, stop, monkeypatch):
    link = sim.Link(regular_code(96, q), channel, sim.SumProduct(iterations=5))
    one = counts(sim.run(link, noise, stop, seed=3, workers=1))
    assert counts(sim.run(link, noise, stop, seed=3, workers=2)) == one
    assert counts(sim.run(link, noise, stop, seed=4))[0].bit_errors != one[0].bit_errors
    monkeypatch.setattr(running, "_MOST_FRAMES", 37)
    monkeypatch.setattr(stages, "_BATCH_VALUES", 1)
    monkeypatch.setattr("blocktri_gpu.decoding.cpu.kernels._CHUNK_BYTES", 1)
    assert counts(sim.run(link, noise, stop, seed=3, workers=3)) == one


def test_a_point_ends_on_the_frame_that_reaches_the_limit():
    (point,) = sim.run(small_link(), 2, sim.Stop(frame_errors=25, max_frames=1e6))
    assert point.frame_errors == 25
    assert counts(sim.run(small_link(), 2, sim.Stop(max_frames=point.frames))) == counts([point])
    assert sim.run(small_link(), 2, sim.Stop(max_frames=point.frames - 1))[0].frame_errors == 24


def test_a_point_does_not_depend_on_the_others():
    sweep = sim.run(small_link(), np.array([0.1, 0.3], np.float32), FEW)
    assert counts(sweep[1:]) == counts(sim.run(small_link(), 0.1 + 0.2, FEW))


def test_levels_that_numpy_made_are_the_ones_that_were_meant():
    levels = [*np.arange(-0.3, 0.05, 0.1), np.float32(0.1)]
    assert [p.noise for p in sim.run(small_link(), levels, FEW)] == [-0.3, -0.2, -0.1, 0, 0.1]
    assert sim.run(small_link(), np.array(0.1, np.float32), FEW)[0].noise == 0.1


def test_time_ends_a_point_and_progress_is_reported():
    seen = []
    (point,) = sim.run(small_link(), 20, sim.Stop(max_seconds=0.05), progress=seen.append)
    assert point.seconds >= 0.05 and point.frames > 0
    assert seen[-1] == point and [p.frames for p in seen] == sorted(p.frames for p in seen)


def test_counts_are_those_of_the_frames_that_were_sent():
    sent, decided = [], []

    def channel(bits, *rest):
        sent.append(bits)
        return own_awgn(bits, *rest)

    def decoder(llr):
        decided.append(MIN_SUM.decode(regular_code(), llr))
        return decided[-1].words, decided[-1].iterations

    (point,) = sim.run(small_link(channel, decoder), 1.5, sim.Stop(max_frames=16))
    (words,), (found,) = sent, decided
    assert regular_code().is_codeword(words).all() and len(np.unique(words, axis=0)) == len(words)
    wrong = (words[:16] != found.words)[:, :48].sum(axis=1)
    assert point.frame_errors == np.count_nonzero(wrong) > 0
    assert (point.bit_errors, point.bit_errors_squared) == (wrong.sum(), wrong @ wrong)
    assert point.iterations == found.iterations.sum()
    assert point.undetected == np.count_nonzero(wrong * found.converged)


@pytest.mark.parametrize("q", [2, 4])
def test_a_plugged_in_decoder_sees_the_same_noise_on_one_thread(q):
    code, decoder, threads = regular_code(96, q), sim.SumProduct(iterations=4), set()

    def own(llr):
        threads.add(threading.get_ident())
        return decoder.decode(code, llr)

    stop = sim.Stop(max_frames=400)
    a, b = (sim.run(sim.Link(code, sim.AWGN(), d), 2, stop)[0] for d in (own, decoder))
    assert (a.bit_errors, a.iterations, a.undetected) == (b.bit_errors, b.iterations, b.undetected)
    assert len(threads) == 1


@pytest.mark.parametrize("converged", [False, True])
def test_a_plugged_in_decoder_may_say_whether_it_accepts_its_word(converged):
    (point,) = sim.run(small_link(decoder=lambda llr: (llr < 0, 3, converged)), -5, FEW)
    assert (point.fer, point.mean_iterations, point.undetected) == (1, 3, 100 * converged)


def test_an_exception_in_a_plug_in_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        sim.run(small_link(decoder=lambda llr: 1 / 0), 2, FEW)


def test_memory_does_not_grow_with_the_frames(monkeypatch):
    monkeypatch.setattr(running, "_MOST_FRAMES", 1000)
    link, peaks = small_link(), []
    for frames in 100, 10_000, 200_000:
        tracemalloc.start()
        sim.run(link, 6, sim.Stop(max_frames=frames), workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 190_000  # under a byte a frame


@pytest.mark.parametrize(
    ("attempt", "fault"),
    [
        (lambda: sim.Stop(), "no limit"),
        (lambda: sim.Stop(frame_errors=0), "frame_errors=0"),
        (lambda: sim.Stop(max_seconds=-1), "max_seconds=-1"),
        (lambda: sim.AWGN(qam=32), "not a square"),
        (lambda: sim.Named("two\nlines", abs), "one line"),
        (lambda: small_link(sim.AWGN), r"such as AWGN\(\)"),
        (lambda: small_link(MIN_SUM, sim.AWGN()), "is not a channel"),
        (lambda: small_link(decoder=type("Mine", (sim.MinSum,), {})()), r"function of \(llr\)"),
        (lambda: small_link(decoder=MIN_SUM.decode), r"takes \(code.* function of \(llr\)"),
        (lambda: small_link(sim.Named("a", lambda bits, noise: 0)), "bits, noise, rate, rng"),
        (lambda: sim.Link([[1, 1]], sim.AWGN(), MIN_SUM), "Expected a Code"),
        (lambda: small_link(puncture=[96]), "puncture lists 96"),
        (lambda: small_link(puncture=range(49)), "Only 47 symbols"),
        (lambda: small_link(shorten=[50]), "Column 50 holds parity"),
        (lambda: small_link(shorten=range(48)), "Every message symbol"),
        (lambda: small_link(shorten=[3], puncture=[3]), "both"),
        (lambda: sim.run(small_link(), []), "no level"),
        (lambda: sim.run(small_link(), [1, 2, 1]), "1 is listed twice"),
        (lambda: sim.run(small_link(), [1, np.nan]), "finite"),
        (lambda: sim.run(small_link(), "1:3"), "finite"),
        (lambda: sim.run(small_link(), b"1"), "finite"),
        (lambda: sim.run(small_link(), 1, output=5), "output must be the path"),
        (lambda: sim.read_results(["a.csv"]), "path of one file"),
        (lambda: sim.plot([], title=5), "title must be text"),
        (lambda: sim.plot([sim.run(small_link(), 1, FEW)]), "one flat list"),
        (lambda: sim.plot(small_link()), "given a Link"),
        (lambda: sim.run(small_link(), 1, 100), "a Stop"),
        (lambda: sim.run(small_link(), 1, seed=-1), "seed=-1"),
        (lambda: sim.run(small_link(), 1, workers=0), "workers=0"),
        (lambda: sim.run(small_link(), 1, device="gpu"), "device=.gpu"),
        (lambda: sim.run(small_link(own_awgn), 1, device="cuda"), "runs on the CPU"),
        (lambda: sim.run(small_link(own_awgn), 1, output="never.csv"), "Named"),
        (lambda: sim.run(small_link(sim.BEC()), 0, sim.Stop(frame_errors=1)), "never ends"),
        (lambda: sim.run(small_link(lambda bits, *_: bits), 1), "signed ratio"),
        (lambda: sim.run(small_link(lambda bits, *_: bits * np.nan), 1), "NaN"),
        (lambda: sim.run(small_link(decoder=lambda llr: llr[:, :48] < 0), 1), "whole codewords"),
        (lambda: sim.run(small_link(decoder=lambda llr: llr), 1), "decoder's result holds"),
        (lambda: sim.run(small_link(decoder=lambda llr: (llr < 0, -1)), 1), "iterations"),
        (lambda: sim.run(small_link(decoder=lambda llr: (llr < 0, 1, 2)), 1), "True or False"),
        (lambda: sim.run(small_link(decoder=lambda llr: (llr < 0, 1, 1, 1)), 1), "tuple of 4"),
        (lambda: sim.run(small_link(decoder=lambda llr: None), 1), "returned None"),
    ],
)
def test_bad_arguments_are_refused(attempt, fault):
    with pytest.raises(bt.InputError, match=fault):
        attempt()
