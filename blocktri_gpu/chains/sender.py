"""Rate-matched encoding: running a pruned schedule, and keeping the symbols that are sent.

The schedule's word is x[sent], and then a tail of the punctured message symbols; see pruning.py.
"""

import numpy as np

from ..core import batch
from ..core.arrays import Array, ceil_div
from ..core.batch import Batch, Words
from ..cuda.arrays import ForeignArray
from ..cuda.probe import require_gpus
from ..encoding.cpu.chunks import CHUNK_BYTES, Rows, Staging, chunks
from ..encoding.dispatch import LARGE_OUTPUT_BYTES, Runner
from ..errors import InputError

_TILE = 256  # words, enough to fill the lanes of the SIMD kernels


class Sender:
    """Gives the first n symbols of each of the schedule's words."""

    def __init__(self, runner: Runner, messages: Words, n: int) -> None:
        self.runner, self.schedule, self.messages, self.n = runner, runner.schedule, messages, n
        self._small = (
            0 if runner.kind == "cuda" else CHUNK_BYTES * messages.length // self.schedule.n
        )
        self._on_cpu, symbols, packed = runner.on_cpu, np.s_[..., :n], np.s_[..., : ceil_div(n, 8)]
        self._cuts = {"symbols": symbols, "packed": packed, "sliced": np.s_[..., :n, :]}

    def encode(self, u: ForeignArray, out: ForeignArray, layout: str) -> ForeignArray:
        if type(u) is np.ndarray and out is None and u.size < self._small:
            # For a few frames the checks below take longer than to encode, so they only explain.
            try:
                words = self._on_cpu(u, None, layout)
            except InputError:
                pass
            else:
                return np.ascontiguousarray(words[self._cuts[layout]])
        if batch.on_device(u):
            require_gpus()
            return self.runner.encode_first(self.n, self.messages, u, out, layout)
        u = batch.host_array(u, self.messages.noun, self.messages.field)
        geometry = batch.describe(u.shape, u.dtype, self.messages, layout)
        if self.schedule.n == self.n or batch.on_device(out):  # the runner refuses such an out
            return self.runner.encode(u, out, layout)
        if out is None:
            out = np.empty(geometry.shape(self.n), geometry.dtype)
        target = batch.host_out(out, geometry.shape(self.n), geometry.dtype)
        if target.nbytes <= CHUNK_BYTES or self._may_use_gpu(target.nbytes):
            target[...] = self._cut(self.runner.encode(u, None, layout), geometry)
            return out
        try:
            self._fill(u.copy() if np.may_share_memory(u, target) else u, target, geometry)
        except InputError:
            batch.check_symbols(u, self.messages)  # names the place in the batch, not in a chunk
            raise
        return out

    def _cut(self, words: ForeignArray, geometry: Batch) -> ForeignArray:
        """Return a view without the tails."""
        return words[(..., *map(slice, geometry.word_shape(self.n)))]

    def _may_use_gpu(self, size: int) -> bool:
        large = self.runner.kind == "cuda" or size >= LARGE_OUTPUT_BYTES
        return large and self.runner.device != "cpu"

    def _fill(self, u: Array, out: Array, geometry: Batch) -> None:
        """Encode a chunk at a time, so that the tails never reach main memory."""
        source, target, staging = Rows(u, geometry), Rows(out, geometry), Staging(geometry.dtype)
        length = geometry.word_shape(self.schedule.n)[0]
        for chunk in chunks(geometry, self.schedule.n, _TILE):
            messages = source[chunk]
            words = staging.take(len(messages), length, *messages.shape[2:])
            self.runner.encode(messages, words, geometry.layout)
            target[chunk] = self._cut(words, geometry)
