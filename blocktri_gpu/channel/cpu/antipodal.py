"""BPSK and QPSK without fading: the commonest case of amplitudes.py, in one pass and less code."""

from ...jit import subroutine
from ...jit.elementary import flip
from ...jit.vectors import LANES, from_bits, halves, joined, like, load, store, to_int32, vectors
from ..gaussian import AntipodalParameters
from ..streams import NOISE, RandomStream, fill_words, normal_pair
from .frame import ChannelFrame


@subroutine
def demap(channel: AntipodalParameters, stream: RandomStream, frame: ChannelFrame) -> None:
    words = vectors(frame.random)
    for at in range(0, fill_words(stream, NOISE, words, frame.labels), 4):
        x, y = normal_pair(joined(words[at], words[at + 2]), joined(words[at + 1], words[at + 3]))
        (first, third), (second, fourth) = halves(x), halves(y)
        z = from_bits(joined(joined(first, second), joined(third, fourth)))
        gain = like(z, channel.gain)
        signed = flip(gain, to_int32(load(z, frame.bits, at * LANES)) << 31)
        store(frame.llr, at * LANES, (signed + z) * (gain + gain))
