"""Any constellation. Modulation symbol t takes fade t, and normal values 2t and 2t + 1 as I and Q.

Square QAM takes the same ones, so two constellations of one size can be compared on the same noise.
"""

import numpy as np

from ...core.arrays import Array
from ...jit import subroutine
from ...jit.vectors import LANES, advanced, floats, from_bits, load, scalars, store, vectors
from .. import streams
from ..constellations import PointParameters
from ..streams import FADING, NOISE, Frames, RandomStream, draw_noise_and_fades
from .frame import ChannelFrame
from .labels import fill_costs, labels_of, log_sum, symbol_likelihoods


@subroutine
def demap(channel: PointParameters, stream: RandomStream, frame: ChannelFrame) -> None:
    depth, gain, points = channel.label_bits, floats(channel.gain), scalars(channel.points)
    fades, scratch = advanced(frame.random, 2 * frame.pitch), frame.scratch
    costs = vectors(scratch)
    draw_noise_and_fades(
        stream, frame.random, 2 * frame.labels, fades, frame.labels * channel.fading
    )
    for at in range(0, frame.labels, LANES):
        own = from_bits(load(gain, fades, at)) * gain if channel.fading else gain
        # Before it holds costs, the scratch sorts noise and points into vectors of I and of Q.
        for half in range(2):
            costs[half] = from_bits(load(gain, frame.random, 2 * at + half * LANES))
        for lane in range(LANES):
            scratch[2 * LANES + lane], scratch[3 * LANES + lane] = (
                scratch[2 * lane],
                scratch[2 * lane + 1],
            )
        for lane in range(LANES):
            label = 0
            for i in range(depth):
                label = label << 1 | frame.bits[i * frame.pitch + at + lane]
            scratch[lane], scratch[LANES + lane] = points[2 * label], points[2 * label + 1]
        fill_costs(costs, points, depth, own, own * costs[0] + costs[2], own * costs[1] + costs[3])
        for i in range(depth):
            low = depth - 1 - i
            llr = log_sum(costs, depth, low, 1, 0) - log_sum(costs, depth, low, 1, 1)
            store(frame.llr, i * frame.pitch + at, llr)


def likelihoods(channel: PointParameters, frames: Frames, bits: Array, p: int) -> Array:
    """Send (frames, symbols * p) bits, and return (frames, symbols, 2^p) log-likelihoods."""
    labels = labels_of(bits, channel.label_bits)
    width = labels.shape[1]
    gains = np.full((1, width), channel.gain, np.float32)
    if channel.fading:
        gains = gains * streams.draw(frames, FADING, width)[:, :width]
    z = streams.draw(frames, NOISE, 2 * width)[:, : 2 * width].reshape(-1, width, 2)
    received = gains[..., None] * channel.points[labels] + z
    return symbol_likelihoods(channel.points, received, gains, bits.shape[1] // p, p)
