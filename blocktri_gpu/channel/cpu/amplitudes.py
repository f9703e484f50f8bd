"""BPSK and QAM, one real dimension at a time.

With y = gain * level + z, a label has the log-likelihood -(y - gain * level)^2 / 2. A value of a
code symbol has, for each dimension that holds some of its bits, the log of the summed likelihoods
of the labels that agree with it. So 64-QAM over GF(64) loses nothing, and a binary code gets exact
LLRs, not max-log ones.
"""

import numpy as np

from ...core.arrays import Array, ceil_div, round_up
from ...jit import kernel, subroutine
from ...jit.elementary import exp_minus, flip, log_ratio
from ...jit.vectors import (
    LANES,
    Pointer,
    Vector,
    advanced,
    aligned,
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
from ..gaussian import AmplitudeSignal, levels_of
from ..streams import FADING, NOISE, Frames, Stream, fill
from .receiver import Frame


@subroutine
def demap(signal: AmplitudeSignal, stream: Stream, frame: Frame) -> None:
    depth, gain = signal.label_bits, floats(signal.gain)
    fades = advanced(frame.random, frame.pitch)
    if signal.fading and signal.dimensions == 2:
        fill(stream, FADING, vectors(frame.random), frame.labels + 1 >> 1)
        for at in range(frame.labels + 1 >> 1):
            fades[2 * at] = fades[2 * at + 1] = frame.random[at]
    elif signal.fading:
        fill(stream, FADING, vectors(fades), frame.labels)
    fill(stream, NOISE, vectors(frame.random), frame.labels)
    for at in range(0, frame.labels, LANES):
        own = from_bits(load(gain, fades, at)) * gain if signal.fading else gain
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
            llr = _sum_of(costs, depth, bit, 0) - _sum_of(costs, depth, bit, bit)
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


def likelihoods(signal: AmplitudeSignal, frames: Frames, bits: Array, p: int) -> Array:
    """Send (frames, symbols * p) bits, and return (frames, symbols, 2^p) log-likelihoods."""
    depth = signal.label_bits
    width = ceil_div(bits.shape[1], depth)
    padded = np.pad(bits, ((0, 0), (0, width * depth - bits.shape[1])))
    labels = sum(padded[:, i::depth] << (depth - 1 - i) for i in range(depth))
    levels, gains = levels_of(depth), np.full((1, width), signal.gain, np.float32)
    if signal.fading:
        fades = streams.draw(frames, FADING, ceil_div(width, signal.dimensions))
        gains = gains * np.repeat(fades, signal.dimensions, axis=1)[:, :width]
    received = gains * levels[labels] + streams.draw(frames, NOISE, width)[:, :width]
    return _demodulate(levels, received, gains, bits.shape[1] // p, p)


def _demodulate(levels: Array, received: Array, gains: Array, symbols: int, p: int) -> Array:
    frames, width = received.shape
    lanes = round_up(frames, LANES)
    y, gain, table = (
        aligned((width, lanes)),
        aligned((width, lanes)),
        aligned((symbols, 1 << p, lanes)),
    )
    y[:, :frames], gain[:, :frames] = received.T, gains.T
    scratch = aligned((2, len(levels), LANES))
    _sum_labels(levels, len(levels).bit_length() - 1, p, y, gain, scratch, table)
    return np.asarray(table[..., :frames].transpose(2, 0, 1))


@kernel
def _sum_labels(
    levels: Array, depth: int, p: int, y: Array, gain: Array, scratch: Array, table: Array
) -> None:
    received, gains, out, held = vectors(y), vectors(gain), vectors(table), vectors(scratch)
    labels, groups = len(levels), y.shape[1] // LANES
    for symbol in range(len(table)):
        bit, end = symbol * p, (symbol + 1) * p
        while bit < end:
            dimension = bit // depth
            stop = min(end, (dimension + 1) * depth)
            mask, in_label = (1 << (stop - bit)) - 1, (dimension + 1) * depth - stop
            for group in range(groups):
                at = dimension * groups + group
                for label in range(labels):
                    distance = received[at] - gains[at] * levels[label]
                    held[label] = distance * distance * 0.5
                for pattern in range(mask + 1):
                    nearest, total = held[pattern << in_label], floats(0.0)
                    for label in range(labels):
                        if label >> in_label & mask == pattern:
                            nearest = smaller(nearest, held[label])
                    for label in range(labels):
                        if label >> in_label & mask == pattern:
                            total = total + exp_minus(smaller(held[label] - nearest, 40.0))
                    held[labels + pattern] = log_ratio(total, floats(1.0)) - nearest
                for value in range(1 << p):
                    at = ((symbol << p) + value) * groups + group
                    out[at] = out[at] + held[labels + (value >> (end - stop) & mask)]
            bit = stop
