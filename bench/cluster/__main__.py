"""Try runs on a Dask cluster under load, with latency, and with workers killed.

Each run must give the counts of a local run, in memory and in its results file. The cluster has two
worker processes, and everything stays on the loopback interface. The exit status is 1 if any run
differs, fails or does not end in time. This needs Linux.
"""

import argparse
import logging
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from blocktri_gpu import simulate as sim
from blocktri_gpu.simulate import running

from .. import reports
from ..timing import Stopwatch
from .loopback import PATIENCE, WORKERS, check_time, counts, distant_client, near_client, small_link

_DELAY = 0.12  # seconds, each way
_EBN0, _STOP = 3.0, sim.Stop(frame_errors=100)
_TASK_FRAMES = 200  # so that even a short run has many tasks
_BUSY = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): pass"  # it cannot outlive us

Progress = Callable[[sim.Point], None]
# A condition yields the client to use, and a function that sets up one run, given its last frame.
Condition = Iterator[tuple[Any, Callable[[int], Progress]]]


def _undisturbed(frames: int) -> Progress:
    return lambda point: None


@contextmanager
def load(client: Any) -> Condition:
    """Confine the scheduler, the client, the workers and a busy process to one core."""
    cores = os.sched_getaffinity(0)
    with subprocess.Popen([sys.executable, "-c", _BUSY, str(os.getpid())]) as busy:
        processes = [os.getpid(), busy.pid, *client.run(os.getpid).values()]
        try:
            _confine(processes, {min(cores)})
            yield client, _undisturbed
        finally:
            _confine(processes, cores)
            busy.kill()


def _confine(processes: list[int], cores: set[int]) -> None:
    for process in processes:
        for thread in Path(f"/proc/{process}/task").iterdir():
            with suppress(ProcessLookupError):  # a thread may end meanwhile
                os.sched_setaffinity(int(thread.name), cores)


@contextmanager
def latency(client: Any) -> Condition:
    with distant_client(client.scheduler.address, _DELAY) as distant:
        yield distant, _undisturbed


@contextmanager
def kills(client: Any) -> Condition:
    """Kill a worker at a random frame in the first half of each run. Dask starts another."""
    rng, killed = random.Random(1), set()

    def set_up(frames: int) -> Progress:
        watch = Stopwatch()
        while len(alive := _living(client) - killed) < WORKERS:
            check_time(watch)
        victims, moment = [rng.choice(sorted(alive))], rng.randrange(frames // 2)

        def kill(point: sim.Point) -> None:
            if victims and point.frames > moment:
                killed.add(victims[0])
                os.kill(victims.pop(), signal.SIGKILL)

        return kill

    yield client, set_up


def _living(client: Any) -> set[int]:
    client.wait_for_workers(WORKERS, PATIENCE)
    return set(client.run(os.getpid, on_error="ignore").values())


CONDITIONS = {"load": load, "latency": latency, "kills": kills}


def trial(client: Any, set_up: Callable[[int], Progress], seed: int) -> tuple[bool, float]:
    """Return whether a run on the cluster gave the local counts, and its seconds."""
    local = sim.run(small_link(), _EBN0, _STOP, seed=seed, workers=1, device="cpu")
    disturb, watch = set_up(local[0].frames), Stopwatch()

    def progress(point: sim.Point) -> None:
        check_time(watch)
        disturb(point)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        options = {"output": path, "workers": client, "device": "cpu", "progress": progress}
        try:
            found = sim.run(small_link(), _EBN0, _STOP, seed=seed, **options)
        except Exception as error:  # the other trials still count
            print(f"Seed {seed}: {type(error).__name__}: {error}", file=sys.stderr)
            return False, watch.seconds
        return counts(found) == counts(sim.read_results(path)) == counts(local), watch.seconds


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench.cluster", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--runs", type=reports.positive, default=20, help="in each condition")
    options = parser.parse_args()
    running._MOST_FRAMES = _TASK_FRAMES
    logging.disable(logging.ERROR)  # Dask logs each death
    rows = []
    sim.run(small_link(), _EBN0, _STOP, device="cpu")  # compiles for the workers too
    with near_client() as client:
        sim.run(small_link(), _EBN0, _STOP, workers=client, device="cpu")
        for name in sorted(options.only, key=list(CONDITIONS).index):
            with CONDITIONS[name](client) as condition:
                results = [trial(*condition, seed) for seed in range(options.runs)]
            right, seconds = zip(*results, strict=True)
            print(f"{name}: {sum(right)} of {len(right)} runs are right", file=sys.stderr)
            times = statistics.median(seconds), max(seconds)
            rows.append([name, len(right), sum(right), *times, all(right)])
    titles = ["condition", "runs", "with the local counts", "median, s", "slowest, s", "verdict"]
    print(reports.table(titles, rows))
    return int(not all(row[-1] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
