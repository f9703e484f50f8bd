"""Random numbers that are a function of the seed, the noise level, the frame and the position.

Philox4x32-10 turns a 64-bit key and the counter (index, purpose, frame) into four words. So any
worker can draw any frame, and none twice. Word w of index 16 b + l stands at position
64 b + 16 w + l. Normal values come in pairs, by Box-Muller, from words 0 and 1 and from words 2
and 3. The radius comes from 31 bits, so no normal value exceeds 6.66.
Results files depend on all of this: it cannot change without a new `STREAM_VERSION`.
"""

import hashlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, ceil_div, round_up
from ..jit import int64, lean_kernel, subroutine
from ..jit.elementary import flip, log_ratio
from ..jit.philox import philox, philox_once
from ..jit.vectors import (
    LANES,
    Pointer,
    Vector,
    aligned,
    bits_of,
    halves,
    joined,
    like,
    square_root,
    to_float,
    vectors,
    where,
)

STREAM_VERSION = 1
MESSAGE, FLIPS, NOISE, FADING, QUANTISED, TIES = range(6)  # the purposes
GROUP = 4 * LANES


class RandomStream(NamedTuple):
    """The random numbers of one frame, as kernels name them."""

    key0: int
    key1: int
    frame: int


class Frames(NamedTuple):
    """Frames `first` to `first + size` of the point with this seed and noise level."""

    seed: int
    noise: float
    first: int
    size: int

    def part(self, start: int, most: int) -> "Frames":
        """Return up to `most` of these frames, from the one at `start`."""
        return Frames(self.seed, self.noise, self.first + start, min(most, self.size - start))

    @property
    def key(self) -> tuple[int, int]:
        return _key(self.seed, self.noise.hex())

    @property
    def stream(self) -> RandomStream:
        """The stream of the first frame."""
        return RandomStream(*self.key, self.first)


@lru_cache(maxsize=8)
def _key(seed: int, noise: str) -> tuple[int, int]:
    digest = hashlib.sha256(f"{seed} {noise}".encode()).digest()
    return int.from_bytes(digest[:4], "little"), int.from_bytes(digest[4:8], "little")


def draw(frames: Frames, purpose: int, width: int) -> Array:
    """Return `width` values a frame, and some to spare at the end of each row.

    NOISE is standard normal, FADING is Rayleigh with mean square 1, and the rest are words.
    """
    out = aligned((frames.size, round_up(width, GROUP)), np.int32)
    _fill(*frames.key, purpose, frames.first, out)
    return out.view(np.float32 if purpose in (NOISE, FADING) else np.uint32)


def draw_symbols(frames: Frames, bits: int, width: int) -> Array:
    """Return uniform message symbols. Each takes one bit, byte or half of a word."""
    taken = 1 if bits == 1 else 8 if bits <= 8 else 16
    words = draw(frames, MESSAGE, ceil_div(width * taken, 32))
    if bits == 1:
        return np.unpackbits(words.view(np.uint8), axis=1, count=width, bitorder="little")
    return np.asarray(words.view(f"u{taken // 8}")[:, :width] & ((1 << bits) - 1))


@subroutine
def message_bit(stream: RandomStream, place: int) -> int:
    """Return one bit of a binary message."""
    at = place >> 5
    words = philox_once(
        at // GROUP * LANES + at % LANES, MESSAGE, stream.frame, stream.key0, stream.key1
    )
    return int64(words[at // LANES % 4] >> (place & 31) & 1)


@subroutine
def _exponential(word: Vector) -> Vector:
    return log_ratio(like(to_float(word), 2147483648.0), to_float(word & 0x7FFFFFFF) + 0.5)


@subroutine
def normal_pair(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    radius = square_root(_exponential(first) * 2.0)
    # The top 24 bits give an angle within pi/4 of an axis, and the low two choose the axis.
    angle = (to_float(second >> 8) + 0.5) * 9.362675707e-8
    s = angle * angle
    sine = angle + angle * s * (s * (s * -1.9515296e-4 + 8.3321609e-3) - 0.16666655)
    cosine = s * (s * (s * (s * 2.4433157e-5 - 1.3887316e-3) + 4.1666646e-2) - 0.5) + 1.0
    x, y = flip(radius * cosine, second << 31), radius * sine
    straight = (second & 2) == 0
    return bits_of(where(straight, x, y)), bits_of(where(straight, y, x))


@subroutine
def fill_words(stream: RandomStream, purpose: int, target: Pointer, count: int) -> int:
    """Write `count` random words, and up to GROUP - 1 more. Return the number of vectors."""
    end = (count + GROUP - 1) // GROUP * 4
    philox(target, end // 4, 0, purpose, stream.frame, stream.key0, stream.key1)
    return end


@subroutine
def fill(stream: RandomStream, purpose: int, target: Pointer, count: int) -> None:
    """Write the bits of `count` values of one frame, and up to GROUP - 1 more, as vectors."""
    # Short loops, since the processor overlaps their independent steps better than a long one.
    end = fill_words(stream, purpose, target, count)
    if purpose == NOISE:
        for at in range(0, end, 4):
            firsts, seconds = (
                joined(target[at], target[at + 2]),
                joined(target[at + 1], target[at + 3]),
            )
            x, y = normal_pair(firsts, seconds)
            (target[at], target[at + 2]), (target[at + 1], target[at + 3]) = halves(x), halves(y)
    elif purpose == FADING:
        for at in range(end):
            target[at] = bits_of(square_root(_exponential(target[at])))


@subroutine
def draw_noise_and_fades(
    stream: RandomStream, noise: Pointer, values: int, fades: Pointer, symbols: int
) -> None:
    for purpose in range(NOISE, FADING + 1):  # each mention of `fill` would be compiled anew
        target, count = (noise, values) if purpose == NOISE else (fades, symbols)
        fill(stream, purpose, vectors(target), count)


@lean_kernel
def _fill(key0: int, key1: int, purpose: int, first: int, out: Array) -> None:
    for row in range(len(out)):
        fill(RandomStream(key0, key1, first + row), purpose, vectors(out[row]), out.shape[1])
