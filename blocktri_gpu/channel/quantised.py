"""Drawing the quantised LLR of BPSK in Gaussian noise directly, by Walker's alias method.

Multiplied by the sign of the bit sent, the LLR is normal with mean 2 g^2 and deviation 2 g, for the
gain g. Rounded and clamped as a decoder holds it, it takes a few values with known probabilities.
There are 2^b buckets of equal probability. Each gives its own value or else its alias.

Column c of a frame takes 16 random bits. In the frame's QUANTISED stream, counted in bytes, the low
one is at 128 (c // 64) + c % 64, and the high one 64 further on. The low b bits choose the bucket.
The other bits begin a uniform fraction, which is compared with the bucket's threshold. Where they
are equal, words 1 and 0 of index c in the TIES stream continue it. So no probability is wrong by
as much as 2^-79. Stored counts depend on all of this.
"""

from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, round_up
from ..core.llr import LlrFormat
from . import streams
from .streams import QUANTISED, TIES, Frames

MOST_UNITS = 127  # so that a bucket is a byte
_BITS = 16 + 64  # of a probability
_DIGITS, _FARTHEST = 40, 11  # a normal value is beyond 11 with a probability under 2^-90
_ROOT_OF_2_PI = Decimal("2.506628274631000502415765284811045253007")


class AliasTable(NamedTuple):
    """Bucket i has the LLR of i - limit units as its own value."""

    limit: int
    entries: Array  # uint16: a bucket's alias in the low b bits, and over it its threshold's start
    rests: Array  # uint64: the threshold's other bits


def _normal_below(x: Decimal) -> Decimal:
    """Return the normal distribution function, from its series of positive terms."""
    if abs(x) > _FARTHEST:
        return Decimal(x > 0)
    total, term, order, square = Decimal(0), x, 1, x * x
    while total + term != total:
        total, order = total + term, order + 2
        term = term * square / order
    return Decimal("0.5") + total * (-square / 2).exp() / _ROOT_OF_2_PI


def weights_of(gain: float, llr_format: LlrFormat) -> list[int]:
    """Return the probabilities of -limit to limit units, times 2^80.

    The arithmetic is decimal, so that no machine's library can change a table.
    """
    limit = int(llr_format.limit)
    with localcontext(Context(_DIGITS, ROUND_HALF_EVEN, traps=[])):
        g, step = Decimal(float(np.float32(gain))), Decimal(llr_format.step)
        edges = ((units + Decimal("0.5")) * step / (2 * g) - g for units in range(-limit, limit))
        below = [round(_normal_below(edge) * (1 << _BITS)) for edge in edges]
    return [high - low for low, high in pairwise([0, *below, 1 << _BITS])]


@lru_cache(maxsize=64)
def alias_table(gain: float, llr_format: LlrFormat) -> AliasTable:
    weights = weights_of(gain, llr_format)
    bits = max(4, (len(weights) - 1).bit_length())
    weights += [0] * ((1 << bits) - len(weights))
    full, aliases = 1 << _BITS - bits, list(range(1 << bits))
    lacking = [i for i, weight in enumerate(weights) if weight < full]
    for donor in [i for i, weight in enumerate(weights) if weight > full]:
        while weights[donor] > full:
            aliases[taker := lacking.pop()] = donor
            weights[donor] -= full - weights[taker]
        lacking += [donor] * (weights[donor] < full)
    thresholds = [weight % full for weight in weights]  # a full bucket is its own alias
    entries = [t >> 64 << bits | alias for t, alias in zip(thresholds, aliases, strict=True)]
    rests = np.array([threshold % (1 << 64) for threshold in thresholds], np.uint64)
    return AliasTable(int(llr_format.limit), np.array(entries, np.uint16), rests)


def draw_units(table: AliasTable, frames: Frames, n: int) -> Array:
    """Return the (frames, n) LLRs of zero words, in units. This defines what the kernels draw."""
    width, mask = round_up(n, 2 * streams.GROUP), len(table.entries) - 1
    pairs = (
        streams.draw(frames, QUANTISED, width // 2).view(np.uint8).reshape(-1, width // 64, 2, 64)
    )
    random = (pairs[:, :, 0] | pairs[:, :, 1].astype(np.int32) << 8).reshape(-1, width)[:, :n]
    bucket = random & mask
    entry = table.entries[bucket]
    is_own, is_tied = random < entry, (random ^ entry) <= mask
    for frame in np.flatnonzero(is_tied.any(axis=1)):
        words = streams.draw(frames.part(int(frame), 1), TIES, 4 * width).reshape(-1, 4, 16)
        rest = (words[:, 0] | words[:, 1].astype(np.uint64) << np.uint64(32)).ravel()[:n]
        np.copyto(is_own[frame], rest < table.rests[bucket[frame]], where=is_tied[frame])
    return np.asarray(np.where(is_own, bucket, entry & mask) - table.limit)
