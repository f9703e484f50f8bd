"""The demapper of labels.py, for samples that were not drawn here."""

import numpy as np

from ...core.arrays import Array, round_up
from ...jit import kernel
from ...jit.vectors import LANES, aligned, scalars, vectors
from .labels import fill_costs, log_sum


def bit_llrs(points: Array, gain: Array, i: Array, q: Array) -> Array:
    """Take flat float32 arrays, with I and Q in turn in `points`, to (samples, bits) LLRs."""
    count, depth = len(gain), len(points).bit_length() - 2
    seen, llr = (aligned((rows, round_up(count, LANES))) for rows in (3, depth))
    seen[0, :count], seen[1, :count], seen[2, :count] = gain, i, q
    _demap(points, seen, aligned((1 << depth, LANES)), llr)
    return np.asarray(llr[:, :count].T)


@kernel
def _demap(points: Array, seen: Array, scratch: Array, llr: Array) -> None:
    values, costs, out = vectors(seen), vectors(scratch), vectors(llr)
    depth, groups = len(llr), seen.shape[1] // LANES
    for at in range(groups):
        gain, i, q = values[at], values[at + groups], values[at + 2 * groups]
        fill_costs(costs, scalars(points), depth, gain, i, q)
        for bit in range(depth):
            low = depth - 1 - bit
            zero, one = log_sum(costs, depth, low, 1, 0), log_sum(costs, depth, low, 1, 1)
            out[bit * groups + at] = zero - one
