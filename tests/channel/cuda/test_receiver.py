"""The GPU draws the CPU's messages and noise, and gives its LLRs, bit for bit."""

import numpy as np
import pytest

from blocktri_gpu import simulate as sim
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.channel import cpu, streams
from blocktri_gpu.channel.channels import model_of
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.codes.selection import Selection
from blocktri_gpu.core.llr import known_zero

N, RNG = 150, np.random.default_rng(0)
ONCE = Selection(N, 3 + RNG.permutation(N - 3)[:139], np.array([1]))
REPEATED = Selection(N, RNG.integers(3, N, 331), np.array([0, 2]))
IN_ORDER = Selection(N, np.arange(3, N), np.array([1]))
TWO_POINTS = np.array([1 + 1j, -0.5j])


@pytest.mark.parametrize(
    ("q", "selection", "channel", "noise"),
    [
        (2, ONCE, sim.AWGN(), 2.0),
        (2, IN_ORDER, sim.Rayleigh(), 4.0),
        (2, IN_ORDER, sim.AWGN(qam=64), 7.0),
        (2, IN_ORDER, sim.Rayleigh(psk=16), 9.0),
        (2, ONCE, sim.Rayleigh(qam=256), 9.0),
        (2, ONCE, sim.AWGN(psk=8), 5.0),
        (2, ONCE, sim.BSC(), 0.07),
        (2, REPEATED, sim.BEC(), 0.4),
        (2, REPEATED, sim.AWGN(qam=16), 4.0),
        (8, ONCE, sim.Rayleigh(qam=4), 4.0),
        (8, REPEATED, sim.AWGN(qam=16), 4.0),
        (8, ONCE, sim.Rayleigh(psk=16), 8.0),
        (8, ONCE, sim.AWGN(constellation=TWO_POINTS), 1.0),
    ],
    ids=lambda value: "" if isinstance(value, Selection) else str(value),
)
def test_llrs_are_the_cpus(module_gpu, q, selection, channel, noise):
    from blocktri_gpu.channel.cuda.receiver import Receiver

    field, frames = get_field(q), Frames(9, noise, 2**32 - 2, 4)
    words = np.random.default_rng(1).integers(0, q, (4, N), np.uint8)
    channel = model_of(channel).parameters(noise, 0.5)
    given = module_gpu.asarray(np.packbits(words, axis=1) if q == 2 else words)
    there = Receiver(selection, field, channel).receive(channel, frames, given).get()
    transmit = cpu.transmitter(channel, len(selection.sent), field)
    here = selection.recover(
        transmit(channel, frames, words.take(selection.sent, 1)), known_zero(q), np
    )
    assert np.array_equal(there, here)


@pytest.mark.parametrize(("q", "k"), [(2, 1), (2, 701), (2, 2100), (8, 300), (512, 131)])
def test_messages_are_the_cpus(module_gpu, q, k):
    from blocktri_gpu.channel.cuda.receiver import bit_mask, draw_messages

    field, frames, free = get_field(q), Frames(3, 1.0, 2**32 - 2, 5), np.arange(k) % 7 != 3
    there = draw_messages(frames, field, module_gpu.asarray(bit_mask(free, field))).get()
    here = streams.draw_symbols(frames, field.degree, k) * free
    assert np.array_equal(there, np.packbits(here, axis=1) if q == 2 else here)
