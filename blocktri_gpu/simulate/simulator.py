"""A link on the devices of one process."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..channel.streams import Frames
from ..cuda.devices import parse_device
from ..cuda.selftest import gpu_or_cpu
from ..errors import DeviceError
from ..jit.isa import instruction_set
from .link import Link, setup_of
from .points import Outcome

TASKS_ON_A_GPU = 2  # so that the next one takes the SMs that the last frames of one leave idle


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
        self._tools: dict[tuple[object, int | None], Any] = {}
        self._building = threading.Lock()
        self._idle_gpus: SimpleQueue[int] = SimpleQueue()
        self.gpus = self._choose_gpus()
        for number in self.gpus * TASKS_ON_A_GPU:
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
        if kind != "auto":
            return numbers
        # The driver also lists a GPU that is too old, full or taken.
        works = gpu_or_cpu(
            "Simulating",
            lambda: bool(self._loop(numbers[0])),
            bool,
            insist=False,
            caught=DeviceError,
        )
        return numbers * works

    def _loop(self, gpu: int | None) -> Loop:
        stages = setup_of(self._link).stages
        if gpu not in self._loops and gpu is not None:
            from .cuda_loop import gpu_loop

            self._loops[gpu] = gpu_loop(stages, gpu)
        elif gpu not in self._loops:
            self._loops[gpu] = setup_of(self._link).cpu_loop(instruction_set())
        return self._loops[gpu]

    @contextmanager
    def _idle_gpu(self) -> Iterator[int | None]:
        gpu = self._idle_gpus.get() if self.gpus else None
        try:
            yield gpu
        finally:
            if gpu is not None:
                self._idle_gpus.put(gpu)

    def call(self, make: Callable[[Link, int | None], Any], task: Callable[[Any], Any]) -> Any:
        """Run any task on what `make` builds, once, from the link and the number of a GPU."""
        with self._idle_gpu() as gpu:
            with self._building:
                if (make, gpu) not in self._tools:
                    self._tools[make, gpu] = make(self._link, gpu)
            return task(self._tools[make, gpu])

    def run(self, frames: Frames) -> Report:
        """Simulate frames in chunks of bounded memory."""
        with self._idle_gpu() as gpu:
            with self._building:
                start, loop = time.perf_counter(), self._loop(gpu)
            end, step = frames.first + frames.size, loop.most_frames
            parts = [
                loop.run(frames._replace(first=first, size=min(step, end - first)))
                for first in range(frames.first, end, step)
            ]
        outcome = parts[0]
        if parts[1:]:
            outcome = {name: np.concatenate([part[name] for part in parts]) for name in outcome}
        return Report(outcome, time.perf_counter() - start, loop.filling_frames)
