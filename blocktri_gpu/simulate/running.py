"""Simulate the points of a curve: submit ranges of frames, count them in order, stop and save."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..channel.channels import Model, noise_level
from ..channel.streams import Frames
from ..core.arguments import checked_int
from ..core.output import PathLike
from ..core.tensors import untensored
from ..errors import InputError, option
from .clock import WorkingClock
from .failures import MOST_FAILURES, FailuresFile, check_failures_path
from .link import MOST_SEED, Link, curve_of, require_names, setup_of
from .points import DEFAULT_STOP, Point, Stop, extended, reached
from .results import ResultsFile
from .simulator import Simulator
from .workers import Pool, open_pool

Workers: TypeAlias = Any  # a number of threads, None, or a Client of Dask, which is optional
_Counts: TypeAlias = Callable[[], Point]

_TASK_SECONDS = 0.4  # long enough to hide the cost of a task, short enough for Ctrl-C
_FEWEST_FRAMES, _MOST_FRAMES = 16, 1 << 18  # in a task, unless more are needed to fill a device
_WARM_UP_FRAMES = 3  # fewer would make the encoder compile a kernel of their own
_POLL_SECONDS = 0.1  # short waits let Ctrl-C through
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
    """Measure a link's frame and bit error rates by Monte Carlo, at each level of noise.

    Each frame is a random message that is encoded, sent through the channel and decoded. It is a
    function of the seed, the noise and its own number alone. So unless time ends a point, the
    counts are the same for all workers and devices, and whether or not the run was interrupted.

    Args:
        link: The code, the channel and the decoder.
        noise: One level or several. For AWGN and Rayleigh it is Eb/N0 in dB, or Es/N0 if the
            channel has snr="esn0". For BSC and BEC it is the probability of a flip or an erasure.
        stop: When a point ends. By default that is at 100 frame errors or a million frames.
        seed: From 0 to 2**64 - 1. Another seed gives independent frames, and a curve of its own.
        output: A CSV file, to which counts are appended as they come. A run resumes from what it
            holds for the same link and seed. Several runs may share it, also at the same time if
            its file system has file locks.
        workers: A number of threads, or a Dask Client. By default there is a thread for each core,
            or just one if the channel or the decoder is your own function.
        device: "auto", "cpu", "cuda", "cuda:1" or "cuda:0,1". "auto" takes a GPU if one works.
        progress: A function that is called with the current Point several times a second.
        failures: A .npz file for the frames in error of this one curve. Its arrays have a row for
            each: `noise`, `frame` (its number), `words` (the codeword sent), `llr` (the decoder's
            input) and `decoded` (its hard decisions). Runs may share it as they do `output`.
        max_failures: The most frames that `failures` gets for each point: the first ones.

    Returns:
        A Point for each level, in the order given, with its counts, `fer`, `ber` and their 95%
        confidence intervals. The counts include those that `output` already held.

    Raises:
        InputError: An argument is wrong, or a file holds something else or cannot be written.
        DeviceError: A GPU was asked for and cannot do the work.
        ConnectionError: The Dask scheduler was lost, or its workers keep dying. After this, as
            after Ctrl-C, the counts so far are in `output`.

    Example:
        >>> import blocktri_gpu as bt
        >>> from blocktri_gpu import simulate as sim
        >>> link = sim.Link(bt.standard_code("wifi-648-1/2"), sim.AWGN(), sim.SumProduct())
        >>> low, high = sim.run(link, [0.5, 1.5], sim.Stop(frame_errors=10))
        >>> low.frame_errors, high.frame_errors, low.fer > high.fer
        (10, 10, True)
    """
    if not isinstance(link, Link) or not isinstance(stop, Stop):
        raise InputError("run takes a Link, the levels of noise and a Stop, in this order.")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function that takes a Point, not {progress!r}.")
    setup = setup_of(link)
    levels = noise_levels(setup.model, noise, stop)
    curve = curve_of(link, checked_int(seed, "seed", 0, MOST_SEED))
    if output is not None:
        require_names(setup)
    most, kept = checked_int(max_failures, "max_failures", 1), None
    if failures is not None:
        kept = FailuresFile(check_failures_path(failures, output), link, curve, most)
    again = len(setup.transmissions) > 1
    with open_pool(link, workers, device) as pool, (clock := WorkingClock()).running():
        file, own = None if output is None else ResultsFile(output, again), bool(setup.own_parts)
        # Rebuilding a failed frame calls a user's function, which a single thread must not overlap.
        ahead = 1 if own and kept else 2
        sweep = _Sweep(pool, stop, file, kept, progress or (lambda _: None), clock.now, own, ahead)
        return [sweep.finish(Point(curve=curve, noise=level)) for level in levels]


def noise_levels(model: Model | None, noise: Any, stop: Stop) -> list[float]:
    """Return the levels as a list of floats, or refuse them."""
    if isinstance(noise := untensored(noise), np.ndarray):
        noise = noise[()]  # a number, if it has no axis
    is_list = isinstance(noise, Iterable) and not isinstance(noise, str | bytes)
    levels = [noise_level(model, value) for value in (noise if is_list else [noise])]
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
    """The state that a run carries from one point to the next."""

    pool: Pool
    stop: Stop
    file: ResultsFile | None
    failures: FailuresFile | None
    progress: Callable[[Point], object]
    clock: Callable[[], float]
    warm: bool  # a user's function is given no warm-up frame
    ahead: int  # tasks queued for each worker
    filling: int = _FEWEST_FRAMES  # a task of fewer frames is no quicker, so its speed misleads

    def finish(self, point: Point) -> Point:
        total: _Counts = partial(self.file.total, point) if self.file else lambda: point
        point = self.failures.resume(point, total) if self.failures else total()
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
        self._trials(point, first, 1)
        if self.pool.latency:
            size = min(self.filling, self.stop.max_frames or self.filling)
            self._trials(point, first._replace(size=size), self.pool.width())

    def _trials(self, point: Point, frames: Frames, count: int) -> None:
        """Run tasks that are not counted, and learn from them how many frames fill a device."""
        for task in [self.pool.submit(Simulator.run, frames) for _ in range(count)]:
            while not (report := self.pool.wait(task, _POLL_SECONDS)):
                self.progress(point)
            self.warm, self.filling = True, max(_FEWEST_FRAMES, report.filling)

    def _save(self, saved: Point, point: Point) -> Point:
        """Return the point, or a longer one that another run has stored."""
        store: _Counts = partial(self.file.record, saved, point) if self.file else lambda: point
        return self.failures.save(point, store) if self.failures else store()

    def _advance(self, point: Point) -> Point:
        """Count until the limit, or until another run is found to have added to the point."""
        tasks: deque[Any] = deque()  # futures of threads or of Dask
        saved, submitted, size = point, point.frames, _FEWEST_FRAMES
        origin = self.clock() - point.seconds
        try:
            while not reached(self.stop, point):
                width = self.pool.width()
                queued = self.ahead + int(self.pool.latency / _LATENCY_PER_TASK)
                while len(tasks) < queued * width:
                    if not (count := self._task_size(point, submitted, size, width)):
                        break
                    frames = Frames(point.curve.seed, point.noise, submitted, count)
                    tasks.append(self.pool.submit(Simulator.run, frames))
                    submitted += count
                # The clock moves only with the counts, since a row must hold frames.
                if result := self.pool.wait(tasks[0], _POLL_SECONDS):
                    tasks.popleft()
                    speed = len(result.outcome["bit_errors"]) / max(result.seconds, 1e-6)
                    size = min(int(speed * _TASK_SECONDS), _MOST_FRAMES)
                    if self.failures:
                        self.failures.note(point, result.outcome)
                    point = extended(point, result.outcome, self.stop)
                    point = dataclasses.replace(point, seconds=self.clock() - origin)
                    interval = min(max(point.seconds / 10, _SAVE_SECONDS[0]), _SAVE_SECONDS[1])
                    is_due = point.seconds - saved.seconds >= interval
                    if is_due and (saved := self._save(saved, point)) is not point:
                        point = saved
                        break
                self.progress(point)
        finally:
            point = self._save(saved, point)  # first, since a lost cluster refuses to cancel
            for task in tasks:
                task.cancel()
        return point

    def _task_size(self, point: Point, submitted: int, size: int, width: int) -> int:
        """Return the frames for the next task: 0 if those submitted will probably be enough."""
        stop, needed = self.stop, float("inf")
        if stop.frame_errors:
            left = stop.frame_errors - point.frame_errors
            needed = 1.05 * left * (point.frames + 1) / (point.frame_errors + 1)
        if stop.max_seconds and point.seconds:
            needed = min(needed, (stop.max_seconds - point.seconds) * point.frames_per_second)
        if submitted - point.frames > needed:
            return 0
        size = max(self.filling, int(min(size, needed / width)))
        return min(size, stop.max_frames - submitted) if stop.max_frames else size
