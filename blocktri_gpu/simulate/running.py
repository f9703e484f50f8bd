"""Run the points of a curve: hand out frames, take the results in order, stop and save."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ..channel.channels import Model, noise_level
from ..channel.streams import Frames
from ..core.arguments import checked_int
from ..core.output import PathLike
from ..core.tensors import untensored
from ..errors import InputError, option
from .clock import working_clock
from .failures import MOST_FAILURES, FailuresFile, check_failures_path
from .link import MOST_SEED, Link, Named, curve_of, setup_of
from .points import DEFAULT_STOP, Point, Stop, extended, reached
from .results import ResultsFile
from .simulator import Report
from .workers import Pool, check_placement, open_pool

Workers: TypeAlias = Any  # a number of threads, None, or a Client of Dask, which may be absent
_Task: TypeAlias = Any  # a future of threads or of Dask

_TASK_SECONDS = 0.4  # long enough to hide the cost of a task, short enough for Ctrl-C
_FEWEST_FRAMES, _MOST_FRAMES = 16, 1 << 18  # in a task, unless more are needed to fill a device
_WARM_UP_FRAMES = 3  # fewer would make the encoder compile a kernel of their own
_POLL_SECONDS = 0.1
# Up to four round trips pass between a result and the next task. More queued tasks bridge them.
_LATENCY_PER_TASK = _TASK_SECONDS / 4
# Rows are written after a tenth of the time so far, within these bounds, so that files stay small.
_SAVE_SECONDS = 0.25, 60.0


def run(
    link: Link,
    noise: float | Iterable[float],
    stop: Stop = DEFAULT_STOP,
    *,
    seed: int = 0,
    output: PathLike | None = None,
    workers: Workers = None,
    device: str = "auto",
    progress: Callable[[Point], object] | None = None,
    failures: PathLike | None = None,
    max_failures: int = MOST_FAILURES,
) -> list[Point]:
    """Simulate random messages at each level of noise, and return a Point for each.

    `output` is a CSV file. Counts are appended to it as they come, and a run goes on from what it
    holds for the same link and seed. `workers` is a number of threads, by default one for each
    core, or a Dask Client. `progress` is called with the running point several times a second.
    Unless time ends a point, its counts are the same for all workers and devices.

    `failures` is a .npz file. It gets the first `max_failures` failed frames of each point, as the
    arrays `frame`, `noise`, `words`, `llr` and `decoded`.
    """
    if not isinstance(link, Link) or not isinstance(stop, Stop):
        raise InputError("run takes a Link, the levels of noise and a Stop, in this order.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a Point, not {progress!r}.")
    setup = setup_of(link)
    levels = noise_levels(setup.model, noise, stop)
    curve = curve_of(link, checked_int(seed, "seed", 0, MOST_SEED))
    check_placement(link, workers, device)
    if output is not None and not all(isinstance(part, Named) for part in setup.own_parts):
        raise InputError(
            "A results file must tell your channel or decoder from every other. "
            'Pass it as Named("its name and settings", function).'
        )
    most, kept = checked_int(max_failures, "max_failures", 1), None
    if failures is not None:
        kept = FailuresFile(check_failures_path(failures, output), link, curve, most)
    with open_pool(link, workers, device) as pool, working_clock() as clock:
        file = None if output is None else ResultsFile(output)
        own = bool(setup.own_parts)
        sweep = _Sweep(pool, stop, file, kept, progress or (lambda point: None), clock, own)
        sweep.is_remote = hasattr(workers, "nthreads")
        # Building a failed frame calls a user's function, which one thread may not do beside it.
        sweep.ahead = 1 if own and kept else 2
        return [sweep.finish(Point(curve=curve, noise=level)) for level in levels]


def noise_levels(model: Model | None, noise: object, stop: Stop) -> list[float]:
    noise = untensored(noise)
    if isinstance(noise, np.ndarray):
        noise = noise[()]  # a number, if it has no axis
    listed = (
        noise if isinstance(noise, Iterable) and not isinstance(noise, str | bytes) else [noise]
    )
    levels = [noise_level(model, value) for value in listed]
    if not levels:
        raise InputError("There is no level of noise to simulate. Give at least one.")
    if len(set(levels)) < len(levels):
        twice = next(level for level in levels if levels.count(level) > 1)
        raise InputError(f"The level of noise {twice:g} is listed twice. List it once.")
    if model and model.scale.domain[0] in levels and not (stop.max_frames or stop.max_seconds):
        raise InputError(
            f"A probability of 0 gives no errors, so it never ends. Give {option('max_frames')}."
        )
    return levels


@dataclasses.dataclass
class _Sweep:
    pool: Pool
    stop: Stop
    file: ResultsFile | None
    failures: FailuresFile | None
    progress: Callable[[Point], object]
    clock: Callable[[], float]
    warm: bool  # a user's function is given no trial frame
    is_remote: bool = False
    ahead: int = 2  # tasks for each worker
    filling: int = _FEWEST_FRAMES  # a task of fewer frames is no quicker, so its pace misleads

    def finish(self, point: Point) -> Point:
        def stored_total() -> Point:
            return self.file.total(point.curve, point.noise) if self.file else point

        point = self.failures.resume(point, stored_total) if self.failures else stored_total()
        self.progress(point)
        while not reached(self.stop, point):
            if not self.warm:
                self._warm_up(point)
            point = self._advance(point)
            self.progress(point)
        return point

    def _warm_up(self, point: Point) -> None:
        """Do the compiling that the clock cannot see: a GPU's, and that of a cluster's workers."""
        first = Frames(point.curve.seed, point.noise, 0, _WARM_UP_FRAMES)
        report = self._awaited(self.pool.submit(first))
        self.warm, self.filling = True, max(_FEWEST_FRAMES, report.filling)
        if self.is_remote:
            frames = first._replace(size=min(self.filling, self.stop.max_frames or self.filling))
            for trial in [self.pool.submit(frames) for _ in range(self.pool.width())]:
                self._awaited(trial)

    def _awaited(self, task: _Task) -> Report:
        while not (report := self.pool.wait(task, _POLL_SECONDS)):
            pass  # short waits let Ctrl-C through
        return report

    def _save(self, saved: Point, point: Point) -> Point:
        """Return the point, or a longer one that another run has stored."""

        def store_counts() -> Point:
            return self.file.record(saved, point) if self.file else point

        return self.failures.save(point, store_counts) if self.failures else store_counts()

    def _advance(self, point: Point) -> Point:
        """Count until the limit, or until another run is found to have added to the point."""
        tasks: deque[_Task] = deque()
        saved, handed_out, size = point, point.frames, _FEWEST_FRAMES
        origin = self.clock() - point.seconds
        try:
            while not reached(self.stop, point):
                width = self.pool.width()
                queued = self.ahead + int(self.pool.latency / _LATENCY_PER_TASK)
                while len(tasks) < queued * width:
                    if not (count := self._task_size(point, handed_out, size, width)):
                        break
                    frames = Frames(point.curve.seed, point.noise, handed_out, count)
                    tasks.append(self.pool.submit(frames))
                    handed_out += count
                # The clock moves only with the counts, since a row must hold frames.
                if result := self.pool.wait(tasks[0], _POLL_SECONDS):
                    tasks.popleft()
                    outcome, seconds, _ = result
                    pace = len(outcome["bit_errors"]) / max(seconds, 1e-6)
                    size = min(int(pace * _TASK_SECONDS), _MOST_FRAMES)
                    if self.failures:
                        self.failures.note(point, outcome)
                    point = dataclasses.replace(
                        extended(point, outcome, self.stop), seconds=self.clock() - origin
                    )
                    pause = min(max(point.seconds / 10, _SAVE_SECONDS[0]), _SAVE_SECONDS[1])
                    if point.seconds - saved.seconds >= pause:
                        if (stored := self._save(saved, point)) is not point:
                            saved = point = stored
                            break
                        saved = point
                self.progress(point)
        finally:
            point = self._save(saved, point)  # first, since a lost cluster refuses to cancel
            for task in tasks:
                task.cancel()
        return point

    def _task_size(self, point: Point, handed_out: int, size: int, width: int) -> int:
        """Return the frames for the next task: 0 if those handed out will probably be enough."""
        stop, needed = self.stop, float("inf")
        if stop.frame_errors:
            left = stop.frame_errors - point.frame_errors
            needed = 1.05 * left * (point.frames + 1) / (point.frame_errors + 1)
        if stop.max_seconds and point.seconds:
            needed = min(needed, (stop.max_seconds - point.seconds) * point.frames_per_second)
        if handed_out - point.frames > needed:
            return 0
        size = max(self.filling, int(min(size, needed / width)))
        return min(size, stop.max_frames - handed_out) if stop.max_frames else size
