"""Tasks on the workers. Each has random numbers of its own, fixed by the order of asking."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from ...channel.streams import Frames
from ..simulator import Simulator
from ..workers import Pool
from .noisy_link import NoisyLink, Trials

Result = TypeVar("Result")

_FIRST_FRAME, _TASK_FRAMES = 1 << 62, 1 << 32  # far from the frames of any plain run
_POLL_SECONDS = 0.1


def _run(task: Callable[[Trials], Result], frames: Frames, link: NoisyLink) -> tuple[Result, int]:
    trials = Trials(link, frames)
    return task(trials), trials.decodes


class Tasks:
    """Those of one point. `tick` is called with the decodes so far, several times a second."""

    def __init__(self, pool: Pool, seed: int, noise: float, tick: Callable[[int], object]) -> None:
        self._pool, self._tick, self.decodes = pool, tick, 0
        self._frames = Frames(seed, noise, _FIRST_FRAME, 0)

    def run(self, tasks: Iterable[Callable[[Trials], Result]]) -> list[Result]:
        futures: list[Any] = []
        results = []
        try:
            for task in tasks:
                call = partial(_run, task, self._frames)
                futures.append(self._pool.submit(Simulator.call, NoisyLink, call))
                self._frames = self._frames._replace(first=self._frames.first + _TASK_FRAMES)
            for future in futures:
                while not (done := self._pool.wait(future, _POLL_SECONDS)):
                    self._tick(self.decodes)
                results.append(done[0])
                self.decodes += done[1]
                self._tick(self.decodes)
        finally:
            for future in futures[len(results) :]:
                future.cancel()
        return results
