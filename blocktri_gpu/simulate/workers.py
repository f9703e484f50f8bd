"""Where frames are simulated: on local threads, or on the workers of a Dask cluster.

A task is a range of frames, and its result is a function of that range alone. So a task that Dask
runs again, after its worker has died, gives the same result, and the caller takes each result once.
"""

import secrets
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..channel.streams import Frames
from ..core.arguments import checked_int
from ..cuda.devices import parse_device
from ..cuda.selftest import SelfTest, warn_of_fallback
from ..errors import DeviceError, InputError, option
from ..jit.workers import cores
from .cpu_loop import CpuLoop
from .link import Link, setup_of
from .points import Outcome

_TASKS_ON_A_GPU = 2  # so that the next one takes the SMs that the last frames of one leave idle


class Loop(Protocol):
    most_frames: int  # in one call
    filling_frames: int  # fewer leave part of the device idle

    def run(self, frames: Frames) -> Outcome: ...


class Report(NamedTuple):
    """What a task returns."""

    outcome: Outcome
    seconds: float
    filling: int  # the frames that fill the device that ran it


class Simulator:
    """A link on a device. Each process that gets one builds its own loops."""

    def __init__(self, link: Link, device: str) -> None:
        self._link, self._device = link, device
        self._loops: dict[int | None, Loop] = {}
        self._self_test, self._building = SelfTest(), threading.Lock()
        self._idle_gpus: SimpleQueue[int] = SimpleQueue()
        self.gpus = self._choose_gpus()
        for number in self.gpus * _TASKS_ON_A_GPU:
            self._idle_gpus.put(number)

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self._link, self._device)

    def _choose_gpus(self) -> tuple[int, ...]:
        kind, numbers = parse_device(self._device)
        if kind == "cpu" or setup_of(self._link).own_parts:
            return ()
        from ..cuda.probe import has_gpu, require_gpus

        if kind == "auto" and not has_gpu():
            return ()
        require_gpus(numbers)
        import cupy

        numbers = numbers or (int(cupy.cuda.Device().id),)
        if kind == "auto":
            try:  # the driver also lists a GPU that is too old, full or taken
                self._loop(numbers[0])
            except DeviceError as error:
                warn_of_fallback("Simulating", error)
                self._loops.clear()
                return ()
        return numbers

    def _loop(self, gpu: int | None) -> Loop:
        if gpu not in self._loops and gpu is not None:
            from .cuda_loop import GpuLoop

            loop = GpuLoop(self._link, gpu)
            self._self_test.require(
                gpu, None, "frames", lambda: loop.agrees_with(CpuLoop(self._link))
            )
            self._loops[gpu] = loop
        elif gpu not in self._loops:
            self._loops[gpu] = CpuLoop(self._link)
        return self._loops[gpu]

    def run(self, frames: Frames) -> Report:
        """Simulate frames in pieces of bounded memory."""
        gpu = self._idle_gpus.get() if self.gpus else None
        try:
            with self._building:
                start, loop = time.perf_counter(), self._loop(gpu)
            end, step = frames.first + frames.size, loop.most_frames
            parts = [
                loop.run(frames._replace(first=first, size=min(step, end - first)))
                for first in range(frames.first, end, step)
            ]
        finally:
            if gpu is not None:
                self._idle_gpus.put(gpu)
        outcome = Outcome(*map(np.concatenate, zip(*parts, strict=True)))
        return Report(outcome, time.perf_counter() - start, loop.filling_frames)


class Pool(Protocol):
    def width(self) -> int:
        """Return the number of tasks that can run at once."""

    def submit(self, frames: Frames) -> Any:
        """Start a task, and return a future that can be cancelled."""

    def wait(self, future: Any, seconds: float) -> Report | None:
        """Return the task's result, or None if it is not ready in time."""


class _Threads:
    def __init__(self, simulator: Simulator, executor: futures.Executor, count: int) -> None:
        self._simulator, self._executor, self._count = simulator, executor, count

    def width(self) -> int:
        return self._count

    def submit(self, frames: Frames) -> Any:
        return self._executor.submit(self._simulator.run, frames)

    def wait(self, future: Any, seconds: float) -> Report | None:
        return future.result() if futures.wait([future], seconds).done else None


class _Cluster:
    def __init__(self, link: Link, device: str, client: Any) -> None:
        self._client = client
        # Submitted, not scattered: the scheduler can then make it again if its holder dies.
        self._simulator = client.submit(
            Simulator, link, device, key=f"job-blocktri-{secrets.token_hex(8)}"
        )
        self._asked, self._width = time.monotonic(), sum(client.nthreads().values())
        if not self._width:
            warnings.warn("The Dask cluster has no workers yet. Waiting for one.", stacklevel=5)

    def width(self) -> int:
        if time.monotonic() - self._asked > 2:  # workers come and go
            self._asked, self._width = time.monotonic(), sum(self._client.nthreads().values())
        return max(1, self._width)

    def submit(self, frames: Frames) -> Any:
        return self._client.submit(_run_task, self._simulator, *frames, pure=False)

    def wait(self, future: Any, seconds: float) -> Report | None:
        from distributed import KilledWorker

        try:
            outcome, taken, filling = future.result(timeout=seconds)
        except TimeoutError:
            if future.status == "error":  # the task's own exception
                raise
            return None
        except KilledWorker as error:
            raise ConnectionError(
                "Dask workers keep dying on the same frames. Check their logs and memory limits"
            ) from error
        return Report(Outcome(*outcome), taken, filling)


def _run_task(simulator: Simulator, seed: int, noise: float, first: int, size: int) -> Report:
    return simulator.run(Frames(seed, noise, first, size))


def check_placement(link: Link, workers: Any, device: str) -> None:
    if parse_device(device)[0] == "cuda" and setup_of(link).own_parts:
        raise InputError(
            f"Your own channel or decoder runs on the CPU. Use {option('device', 'cpu')}."
        )
    if workers is not None and not hasattr(workers, "nthreads"):
        checked_int(workers, "workers", 1, 4096)


@contextmanager
def open_pool(link: Link, workers: Any, device: str) -> Iterator[Pool]:
    if hasattr(workers, "nthreads"):
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        try:
            yield _Cluster(link, device, workers)
        except (futures.CancelledError, ClosedClientError, CommClosedError) as error:
            raise ConnectionError(
                "The Dask scheduler was lost, or cancelled the work. Once it is back, the same "
                "command resumes from the results file"
            ) from error
        return
    simulator = Simulator(link, device)
    # A user's function may keep state, so it gets several threads only when they are asked for.
    count = _TASKS_ON_A_GPU * len(simulator.gpus) or int(
        workers or (1 if setup_of(link).own_parts else cores())
    )
    executor = futures.ThreadPoolExecutor(count, "blocktri-simulate")
    try:
        yield _Threads(simulator, executor, count)
    finally:
        executor.shutdown(cancel_futures=True)
