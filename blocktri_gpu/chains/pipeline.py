"""The stages of a chain, in both directions, on flat batches of numpy or cupy.

Between the stages bits are always packed, so that a chunk of frames stays in the cache.
"""

from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..algebra.bitrows import Runs
from ..core.arrays import Array, ceil_div
from ..encoding.encoder import Encoder
from .matcher import RateMatcher, nr_matcher, selection_of
from .nr import CodeBlock
from .operations import operations_for
from .outer import Verdict
from .recipe import Recipe


class Group(NamedTuple):
    """Equal code blocks in a row."""

    match: RateMatcher
    first: int  # of the blocks
    blocks: int
    start: int  # of their bits in the frame

    @property
    def end(self) -> int:
        return self.start + self.blocks * self.match.n


class Pipeline:
    def __init__(self, recipe: Recipe, encoder: Encoder) -> None:
        self.outer, self.scrambling, self.encoder = recipe.outer, recipe.scrambling, encoder
        self.groups: list[Group] = []
        first = self.n = 0
        for block, count in recipe.groups:
            match = (
                nr_matcher(block, encoder)
                if isinstance(block, CodeBlock)
                else RateMatcher(encoder, *block)
            )
            self.groups.append(Group(match, first, count, self.n))
            first, self.n = first + count, self.groups[-1].end

    @cached_property
    def _packed_scrambling(self) -> Array | None:
        return None if self.scrambling is None else np.packbits(self.scrambling)

    def encode(self, u: Array, xp: ModuleType) -> Array:
        """Take packed payloads to packed frames."""
        bits, messages = operations_for(xp), self.outer.attach_packed(u, xp)
        frames: Array = bits.empty(len(u), self.n)
        for match, first, blocks, start in self.groups:
            own = xp.ascontiguousarray(messages[:, first : first + blocks])
            sent = match.encode(own.reshape(-1, own.shape[2]), layout="packed")
            size = ceil_div(match.n, 8)
            runs = Runs(match.n, 0, start, blocks, 8 * size, match.n)
            bits.copy_runs(sent.reshape(len(u), blocks * size), frames, runs)
        if self._packed_scrambling is not None:
            frames ^= xp.asarray(self._packed_scrambling)
        return frames

    def recover(self, received: Array, xp: ModuleType) -> Array:
        """Take (frames, n) floating LLRs to (frames, blocks, code.n)."""
        if self.scrambling is not None:
            received = received * xp.asarray(1 - 2 * self.scrambling.view(np.int8))
        parts = []
        for group in self.groups:
            own = received[:, group.start : group.end].reshape(-1, group.match.n)
            llr = selection_of(group.match).recover(own, np.array(np.inf), xp)
            parts.append(llr.reshape(len(received), group.blocks, self.encoder.n))
        return parts[0] if len(parts) == 1 else xp.concatenate(parts, axis=1)

    def decode(self, words: Array, xp: ModuleType) -> Verdict:
        """Take packed words of the mother code, a row for each block, through the outer code."""
        bits, outer = operations_for(xp), self.outer
        # In every standard here, a block's message is one run of columns.
        shortened = selection_of(self.groups[0].match).shortened
        start = len(shortened) if 0 in shortened[:1] else 0
        messages = bits.empty(len(words), outer.block_length)
        bits.copy_runs(words, messages, Runs(outer.block_length, start))
        return outer.detach_packed(messages.reshape(-1, outer.blocks, messages.shape[1]), xp)
