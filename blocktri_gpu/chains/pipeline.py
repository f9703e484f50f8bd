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
from ..jit import workers
from .matcher import RateMatcher, nr_matcher, selection_of
from .nr import CodeBlock
from .operations import operations_for
from .outer import Verdict
from .recipe import Recipe

_TILE = 512  # code blocks, which fill the lanes of the CPU's kernels
_CHUNK_BYTES = 8 << 20  # of payloads and frames, for each thread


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
            if isinstance(block, CodeBlock):
                match = nr_matcher(block, encoder)
            else:
                match = RateMatcher(encoder, block.sent, block.shortened)
            self.groups.append(Group(match, first, count, self.n))
            first, self.n = first + count, self.groups[-1].end

    @cached_property
    def _packed_scrambling(self) -> Array | None:
        return None if self.scrambling is None else np.packbits(self.scrambling)

    @cached_property
    def frames_in_chunk(self) -> int:
        """So many frames as stay in the cache, and leave the fewest SIMD lanes and threads idle."""
        most = max(8 * _CHUNK_BYTES // (self.outer.k + self.n), _TILE // self.outer.blocks, 1)
        frames = np.arange(1, most + 1)
        tiles = sum(ceil_div(frames * group.blocks, _TILE) for group in self.groups)
        threads = self.encoder._options[1] or workers.cores()
        return threads * (most - int(np.argmin((tiles / frames)[::-1])))

    def encode(self, u: Array, xp: ModuleType, out: Array | None = None) -> Array:
        """Take packed payloads to packed frames. `out` must be contiguous."""
        bits, messages = operations_for(xp), self.outer.attach_packed(u, xp)
        frames: Array = bits.empty(len(u), self.n) if out is None else out
        for match, first, blocks, start in self.groups:
            own = xp.ascontiguousarray(messages[:, first : first + blocks])
            own, size = own.reshape(-1, own.shape[2]), ceil_div(match.n, 8)
            if blocks == self.outer.blocks and (blocks == 1 or match.n % 8 == 0):  # nothing to join
                match.encode(own, out=frames.reshape(-1, size), layout="packed")
                continue
            if first == 0:
                frames[:, -1] = 0
            sent = match.encode(own, layout="packed").reshape(len(u), blocks * size)
            bits.copy_runs(sent, frames, Runs(match.n, 0, start, blocks, 8 * size, match.n))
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
