"""From the symbols that are sent to what a decoder is given, on the CPU.

A symbol of GF(2^p) goes out as p bits, the highest first. With y = gain * level + z, a label has
the log-likelihood -(y - gain * level)^2 / 2. A value of a code symbol has, for each dimension that
holds some of its bits, the log of the summed likelihoods of the labels that agree with it. So
64-QAM over GF(64) loses nothing, and a binary code gets exact bit ratios, not max-log ones.
"""

import numpy as np

from ...core.arrays import Array, ceil_div, round_up
from ...jit import kernel
from ...jit.elementary import exp_minus, log_ratio
from ...jit.vectors import LANES, aligned, floats, smaller, vectors
from .. import channels, streams
from ..channels import BEC, BSC, Channel, Modulated, Rayleigh
from ..streams import Frames


def bits_of_symbols(symbols: Array, p: int) -> Array:
    if p == 1:
        return symbols
    shifts = np.arange(p - 1, -1, -1, dtype=symbols.dtype)
    return np.asarray(symbols[..., None] >> shifts & 1, np.uint8).reshape(len(symbols), -1)


def likelihoods_of_bits(llr: Array, p: int) -> Array:
    """Turn ratios of independent bits, (frames, symbols * p), into what a decoder takes."""
    if p == 1:
        return llr
    bits = llr.reshape(len(llr), -1, p, 1)
    # Only disagreement costs anything, so a certain bit does not swamp the others.
    costs = np.minimum(np.concatenate([bits, -bits], axis=-1), 0)
    table = costs[:, :, 0]
    for bit in range(1, p):
        table = (table[..., None] + costs[:, :, bit, None]).reshape(*bits.shape[:2], -1)
    return np.asarray(table)


def transmit(channel: Channel, rate: float, frames: Frames, symbols: Array, p: int) -> Array:
    """Return ratios (frames, symbols) for a binary code, and else (frames, symbols, 2^p)."""
    bits = np.ascontiguousarray(bits_of_symbols(symbols, p))
    if isinstance(channel, BSC | BEC):
        return likelihoods_of_bits(_discrete(channel, frames, bits), p)
    depth = channels.depth(channel)
    width = ceil_div(bits.shape[1], depth)
    noise = streams.draw(frames, streams.NOISE, width)
    gains = _gains(channel, rate, frames, width)
    if depth == 1:
        llr = np.empty(bits.shape, np.float32)
        _antipodal(bits, gains, noise, llr)
        return likelihoods_of_bits(llr, p)
    padded = np.pad(bits, ((0, 0), (0, width * depth - bits.shape[1])))
    labels = sum(padded[:, i::depth] << (depth - 1 - i) for i in range(depth))
    levels, gains = channels.levels(channel), gains[:, :width]
    received = gains * levels[labels] + noise[:, :width]
    return _demodulate(levels, received, gains, symbols.shape[1], p)


def _discrete(channel: BSC | BEC, frames: Frames, bits: Array) -> Array:
    words = streams.draw(frames, streams.FLIPS, bits.shape[1])[:, : bits.shape[1]]
    # The threshold can be 2^32, and numpy 2.0 crashes on a Python int that the words cannot hold.
    hit = words < np.uint64(channels.threshold(frames.noise))
    if isinstance(channel, BSC):
        signs = 1 - 2 * (bits ^ hit).view(np.int8)
    else:
        signs = (1 - 2 * bits.view(np.int8)) * ~hit
    return np.asarray(signs * np.float32(channels.confidence(channel, frames.noise)))


def _gains(channel: Modulated, rate: float, frames: Frames, width: int) -> Array:
    """Return the gain of each dimension: one row for all frames if there is no fading."""
    gain = np.float32(channels.gain(channel, frames.noise, rate))
    if not isinstance(channel, Rayleigh):
        return np.full((1, width), gain)
    shared = channels.dimensions(channel)
    fades = streams.draw(frames, streams.FADING, ceil_div(width, shared))
    return np.repeat(fades * gain, shared, axis=1)


@kernel
def _antipodal(bits: Array, gains: Array, noise: Array, llr: Array) -> None:
    for frame in range(len(bits)):
        row = min(frame, len(gains) - 1)
        for i in range(bits.shape[1]):
            gain = gains[row, i]
            llr[frame, i] = ((-gain if bits[frame, i] else gain) + noise[frame, i]) * (gain + gain)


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
    table = table[..., :frames]
    return np.asarray((table[:, 0] - table[:, 1]).T if p == 1 else table.transpose(2, 0, 1))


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
