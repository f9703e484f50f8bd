"""The plain loop over a link's stages, on either device, and the fused loops against it."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.decoding.cpu import kernels
from blocktri_gpu.simulate.fused import CpuLoop, cpu_loop
from blocktri_gpu.simulate.link import curve_of, setup_of
from blocktri_gpu.simulate.own_stages import OwnDecoder
from blocktri_gpu.simulate.points import extended, same
from blocktri_gpu.simulate.stages import PlainLoop
from tests.support.decoding import code_with_leaves
from tests.support.links import regular_code

FIXED = sim.MinSum(offset=0.5, bits=6, schedule="layered", iterations=6)
FLOODING = sim.MinSum(bits=4, iterations=5)
FLOAT = sim.SumProduct(iterations=5)


def stages_of(code, channel, decoder):
    if code == "repeating":
        link = sim.Link(bt.RateMatcher.nr(40, 400, bits_per_symbol=4), channel, decoder)
    elif code == "circulant":
        link = sim.Link(bt.RateMatcher.nr(1000, 1500), channel, decoder)
    elif code == "field":
        link = sim.Link(regular_code(24, 8), channel, decoder, puncture=[5])
    else:
        link = sim.Link(regular_code(), channel, decoder, puncture=[5, 20], shorten=[1])
    return setup_of(link).stages


@pytest.mark.parametrize("decoder", [FIXED, FLOODING, FLOAT], ids=str)
@pytest.mark.parametrize(
    ("code", "channel", "noise"),
    [
        ("regular", sim.AWGN(), 1.5),
        ("regular", sim.BEC(), 0.35),  # whose failures are all ties
        ("circulant", sim.BEC(), 0.22),
        ("circulant", sim.AWGN(), 2.6),
        ("repeating", sim.AWGN(qam=16), 3.0),
    ],
    ids=str,
)
def test_the_fused_loop_counts_as_the_plain_one(code, channel, noise, decoder, monkeypatch):
    monkeypatch.setattr(kernels, "_CHUNK_BYTES", 1)  # so that frames in flight span chunks
    stages, frames = stages_of(code, channel, decoder), Frames(3, noise, 2**32 - 9, 150)
    fused, plain = cpu_loop(stages), PlainLoop(stages).run(frames)
    assert isinstance(fused, CpuLoop) and same(fused.run(frames), plain)
    assert len(set(plain["bit_errors"])) > 2


@pytest.mark.parametrize("schedule", ["flooding", "layered"])
@pytest.mark.parametrize("size", [1, 5, 64])
@pytest.mark.parametrize("kind", ["float", "fixed", "fast"])
def test_the_fused_loop_leaves_out_silent_checks_anywhere(kind, size, schedule):
    """The plain loop is given a decoder that has to update every check."""
    channel, iterations = sim.AWGN(fast_noise=kind == "fast"), set()
    rule = sim.SumProduct if kind == "float" else partial(sim.MinSum, bits=6, offset=0.5)
    decoder = rule(schedule=schedule, iterations=6)
    for seed in range(6):
        code = code_with_leaves(seed, size)

        def whole(llr, code=code):
            found = decoder.decode(code, np.vstack([llr, np.ones(code.n, np.float32)]))
            return tuple(part[:-1] for part in found)

        leaves = np.flatnonzero(np.bincount(code.matrix.indices, minlength=code.n) == 1)
        link = sim.Link(code, channel, decoder, puncture=leaves[-3 * size :])
        stages, frames = list(setup_of(link).stages), Frames(seed, 4.0 + size / 30, 0, 80)
        fused = cpu_loop(stages).run(frames)
        stages[5] = OwnDecoder(whole, code)
        assert same(fused, PlainLoop(stages).run(frames))
        iterations |= set(fused["iterations"])
    assert len(iterations) > 2


def test_a_long_task_crosses_the_encoders_blocks():
    stages, frames = stages_of("regular", sim.AWGN(), FIXED), Frames(3, 2.0, 2**32 - 700, 1300)
    assert same(cpu_loop(stages).run(frames), PlainLoop(stages).run(frames))


@pytest.mark.parametrize("channel", [sim.AWGN(), sim.BEC()], ids=str)
def test_over_a_field_the_llrs_of_bits_count_as_their_likelihoods(channel):
    link = sim.Link(regular_code(24, 32), channel, FLOAT, puncture=[20], shorten=[1])
    stages, frames = setup_of(link).stages, Frames(3, 0.4, 0, 70)
    plain = PlainLoop(stages).run(frames)
    assert same(cpu_loop(stages).run(frames), plain) and len(set(plain["bit_errors"])) > 2


@pytest.mark.parametrize(
    ("code", "channel", "decoder"),
    [("repeating", sim.AWGN(qam=16), FIXED), ("field", sim.AWGN(), FLOAT)],
    ids=str,
)
def test_the_plain_loop_runs_on_a_gpu(module_gpu, code, channel, decoder):
    from blocktri_gpu.simulate.cuda_loop import PlainGpuLoop, gpu_loop

    stages, frames = (*stages_of(code, channel, decoder), ExtraIterations()), Frames(3, 1.0, 5, 12)
    loop = gpu_loop(stages, 0)
    assert isinstance(loop, PlainGpuLoop)
    there = loop.run(frames)
    assert same(there, PlainLoop(stages).run(frames)) and there["bit_errors"].any()


class ExtraIterations(NamedTuple):
    def prepare(self, device):
        def count(batch):
            batch.counters["iterations"] = batch.counters["iterations"] + 100

        return count


def test_a_further_stage_leaves_the_shortcut_and_its_counter_reaches_the_point():
    link, frames = sim.Link(regular_code(), sim.AWGN(), FIXED), Frames(0, 2.0, 0, 20)
    empty, stop = sim.Point(curve=curve_of(link, 0), noise=2.0), sim.Stop(max_frames=20)
    usual, longer = (
        extended(empty, cpu_loop(setup_of(link).stages + more).run(frames), stop)
        for more in ((), (ExtraIterations(),))
    )
    assert (longer.iterations, longer.bit_errors) == (usual.iterations + 2000, usual.bit_errors)


def test_stored_failures_are_the_words_that_were_counted(tmp_path):
    link = sim.Link(regular_code(24, 8), sim.BSC(), sim.SumProduct(iterations=2))
    path, stop = tmp_path / "failures.npz", sim.Stop(frame_errors=5)
    (point,) = sim.run(link, 0.1, stop, failures=path, device="cpu")
    with np.load(path) as stored:
        wrong = (stored["words"] ^ stored["decoded"])[:, setup_of(link).counted]
    assert np.bitwise_count(wrong).sum() == point.bit_errors
