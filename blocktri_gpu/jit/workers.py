"""A thread pool that shares out the work units of one batch.

Every thread runs the same kernel, which claims units from an atomic counter. The caller starts at
once and never waits for a thread to wake: one that comes late finds nothing left to do.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import SimpleQueue
from threading import Lock, Thread

import numpy as np

from ..core.arrays import Array
from . import lines
from .compiling import subroutine

# The shared `progress`: units claimed, units done, units in all, and whether a symbol was invalid.
_CLAIMED, _DONE, _UNITS, BAD = range(4)
_SPINS = 100_000  # a few times as long as it takes to sleep and be woken


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


Work = Callable[[Array, bool], None]


class _Pool:
    """Threads on a bare queue. An executor's futures would cost a quarter of a short batch."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Work, Array, Lock]] = SimpleQueue()
        self._threads = 0

    def submit(self, work: Work, progress: Array, locks: list[Lock]) -> None:
        """Offer the work once for each lock, which a thread holds while it works."""
        with suppress(RuntimeError):  # no thread can start, as at exit
            while self._threads < min(len(locks), cores()):
                Thread(target=self._serve, name="blocktri", daemon=True).start()
                self._threads += 1
        for lock in locks[: self._threads]:
            self._jobs.put((work, progress, lock))

    def _serve(self) -> None:
        while True:
            work, progress, lock = self._jobs.get()
            # Work can fail only before it claims a unit, and the caller then does those units.
            with lock, suppress(Exception):
                work(progress, False)
            del work  # it holds the caller's arrays


_pool = cache(_Pool)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of the threads


def share(work: Work, units: int, threads: int) -> bool:
    """Run work(progress, is_caller) until every unit is done. Tell whether all were valid."""
    progress = np.array((0, 0, units, 0), np.int64)
    locks = [Lock() for _ in range(min(threads, units) - 1)]
    try:
        if locks:
            _pool().submit(work, progress, locks)
        work(progress, True)
        if progress[_DONE] < units:
            _wait(locks)
    except BaseException:
        # Hand out no more units, and let no thread write to the caller's array after the error.
        progress[_UNITS] = 0
        _wait(locks)
        raise
    return not progress[BAD]


def _wait(locks: list[Lock]) -> None:
    for lock in locks:
        with lock:
            pass


@subroutine
def claim(progress: Array) -> int:
    """Return the next unit, or -1."""
    unit: int = lines.fetch_add(progress.ctypes.data + 8 * _CLAIMED, 1)
    return unit if unit < progress[_UNITS] else -1


@subroutine
def publish(progress: Array) -> None:
    """Count a unit as done, once other threads can see its results."""
    lines.fence()
    lines.fetch_add(progress.ctypes.data + 8 * _DONE, 1)


@subroutine
def finish(progress: Array) -> int:
    """Publish the current unit, and claim the next."""
    publish(progress)
    return claim(progress)


@subroutine
def spin_wait(progress: Array, is_caller: bool) -> None:
    """Let the caller busy-wait briefly for the last units, which is quicker than sleeping."""
    for _ in range(_SPINS if is_caller else 0):
        if lines.fetch_add(progress.ctypes.data + 8 * _DONE, 0) == progress[_UNITS]:
            return
