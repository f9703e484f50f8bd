"""Host batches, pipelined through one or more GPUs in chunks of pinned memory.

Each worker is a thread with a stream of its own. It copies a chunk into pinned memory, queues the
upload, the kernels and the download, waits, and copies the result out. With three workers on a GPU,
one chunk uploads while another encodes and a third downloads. A faster GPU takes more chunks.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import NamedTuple

import cupy
import cupyx
import numpy as np

from ...algebra.field import field_of
from ...core import batch
from ...core.arrays import Array, ceil_div
from ...cuda import launch
from ...cuda.arrays import Stream
from . import tables
from .device_encoder import DeviceEncoder

CHUNK_BYTES = 32 << 20  # of codewords
STREAMS = 3

_SECTOR_BYTES = 32


class Chunk(NamedTuple):
    """Views of (count, length) or (count, length, W) messages and their codewords."""

    messages: Array
    codewords: Array


def _flatten(messages: Array, codewords: Array, axes: int) -> Iterator[Chunk]:
    views = batch.row_views(messages, axes), batch.row_views(codewords, axes)
    if len(views[0]) == len(views[1]) == 1:
        yield Chunk(views[0][0], views[1][0])
    else:
        for pair in zip(messages, codewords, strict=True):
            yield from _flatten(*pair, axes)


def _cut(chunk: Chunk, size: int, tile_rows: int) -> list[Chunk]:
    """Cut off a head of about `size` bytes of codewords, and of at least one tile."""
    codewords = chunk.codewords
    count = size // codewords[0].nbytes
    head: tuple[slice, ...]
    if codewords.ndim == 2:
        head = (slice(max(count // tile_rows, 1) * tile_rows),)
    elif count or len(codewords) > 1:
        head = (slice(max(count, 1)),)
    else:
        sectors = max(size // (codewords.shape[1] * _SECTOR_BYTES), 1)
        head = (slice(None), slice(None), slice(sectors * _SECTOR_BYTES // codewords.itemsize))
    tail = (*head[:-1], slice(head[-1].stop, None))
    parts = [Chunk(chunk.messages[where], codewords[where]) for where in (head, tail)]
    if codewords.ndim == 3 and not count and len(codewords) > 1:  # one plane is still too much
        parts[:1] = _cut(parts[0], size, tile_rows)
    return [part for part in parts if part.codewords.size]


@cache
def _stream(process: int, device: int, worker: int) -> Stream:
    """Streams are kept, because cupy's pool reuses memory only on the stream that first had it."""
    stream: Stream = cupy.cuda.Stream(non_blocking=True)
    return stream


@cache
def _thread_pool(process: int, device: int) -> ThreadPoolExecutor:
    """Threads are kept, because cupy makes a cuSPARSE handle for each."""
    return ThreadPoolExecutor(STREAMS, f"blocktri-cuda{device}")


class Pipeline:
    """One host batch on its way. `encoder` gives the DeviceEncoder of the current device."""

    def __init__(
        self, encoder: Callable[[], DeviceEncoder], words: batch.Words, geometry: batch.Batch
    ) -> None:
        self._encoder, self._words, self._geometry = encoder, words, geometry
        self._pending: deque[Chunk] = deque()
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._size, self._tile_rows = CHUNK_BYTES, tables.tile_rows(field_of(words.field))

    def run(self, messages: Array, codewords: Array, devices: tuple[int, ...]) -> None:
        """Fill `codewords`. When memory runs out, halve the chunks, and at last use one worker."""
        self._messages = messages
        self._pending += _flatten(messages, codewords, 1 + (self._geometry.layout == "sliced"))
        self._size = min(self._size, ceil_div(codewords.nbytes, len(devices)))
        workers = [(device, worker) for worker in range(STREAMS) for device in devices]
        while self._pending:
            try:
                self._run_workers(workers)
            except Exception as error:
                if not launch.is_out_of_memory(error):
                    raise
                failed = self._pending[0].codewords.nbytes
                smallest = _cut(self._pending[0], 0, self._tile_rows)[0]
                if smallest.codewords.nbytes < failed:
                    self._size = min(self._size, failed) // 2
                elif len(workers) > 1:
                    workers = workers[: len(devices) if len(workers) > len(devices) else 1]
                else:
                    raise

    def _take(self) -> Chunk | None:
        with self._lock:
            if self._stop.is_set() or not self._pending:
                return None
            head, *rest = _cut(self._pending.popleft(), self._size, self._tile_rows)
            self._pending.extendleft(reversed(rest))
            return head

    def _run_workers(self, workers: list[tuple[int, int]]) -> None:
        self._stop.clear()
        starts = [(*worker, chunk) for worker in workers if (chunk := self._take())]
        if len(starts) == 1:
            self._drain(*starts[0])
            return
        running = []
        try:
            for start in starts:
                running.append(_thread_pool(os.getpid(), start[0]).submit(self._drain, *start))
            wait(running)
        finally:  # also on Ctrl-C: no worker may write to the caller's array after the call
            self._stop.set()
            wait(running)
        for future in running:
            future.result()

    def _drain(self, device: int, worker: int, chunk: Chunk | None) -> None:
        try:
            with launch.on_device(device), _stream(os.getpid(), device, worker) as stream:
                while chunk:
                    self._encode(chunk, stream)
                    chunk = self._take()
        except BaseException:
            with self._lock:
                self._stop.set()
                if chunk:
                    self._pending.appendleft(chunk)
            raise

    def _encode(self, chunk: Chunk, stream: Stream) -> None:
        geometry = self._geometry
        if not geometry.holds_bits and not batch.all_symbols(chunk.messages, self._words.field.q):
            batch.check_symbols(self._messages, self._words)  # names the first of the whole batch
        messages, codewords = (cupy.empty(side.shape, geometry.dtype) for side in chunk)
        sent, received = (cupyx.empty_pinned(side.shape, geometry.dtype) for side in chunk)
        np.copyto(sent, chunk.messages, casting="unsafe")
        try:
            messages.set(sent, stream)
            self._encoder().time_routes(messages, codewords, geometry.layout)
            self._encoder().encode(messages, codewords, geometry.layout)
            codewords.get(stream, out=received, blocking=False)
        finally:
            stream.synchronize()  # also on an error: the pinned memory is about to be reused
        np.copyto(chunk.codewords, received)
