"""Side-by-side timing, for every benchmark.

A machine's speed drifts, so times from different moments do not compare. Here the contenders take
turns, round after round, and each is given the median of its turns. A contender is a call in this
process, or a job in a worker process, which may have imported a release:

    variables = ONE_THREAD | TARGETS["avx2"]()
    with release("078f1fc", folder).with_variables(**variables).worker() as theirs, ... as ours:
        times = side_by_side(
            {"theirs": InWorkers(job, theirs), "ours": InWorkers(job, ours)}, clock=cpu_time
        )
    gain = times["theirs"].over(times["ours"])
"""

import gc
import itertools
import math
import os
import platform
import statistics
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter, process_time
from typing import Any, TypeVar

from . import Unavailable
from .versions import Worker

Name = TypeVar("Name")
Sample = TypeVar("Sample")
Call = Callable[[], object]
Clock = Callable[[], float]

_THREAD_COUNTS = (
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
ONE_THREAD = dict.fromkeys(_THREAD_COUNTS, "1")
_BLAS_OVERRIDES = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")  # they can pin BLAS to slow kernels
_VECTOR_FLAGS = ("ssse3", "avx2", "avx512f", "avx512bw", "avx512vbmi", "gfni", "asimd", "sve")
_HASWELL = "sse3 ssse3 sse4.1 sse4.2 popcnt avx avx2 fma f16c bmi bmi2 lzcnt movbe"


def cpu_time() -> float:
    """Return the CPU time of all this process's threads, and of its children that have ended."""
    times = os.times()
    return process_time() + times.children_user + times.children_system


def _avx2_alone() -> dict[str, str]:
    from numpy._core._multiarray_umath import __cpu_dispatch__ as dispatched

    if "avx2" not in machine()["vector_flags"]:
        raise Unavailable("This CPU has no AVX2. Measure with the native target.")
    return {
        "BLOCKTRI_CPU": "avx2",
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in _HASWELL.split()),
        "NPY_DISABLE_CPU_FEATURES": " ".join(f for f in dispatched if "512" in f or "V4" in f),
    }


CLOCKS: dict[str, Clock] = {"wall": perf_counter, "cpu": cpu_time}
# Each returns the environment variables with which a process is compiled for that target.
TARGETS: dict[str, Callable[[], dict[str, str]]] = {"native": dict, "avx2": _avx2_alone}


class Stopwatch:
    """The wall clock since its making, for work that is done only once and has no contender."""

    def __init__(self) -> None:
        self._start = perf_counter()

    @property
    def seconds(self) -> float:
        return perf_counter() - self._start


@dataclass(frozen=True)
class Timing:
    """Seconds for one call, in each round."""

    samples: tuple[float, ...]

    @property
    def seconds(self) -> float:
        return statistics.median(self.samples)

    @property
    def spread(self) -> float:
        """The range of the rounds over their median: large on a busy machine."""
        return (max(self.samples) - min(self.samples)) / self.seconds

    def over(self, other: "Timing") -> float:
        """Return the median ratio within a round, whose turns saw the machine in the same state."""
        return statistics.median(a / b for a, b in zip(self.samples, other.samples, strict=False))


class InWorkers:
    """A contender in a worker process, or in several that work at once and share the calls.

    There `job()` prepares the call, once and outside the clock. `job` is pickled to get there.
    """

    _numbers = itertools.count()

    def __init__(self, job: Callable[[], Call], *workers: Worker) -> None:
        self._number, self._job, self._workers = next(self._numbers), job, workers

    def seconds_per_call(self, turn: float, clock: Clock) -> float:
        for worker in self._workers:
            worker.send(_take_turn, self._number, self._job, turn, clock)
        return 1 / sum(1 / worker.receive() for worker in self._workers)

    def forget(self) -> None:
        """Free the arrays that the workers hold for the call."""
        for worker in self._workers:
            worker.call(_forget, self._number)


_prepared: dict[int, Call] = {}  # in a worker, by the number of the contender


