"""Runs through a proxy that puts the client 120 ms from its scheduler."""

from functools import partial

import pytest

from bench.cluster.loopback import (
    PATIENCE,
    check_time,
    counts,
    distant_client,
    near_client,
    small_link,
)
from bench.timing import Stopwatch
from blocktri_gpu import simulate as sim
from blocktri_gpu.channel.streams import Frames
from blocktri_gpu.simulate import running
from blocktri_gpu.simulate.simulator import Simulator
from blocktri_gpu.simulate.workers import open_pool


@pytest.fixture(scope="module")
def client():
    sim.run(small_link(), 2, sim.Stop(frame_errors=50))  # compiles for the workers too
    with near_client() as client:
        yield client


def test_a_distant_scheduler_gives_the_counts_of_a_local_run(client):
    stop = sim.Stop(frame_errors=50)
    with distant_client(client.scheduler.address, 0.12) as distant:
        in_time = partial(check_time, Stopwatch())
        found = sim.run(small_link(), 2, stop, workers=distant, progress=in_time)
    assert counts(found) == counts(sim.run(small_link(), 2, stop))


def test_a_distant_scheduler_gets_more_tasks_and_returns_them_together(client, monkeypatch):
    watch = Stopwatch()
    with distant_client(client.scheduler.address, 0.12) as distant:
        submit, gather, tasks, fetches = distant.submit, distant.gather, [], []

        def submitting(*arguments, **options):
            tasks.append(submit(*arguments, **options))
            return tasks[-1]

        def gathering(ready):
            fetches.append(len(ready))
            return gather(ready)

        def let_all_finish(point):
            check_time(watch)
            for task in tasks:
                task.exception()

        monkeypatch.setattr(distant, "submit", submitting)
        monkeypatch.setattr(distant, "gather", gathering)
        monkeypatch.setattr(running, "_MOST_FRAMES", 16)
        monkeypatch.setattr(running, "_POLL_SECONDS", 0.001)
        # The pool's first tasks are as large as it takes to fill a worker.
        with open_pool(small_link(), distant, "cpu") as pool:
            size = pool.wait(pool.submit(Simulator.run, Frames(0, 2.0, 0, 3)), PATIENCE).filling
        stop = sim.Stop(max_frames=12 * max(16, size))
        sim.run(small_link(), 2, stop, workers=distant, progress=let_all_finish)
    assert max(fetches) >= 4 * 2  # two workers near their scheduler have two tasks each
