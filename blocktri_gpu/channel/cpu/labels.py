"""From received points to the likelihoods of the bits of their labels.

With y = gain * point + z, a label costs |y - gain * point|^2 / 2. Some of its bits have a pattern
with the log-likelihood ln sum exp(-cost), over the labels that agree with it, in rising order. A
value of a code symbol adds this up over the modulation symbols that hold its bits.
"""

import numpy as np

from ...core.arrays import Array, ceil_div, round_up
from ...jit import kernel, subroutine
from ...jit.elementary import exp_minus, log_ratio
from ...jit.vectors import LANES, Pointer, Vector, aligned, floats, scalars, smaller, vectors


@subroutine
def fill_costs(
    costs: Pointer, points: Pointer, depth: int, gain: Vector, i: Vector, q: Vector
) -> None:
    for label in range(1 << depth):
        across, up = i - gain * points[2 * label], q - gain * points[2 * label + 1]
        costs[label] = (across * across + up * up) * 0.5


@subroutine
def log_sum(costs: Pointer, depth: int, low: int, width: int, pattern: int) -> Vector:
    """Return the log-likelihood of a pattern of `width` bits, which has `low` bits under it."""
    first, under = pattern << low, (1 << low) - 1
    nearest, total = costs[first], floats(0.0)
    for rest in range(1 << depth - width):
        nearest = smaller(nearest, costs[(rest & ~under) << width | first | rest & under])
    for rest in range(1 << depth - width):
        cost = costs[(rest & ~under) << width | first | rest & under]
        total = total + exp_minus(smaller(cost - nearest, 40.0))
    return log_ratio(total, floats(1.0)) - nearest


def labels_of(bits: Array, depth: int) -> Array:
    """Group each frame's bits, the highest first. Zeros fill the last label."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % depth))).astype(np.uint16)
    return np.asarray(sum(padded[:, i::depth] << (depth - 1 - i) for i in range(depth)))


def symbol_likelihoods(points: Array, received: Array, gains: Array, symbols: int, p: int) -> Array:
    """Take (frames, labels, 2) values of I and Q to (frames, symbols, 2^p) log-likelihoods."""
    frames = len(received)
    lanes, depth = round_up(frames, LANES), len(points).bit_length() - 1
    seen = aligned((ceil_div(symbols * p, depth), 3, lanes))
    seen[:, 0, :frames], seen[:, 1:, :frames] = gains.T, received.transpose(1, 2, 0)
    table = aligned((symbols, 1 << p, lanes))
    _sum_labels(points, depth, p, seen, aligned((2, len(points), LANES)), table)
    return np.asarray(table[..., :frames].transpose(2, 0, 1))


@kernel
def _sum_labels(
    points: Array, depth: int, p: int, seen: Array, scratch: Array, table: Array
) -> None:
    values, out = vectors(seen), vectors(table)
    costs, sums = vectors(scratch[0]), vectors(scratch[1])
    groups = seen.shape[2] // LANES
    for symbol in range(len(table)):
        bit, end = symbol * p, (symbol + 1) * p
        while bit < end:
            label = bit // depth
            stop = min(end, (label + 1) * depth)
            width, low = stop - bit, (label + 1) * depth - stop
            for group in range(groups):
                at = 3 * label * groups + group
                gain, i, q = values[at], values[at + groups], values[at + 2 * groups]
                fill_costs(costs, scalars(points), depth, gain, i, q)
                for pattern in range(1 << width):
                    sums[pattern] = log_sum(costs, depth, low, width, pattern)
                for value in range(1 << p):
                    at = ((symbol << p) + value) * groups + group
                    out[at] = out[at] + sums[value >> (end - stop) & (1 << width) - 1]
            bit = stop
