"""BPSK and QAM, one real dimension at a time.

With y = gain * level + z, a label has the log-likelihood -(y - gain * level)^2 / 2. A value of a
code symbol has, for each dimension that holds some of its bits, the log of the summed likelihoods
of the labels that agree with it. So 64-QAM over GF(64) loses nothing, and a binary code gets exact
LLRs, not max-log ones.
"""

import numpy as np

from ...core.arrays import Array, ceil_div
from ...jit import int64, subroutine
from ...jit.elementary import exp_minus, flip, log_ratio
from ...jit.vectors import (
    LANES,
    Pointer,
    Vector,
    advanced,
    floats,
    from_bits,
    integers,
    larger,
    load,
    smaller,
    store,
    to_float,
    to_int32,
    vectors,
)
from .. import streams
from ..gaussian import AmplitudeParameters, levels_of
from ..streams import FADING, NOISE, Frames, RandomStream, draw_noise_and_fades
from .frame import ChannelFrame
from .labels import labels_of, symbol_likelihoods


@subroutine
def demap(channel: AmplitudeParameters, stream: RandomStream, frame: ChannelFrame) -> None:
    depth, gain = channel.label_bits, floats(channel.gain)
    fades = advanced(frame.random, frame.pitch)
    symbols = (frame.labels + channel.dimensions - 1) // channel.dimensions
    draw_noise_and_fades(stream, frame.random, frame.labels, fades, symbols * channel.fading)
    if channel.fading and channel.dimensions == 2:
        for at in range(symbols - 1, -1, -1):
            fades[2 * at] = fades[2 * at + 1] = fades[at]
    for at in range(0, frame.labels, LANES):
        own = from_bits(load(gain, fades, at)) * gain if channel.fading else gain
        z = from_bits(load(gain, frame.random, at))
        if depth == 1:
            signed = flip(own, to_int32(load(gain, frame.bits, at)) << 31)
            store(frame.llr, at, (signed + z) * (own + own))
            continue
        rank = integers(0)
        for i in range(depth):
            rank = rank << 1 ^ rank & 1 ^ to_int32(load(gain, frame.bits, i * frame.pitch + at))
        y, costs = own * to_float((1 << depth) - 1 - (rank << 1)) + z, vectors(frame.scratch)
        for place in range(1 << depth):
            distance = y - own * ((1 << depth) - 1 - 2 * place)
            costs[place ^ place >> 1] = distance * distance * 0.5
        for i in range(depth):
            bit = 1 << depth - 1 - i
            llr = _sum_of(costs, depth, bit, int64(0)) - _sum_of(costs, depth, bit, bit)
            store(frame.llr, i * frame.pitch + at, llr)


@subroutine
def _sum_of(costs: Pointer, depth: int, bit: int, value: int) -> Vector:
    """Return ln sum exp(-cost) over the labels in which this bit has this value."""
    nearest, total = costs[value], floats(0.0)
    if depth == 2:  # one of two terms is exp(0), which is exactly 1
        other = costs[value | 3 ^ bit]
        gap, nearest = larger(nearest, other) - smaller(nearest, other), smaller(nearest, other)
        total = exp_minus(smaller(gap, 40.0)) + 1.0
    else:
        for rest in range(1 << depth - 1):
            nearest = smaller(nearest, costs[rest + (rest & -bit) + value])
        for rest in range(1 << depth - 1):
            total = total + exp_minus(smaller(costs[rest + (rest & -bit) + value] - nearest, 40.0))
    return log_ratio(total, floats(1.0)) - nearest


def likelihoods(channel: AmplitudeParameters, frames: Frames, bits: Array, p: int) -> Array:
    """Send (frames, symbols * p) bits, and return (frames, symbols, 2^p) log-likelihoods."""
    depth = channel.label_bits
    labels = labels_of(bits, depth)
    width = labels.shape[1]
    levels, gains = levels_of(depth), np.full((1, width), channel.gain, np.float32)
    if channel.fading:
        fades = streams.draw(frames, FADING, ceil_div(width, channel.dimensions))
        gains = gains * np.repeat(fades, channel.dimensions, axis=1)[:, :width]
    received = gains * levels[labels] + streams.draw(frames, NOISE, width)[:, :width]
    points, seen = (np.stack([x, np.zeros_like(x)], axis=-1) for x in (levels, received))
    return symbol_likelihoods(points, seen, gains, bits.shape[1] // p, p)