def _take_turn(number: int, job: Callable[[], Call], turn: float, clock: Clock) -> float:
    if number not in _prepared:
        _prepared[number] = job()
        _prepared[number]()  # with the warm-up, two calls: some plans are made only in the second
    return seconds_per_call(_prepared[number], turn, clock)


def _forget(number: int) -> None:
    _prepared.pop(number, None)


def in_turns(
    measures: Mapping[Name, Callable[[], Sample]],
    rounds: int,
    has_enough: Callable[[list[Sample]], bool] = lambda samples: False,
) -> dict[Name, list[Sample]]:
    """Take each measure once in every round. Every other round goes in the reverse order."""
    samples: dict[Name, list[Sample]] = {name: [] for name in measures}
    for number in range(rounds):
        for name in reversed(samples) if number % 2 else samples:
            if not has_enough(samples[name]):
                samples[name].append(measures[name]())
    return samples


def side_by_side(
    contenders: Mapping[Name, Call | InWorkers],
    *,
    rounds: int = 7,
    turn: float = 0.02,
    warm_up: bool = True,
    budget: float = math.inf,
    clock: Clock = perf_counter,
) -> dict[Name, Timing]:
    """Time the contenders in turns. A turn repeats its call until it has lasted `turn` seconds.

    The warm-up is one untimed call of each, which compiles code and touches memory. A call
    so slow that it has used `budget` seconds sits out the remaining rounds.
    """

    def take_turn(contender: Call | InWorkers, seconds: float) -> float:
        if isinstance(contender, InWorkers):
            return contender.seconds_per_call(seconds, clock)
        return seconds_per_call(contender, seconds, clock)

    for contender in contenders.values() if warm_up else ():
        take_turn(contender, 0.0)
    turns = {name: partial(take_turn, contender, turn) for name, contender in contenders.items()}
    samples = in_turns(turns, rounds, lambda times: sum(times) > budget)
    for contender in contenders.values():
        if isinstance(contender, InWorkers):
            contender.forget()
    return {name: Timing(tuple(times)) for name, times in samples.items()}


def seconds_per_call(call: Call, turn: float = 0.0, clock: Clock = perf_counter) -> float:
    """Repeat a call for at least `turn` seconds, and at least once, and return its mean time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        done, repeats, start = 0, 1, clock()
        while True:
            for _ in range(repeats):
                call()
            done, elapsed = done + repeats, max(clock() - start, 1e-9)
            if elapsed >= turn:
                return elapsed / done
            repeats = min(8 * done, math.ceil((turn - elapsed) * done / elapsed))
    finally:
        if collecting:
            gc.enable()


def single_thread() -> None:
    """Hold BLAS, OpenMP and numba to one thread, and let BLAS choose its own kernels.

    They read these settings as they load, so the command starts again if the settings were
    different. Call this first in `main`. An Encoder needs its own `threads=1`.
    """
    wanted = {name: value for name, value in os.environ.items() if name not in _BLAS_OVERRIDES}
    wanted |= ONE_THREAD
    if wanted != dict(os.environ):
        sys.stdout.flush()
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], wanted)


def machine() -> dict[str, Any]:
    """Describe the CPU and the system, for the head of a report."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().split("\n\n")[0].splitlines() if cpuinfo.exists() else []
    facts = {line.partition(":")[0].strip(): line.partition(":")[2].strip() for line in lines}
    name = facts.get("model name") or platform.processor() or platform.machine()
    if "cpu family" in facts:  # a virtual machine's model name often hides the generation
        name += f" (family {facts['cpu family']}, model {facts.get('model')})"
    flags = (facts.get("flags") or facts.get("Features", "")).split()
    return {
        "cpu": name,
        "cores": len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count(),
        "vector_flags": [flag for flag in _VECTOR_FLAGS if flag in flags],
        "caches": _caches(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
    }


def _caches() -> dict[str, str]:
    def fact(folder: Path, name: str) -> str:
        return (folder / name).read_text().strip()

    return {
        f"L{fact(folder, 'level')}": fact(folder, "size")
        for folder in sorted(Path("/sys/devices/system/cpu/cpu0/cache").glob("index*"))
        if (folder / "size").exists() and fact(folder, "type") != "Instruction"
    }
