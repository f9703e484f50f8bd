"""What a demapper works on."""

from typing import NamedTuple

from ...jit.vectors import Pointer


class ChannelFrame(NamedTuple):
    """One frame in the channel. Bit i of label t, and its LLR, are at i * pitch + t."""

    labels: int
    pitch: int  # a multiple of GROUP
    bits: Pointer  # uint8
    llr: Pointer
    random: Pointer  # room for 3 * pitch words, aligned as all of these are
    scratch: Pointer  # room for two vectors of floats for each value of a label
