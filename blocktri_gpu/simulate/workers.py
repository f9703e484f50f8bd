"""Where frames are simulated: on local threads, or on the workers of a Dask cluster.

A task is a method of Simulator, whose result is a function of its arguments alone. So a task that
Dask runs again, after its worker has died, gives the same result, which the caller takes once.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from secrets import token_hex
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

from ..core.arguments import checked_int
from ..cuda.devices import parse_device
from ..errors import InputError, option
from ..jit.workers import cores
from .link import Link, setup_of
from .simulator import TASKS_ON_A_GPU, Simulator


class _Threads:
    latency = 0.0  # seconds for a round trip to whatever schedules the tasks

    def __init__(self, simulator: Simulator, count: int) -> None:
        self._simulator, self._count = simulator, count
        self.executor = futures.ThreadPoolExecutor(count, "blocktri-simulate")

    def width(self) -> int:
        """Return the number of tasks that can run at once."""
        return self._count

    def submit(self, method: Callable[..., object], *arguments: object) -> Any:
        """Start a task, and return a future that can be cancelled."""
        return self.executor.submit(method, self._simulator, *arguments)

    def wait(self, future: Any, seconds: float) -> Any:
        """Return the task's result, or None if it is not ready in time."""
        return future.result() if futures.wait([future], seconds).done else None


class _Cluster:
    """The same on the workers of a Dask cluster."""

    def __init__(self, link: Link, device: str, client: Any) -> None:
        self._client, self._width, self._asked, self.latency = client, 0, -1e9, 1.0
        self._results: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()
        # Submitted, not scattered: the scheduler can then make it again if its worker dies.
        self._simulator = client.submit(Simulator, link, device, key=f"job-blocktri-{token_hex(8)}")
        if self.width() > self._width:
            warnings.warn("The Dask cluster has no workers yet. Waiting for one.", stacklevel=5)

    def width(self) -> int:
        """Ask the scheduler every two seconds, since workers come and go."""
        if (start := time.monotonic()) - self._asked > 2 and self._client.status == "running":
            with suppress(OSError):  # the futures report a lost scheduler
                self._width = sum(self._client.nthreads().values())
            self._asked = time.monotonic()
            self.latency = min(self.latency, self._asked - start)
        return max(1, self._width)

    def submit(self, method: Callable[..., object], *arguments: object) -> Any:
        future = self._client.submit(method, self._simulator, *arguments, pure=False)
        self._results[future] = None  # until it is fetched
        return future

    def wait(self, future: Any, seconds: float) -> Any:
        """Poll the client's own record of the task, and only then fetch, with no time limit.

        Dask's `result(timeout)` cancels a fetch that is under way, and `distributed.wait` needs a
        default client. A fetch costs a round trip, so it brings every result that is ready.
        """
        deadline = time.monotonic() + seconds
        while self._results[future] is None and not future.done():
            if time.monotonic() > deadline:
                return None
            time.sleep(0.002)
        if self._results[future] is None:
            unfetched = (task for task, result in self._results.items() if result is None)
            ready = [task for task in unfetched if task is future or task.status == "finished"]
            self._results.update(zip(ready, self._client.gather(ready), strict=True))
        return self._results.pop(future)


Pool: TypeAlias = _Threads | _Cluster


@contextmanager
def open_pool(link: Link, workers: Any, device: str) -> Iterator[Pool]:
    """Yield the pool that `workers` asks for: a number of threads, None, or a Dask Client."""
    if parse_device(device)[0] == "cuda" and setup_of(link).own_parts:
        raise InputError(
            f"Your own channel or decoder runs on the CPU. Use {option('device', 'cpu')}."
        )
    if hasattr(workers, "nthreads"):
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        try:
            yield _Cluster(link, device, workers)
        except KilledWorker as error:
            raise ConnectionError(
                "Dask workers keep dying on the same frames. Check their logs and memory limits"
            ) from error
        except (futures.CancelledError, ClosedClientError, CommClosedError) as error:
            raise ConnectionError(
                "The Dask scheduler was lost, or cancelled the work. Once it is back, the same "
                "command resumes from the results file"
            ) from error
        return
    # A user's function may keep state, so it gets several threads only when they are asked for.
    usual = 1 if setup_of(link).own_parts else cores()
    count = usual if workers is None else checked_int(workers, "workers", 1, 4096)
    simulator = Simulator(link, device)
    pool = _Threads(simulator, TASKS_ON_A_GPU * len(simulator.gpus) or count)
    try:
        yield pool
    finally:
        pool.executor.shutdown(cancel_futures=True)
