"""The circulant plan: a straight-line program on slots of Z bits. Operation o forms

    sum[i] = XOR(slot[source[t]][(i + shift[t]) mod Z] for t in op_start[o] : op_start[o + 1])

for i < Z, and writes it to slot[target[o]]. Where prefix[o] is set it writes instead the sum of
the bits before each, XOR(sum[j] for j < i), which is 0 for i = 0. That solves the staircase of DVB
and ATSC codes, and a plan has at most one such operation. An operation with no terms gives zeros.

Slot b < n / Z is a block of the codeword, and the others are temporaries. The first `contiguous`
blocks lie one after another, and any others are interleaved to the end of the word:

    bit i of block b is in column   b Z + i                                  if b < contiguous
                                    contiguous Z + (b - contiguous) + i * interleaved  otherwise

Bits j Z to (j + 1) Z of the message are slot inputs[j], which is a contiguous block. As in the
schedule, every other slot is written exactly once, in a level before any that reads it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

ZERO = -1


@dataclass(frozen=True, eq=False)
class CirculantPlan:
    """Flat, read-only arrays that take message blocks to codeword blocks. All but one are int32."""

    z: int
    contiguous: int
    interleaved: int
    inputs: Array
    level_start: Array
    target: Array
    prefix: Array  # bool
    op_start: Array
    source: Array
    shift: Array

    @property
    def blocks(self) -> int:
        return self.contiguous + self.interleaved

    @property
    def n(self) -> int:
        return self.blocks * self.z

    @property
    def k(self) -> int:
        return len(self.inputs) * self.z

    @property
    def slots(self) -> int:
        return len(self.inputs) + len(self.target)

    @property
    def depth(self) -> int:
        """The number of levels."""
        return len(self.level_start) - 1

    @property
    def columns(self) -> Array:
        """The column of bit i of block b, at [b, i]."""
        return block_columns(self.z, self.contiguous, self.interleaved)


def block_columns(z: int, contiguous: int, interleaved: int) -> Array:
    first, rest = np.split(np.arange((contiguous + interleaved) * z), [contiguous * z])
    return np.vstack([first.reshape(contiguous, z), rest.reshape(z, interleaved).T])


class RateMatching(NamedTuple):
    """Index maps from a rate matcher's messages and words to the plan's. ZERO is a constant 0."""

    k: int  # bits in a message as it is given
    message: Array  # for each bit of the plan's message, its place in that
    word: Array  # for each bit of the result, its column
