"""Large batches in each layout, and a check of their codewords that shares nothing with an encoder.

Table-free arithmetic is too slow for every word of a large batch. So it checks a sample of words
one by one, and then the sum of all of them: the code is linear, so that sum is the codeword of the
sum of the messages, and a single wrong word anywhere spoils it.
"""

import math
from dataclasses import dataclass

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array
from blocktri_gpu.core.batch import LAYOUTS, Layout

from . import arithmetic

LARGE = 64 << 20  # bytes of output: more than a core's caches hold

_SAMPLED_WORDS = 16


class WrongWords(Exception):
    """An encoder returned something other than the codewords of its messages."""


@dataclass(frozen=True)
class Job:
    """Messages, and an array for their `count` codewords. Calling it encodes them."""

    encoder: bt.Encoder
    layout: Layout
    messages: Array
    out: Array
    count: int

    def __call__(self) -> None:
        self.encoder.encode(self.messages, out=self.out, layout=self.layout)

    def check(self) -> None:
        code, positions = self.encoder.code, self.encoder.message_positions
        check(code, positions, self.messages, self.out, self.layout)


def layouts(code: bt.Code) -> list[Layout]:
    return [layout for layout in LAYOUTS if code.q == 2 or layout != "packed"]


def job(encoder: bt.Encoder, layout: Layout, size: int = LARGE, width: int = 0) -> Job:
    """Make random messages for at least `size` bytes of output.

    `width` is the bytes in a row of a sliced plane. With 0 the whole batch is one plane.
    """
    q, k, n = encoder.code.q, encoder.k, encoder.n
    if layout == "sliced":
        width = width or 64 * math.ceil(size / n / 64)
        planes = math.ceil(size / n / width)
        messages = random_symbols((planes, k, width), 256 if q == 2 else q)
        messages = messages.view(np.uint64) if q == 2 else messages
        out = np.zeros((planes, n, messages.shape[-1]), messages.dtype)
        return Job(encoder, layout, messages, out, planes * width * (8 if q == 2 else 1))
    length = math.ceil(n / 8) if layout == "packed" else n
    count = math.ceil(size / length)
    if layout == "packed":
        messages = random_symbols((count, math.ceil(k / 8)), 256)
        messages[:, -1] &= 0xFF << (-k % 8) & 0xFF
    else:
        messages = random_symbols((count, k), q)
    return Job(encoder, layout, messages, np.zeros((count, length), messages.dtype), count)


def random_symbols(shape: tuple[int, ...], q: int) -> Array:
    generator = np.random.default_rng(1)
    if 256 % q:
        return generator.integers(0, q, shape, np.uint8 if q < 256 else np.uint16)
    size = math.prod(shape)
    symbols = generator.bit_generator.random_raw(size // 8 + 1).view(np.uint8)[:size]
    symbols &= q - 1
    return symbols.reshape(shape)


def check(
    code: bt.Code, positions: Array, messages: Array, words: Array, layout: Layout = "symbols"
) -> None:
    """Raise WrongWords unless the words satisfy H and hold their messages at `positions`."""
    messages = _checked_words(messages, layout, len(positions), code.q)
    words = _checked_words(words, layout, code.n, code.q)
    if words.shape[1] != code.n or not np.array_equal(words[:, positions], messages):
        raise WrongWords(f"{code}, {layout} layout: the words do not hold their messages")
    if (words >= code.q).any() or arithmetic.syndrome(code, words).any():
        raise WrongWords(f"{code}, {layout} layout: the words do not satisfy H")


def _checked_words(batch: Array, layout: Layout, length: int, q: int) -> Array:
    """Return a sample of the words and, where addition is XOR, their sum, as rows of symbols."""
    planes = batch if layout == "sliced" else batch[:, :, None]
    chosen, lanes = (
        np.linspace(0, size - 1, _SAMPLED_WORDS).astype(int) for size in planes.shape[::2]
    )
    rows = planes[chosen, :, lanes]
    if q % 2 == 0:
        total = np.bitwise_xor.reduce(np.bitwise_xor.reduce(planes, axis=0), axis=1)
        rows = np.vstack([rows, total])
    if layout == "packed":
        return np.unpackbits(rows, axis=1, count=length)
    if layout == "sliced" and q == 2:  # the first word, the last and the sum: each has many lanes
        lanes = np.unpackbits(rows[[0, -2, -1], :, None].copy().view(np.uint8), axis=2)
        return lanes.transpose(0, 2, 1).reshape(-1, length)
    return rows
