"""A bit is flipped or erased where its random word is under the threshold."""

from ...jit import subroutine
from ...jit.elementary import flip
from ...jit.vectors import LANES, floats, load, store, to_int32, under, vectors, where
from ..discrete import DiscreteParameters
from ..streams import FLIPS, RandomStream, fill
from .frame import ChannelFrame


@subroutine
def demap(channel: DiscreteParameters, stream: RandomStream, frame: ChannelFrame) -> None:
    words = vectors(frame.random)
    fill(stream, FLIPS, words, frame.labels)
    for at in range(0, frame.labels, LANES):
        word = load(words[0], frame.random, at)
        llr = flip(floats(channel.confidence), to_int32(load(word, frame.bits, at)) << 31)
        struck = floats(0.0) if channel.erases else flip(llr, -1)
        if channel.threshold < 1 << 32:
            struck = where(under(word, channel.threshold), struck, llr)
        store(frame.llr, at, struck)
