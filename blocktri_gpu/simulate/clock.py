"""The clock of a run. It stands still while any thread compiles a kernel or loads one.

A warm-up frame cannot stand in for this, since large batches use other kernels than one frame does.
"""

import threading
from contextlib import AbstractContextManager
from time import perf_counter

from numba.core import event


class WorkingClock(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._paused_at, self._paused = 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._depth else perf_counter()) - self._paused

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._paused_at = perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._depth == 1:
                self._paused += perf_counter() - self._paused_at
            self._depth = max(0, self._depth - 1)  # another thread may have begun before the run

    def running(self) -> AbstractContextManager[object]:
        return event.install_listener("numba:compiler_lock", self)  # type: ignore[no-any-return]
