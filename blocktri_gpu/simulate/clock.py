"""The clock of a run. It stands still while any thread compiles a kernel or loads one.

A trial frame cannot stand in for this, since larger tasks take other kernels than one frame does.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from numba.core import event


class _Clock(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._stopped_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._depth else perf_counter()) - self._lost

    def on_start(self, _: object) -> None:
        with self._lock:
            if not self._depth:
                self._stopped_at = perf_counter()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            if self._depth == 1:
                self._lost += perf_counter() - self._stopped_at
            self._depth = max(0, self._depth - 1)  # another thread may have begun before the run


@contextmanager
def working_clock() -> Iterator[Callable[[], float]]:
    with event.install_listener("numba:compiler_lock", clock := _Clock()):
        yield clock.now
