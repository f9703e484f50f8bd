"""Any constellation. Modulation symbol t takes fade t, and normal values 2t and 2t + 1 as I and Q.

Square QAM takes the same ones, so two constellations of one size can be compared on the same noise.
"""

import numpy as np

from ...core.arrays import Array
from ...jit import subroutine
from ...jit.vectors import LANES, advanced, floats, from_bits, load, scalars, store, vectors
from .. import streams
from ..constellations import PointSignal
from ..streams import FADING, NOISE, Frames, RandomStream, draw_noise_and_fades
from .labels import fill_costs, labels_of, log_sum, symbol_likelihoods
from .receiver import ChannelFrame


@subroutine
def demap(signal: PointSignal, stream: RandomStream, frame: ChannelFrame) -> None:
    depth, gain, points = signal.label_bits, floats(signal.gain), scalars(signal.points)
    fades, held = advanced(frame.random, 2 * frame.pitch), frame.scratch
    costs = vectors(held)
    draw_noise_and_fades(
        stream, frame.random, 2 * frame.labels, fades, frame.labels * signal.fading
    )
    for at in range(0, frame.labels, LANES):
        own = from_bits(load(gain, fades, at)) * gain if signal.fading else gain
        # Before it holds costs, the scratch sorts noise and points into vectors of I and of Q.
        for half in range(2):
            costs[half] = from_bits(load(gain, frame.random, 2 * at + half * LANES))
        for lane in range(LANES):
            held[2 * LANES + lane], held[3 * LANES + lane] = held[2 * lane], held[2 * lane + 1]
        for lane in range(LANES):
            label = 0
            for i in range(depth):
                label = label << 1 | frame.bits[i * frame.pitch + at + lane]
            held[lane], held[LANES + lane] = points[2 * label], points[2 * label + 1]
        fill_costs(costs, points, depth, own, own * costs[0] + costs[2], own * costs[1] + costs[3])
        for i in range(depth):
            low = depth - 1 - i
            llr = log_sum(costs, depth, low, 1, 0) - log_sum(costs, depth, low, 1, 1)
            store(frame.llr, i * frame.pitch + at, llr)


def likelihoods(signal: PointSignal, frames: Frames, bits: Array, p: int) -> Array:
    """Send (frames, symbols * p) bits, and return (frames, symbols, 2^p) log-likelihoods."""
    labels = labels_of(bits, signal.label_bits)
    width = labels.shape[1]
    gains = np.full((1, width), signal.gain, np.float32)
    if signal.fading:
        gains = gains * streams.draw(frames, FADING, width)[:, :width]
    z = streams.draw(frames, NOISE, 2 * width)[:, : 2 * width].reshape(-1, width, 2)
    received = gains[..., None] * signal.points[labels] + z
    return symbol_likelihoods(signal.points, received, gains, bits.shape[1] // p, p)
