"""The one pass from codeword to decoder, against its steps taken one by one in numpy."""

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.channel.channels import model_of
from blocktri_gpu.channel.cpu import Receiver, transmitter
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.codes.selection import Selection
from blocktri_gpu.core.llr import CERTAIN, FLOAT, LlrFormat, known_zero
from tests.support.links import counts

CHANNELS = [(sim.AWGN(), 3.0), (sim.Rayleigh(qam=64), 9.0), (sim.BSC(), 0.1), (sim.BEC(), 0.3)]


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize(("channel", "noise"), CHANNELS, ids=str)
def test_llrs_go_to_their_columns_add_up_and_are_quantised(channel, noise, p):
    rng, frames = np.random.default_rng(0), Frames(1, noise, 7, 5)
    channel = model_of(channel).parameters(noise, 0.5)
    sent = np.r_[10:70, rng.permutation(np.r_[70:90]), 20:45, 22, 22]
    words = rng.integers(0, 1 << p, (5, 101), np.uint8)
    received = transmitter(channel, len(sent), get_field(1 << p))(
        channel, frames, words.take(sent, axis=1)
    )
    expected = np.zeros((5, 101, *received.shape[2:]), np.float32)
    for place, column in enumerate(sent):
        expected[:, column] += received[:, place]
    expected[:, 3:5] = CERTAIN if p == 1 else [0, *[-CERTAIN] * 7]
    selection = Selection(101, sent, np.array([3, 4]))
    assert np.array_equal(selection.recover(received, known_zero(1 << p), np), expected)

    def fused(llr_format):
        return Receiver(selection, channel.label_bits, llr_format).receive(channel, frames, words)

    assert p > 1 or np.array_equal(fused(FLOAT), expected)
    for llr_format in [LlrFormat(1, 0.25, 31.0, 127.0), LlrFormat(2, 0.5, 63.0, 255.0)] * (p == 1):
        units = np.clip(np.rint(expected / llr_format.step), -llr_format.limit, llr_format.limit)
        units = np.where(abs(expected) >= CERTAIN, np.sign(expected) * llr_format.certain, units)
        assert np.array_equal(fused(llr_format), units)


@pytest.mark.parametrize("name", ["wimax-576-1/2", "ccsds-tc-128"])
def test_a_fused_run_counts_what_decoding_the_float_llrs_gives(name):
    code, stop = bt.standard_code(name), sim.Stop(max_frames=700)
    decoder = sim.MinSum(offset=0.5, schedule="layered", bits=6, iterations=12)
    fused, apart = (
        counts(sim.run(sim.Link(code, sim.AWGN(qam=16), own), 4.5, stop, device="cpu"))[0]
        for own in (decoder, lambda llr: decoder.decode(code, llr))
    )
    assert 0 < fused.frame_errors < 600
    assert (fused.bit_errors, fused.iterations) == (apart.bit_errors, apart.iterations)
