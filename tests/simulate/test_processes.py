"""Runs that are killed, interrupted, doubled or spread over a Dask cluster on this machine."""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim
from blocktri_gpu.cli import simulate as command
from blocktri_gpu.simulate import running
from tests.support.clusters import cluster_client, within
from tests.support.links import MIN_SUM, counts, small_link

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

PATIENCE = 600  # seconds. Only a hang takes as long, even where kernels compile on a busy machine.
LINE = (
    "simulate H.alist --decoder min-sum --scale 0.8 --schedule layered --iterations 20 -o runs.csv"
)
# The command itself, but with a row for every small task, so that writes are often under way.
BUSY = """
import sys
from blocktri_gpu.cli import main, signals
from blocktri_gpu.simulate import running
running._SAVE_SECONDS, running._MOST_FRAMES = (0, 0), 100
signals._GRACE = 600  # a busy machine can hold up the main thread, which then looks stuck
sys.exit(main())
"""


@contextmanager
def started(matrix_file, flags):
    words = [sys.executable, "-c", BUSY, *LINE.split(), *flags.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A test run in the background would otherwise hand down an ignored Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, cwd=matrix_file.parent, **pipes) as process:
        signal.signal(signal.SIGINT, before)
        try:
            yield process
        finally:
            process.kill()


def wait_for_rows(path, process):
    size, in_time = max(1000, path.stat().st_size if path.exists() else 0), within(PATIENCE)
    while not path.exists() or path.stat().st_size <= size:
        assert process.poll() is None, process.stderr.read()
        in_time()
        time.sleep(0.005)


def assert_resumes_to_unbroken_counts(path):
    (saved,) = sim.read_results(path)
    link, stop = small_link(label="H"), sim.Stop(frame_errors=saved.frame_errors + 20)
    unbroken = counts(sim.run(link, 3, stop))
    assert counts(sim.run(link, 3, stop, output=path)) == unbroken
    assert counts(sim.read_results(path)) == unbroken


def test_a_run_killed_at_random_moments_resumes(matrix_file):
    path, moments = matrix_file.with_name("runs.csv"), random.Random(1)
    for _ in range(3):
        with started(matrix_file, "--ebn0 3 --max-frames 1e12") as process:
            wait_for_rows(path, process)
            time.sleep(moments.uniform(0, 0.1))
        assert process.returncode == -signal.SIGKILL
    assert_resumes_to_unbroken_counts(path)


def test_ctrl_c_ends_cleanly(matrix_file):
    path = matrix_file.with_name("runs.csv")
    with started(matrix_file, "--ebn0 3 --max-frames 1e12") as process:
        wait_for_rows(path, process)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, out) == (2, "")
    assert "Traceback" not in err and "95% interval" in err
    assert err.endswith("The counts are in runs.csv, and the same command resumes.\n")
    assert_resumes_to_unbroken_counts(path)


def test_two_processes_share_one_file(matrix_file):
    path, flags = matrix_file.with_name("runs.csv"), "--ebn0 3 --max-frames 1e12"
    with started(matrix_file, flags) as first:
        wait_for_rows(path, first)
        with started(matrix_file, "--ebn0 3,2 --max-frames 20000 --json") as second:
            out, err = second.communicate(timeout=PATIENCE)
        assert second.returncode == 0 and first.poll() is None, err
    points = sim.read_results(path)
    assert json.loads(out)[1]["bit_errors"] == points[0].bit_errors
    for point in points:
        alone = sim.run(small_link(label="H"), point.noise, sim.Stop(max_frames=point.frames))
        assert counts(alone) == counts([point])


@pytest.fixture(scope="module")
def shared_client():
    with cluster_client(n_workers=2, processes=True) as client:
        yield client


@pytest.fixture
def client(shared_client):
    shared_client.wait_for_workers(2, PATIENCE)  # another test may have killed them
    return shared_client


@pytest.mark.parametrize("stop", [sim.Stop(frame_errors=300), sim.Stop(max_frames=5001)])
def test_one_thread_two_threads_and_two_worker_processes_agree(client, stop):
    runs = [sim.run(small_link(), [2, 3], stop, seed=5, workers=w) for w in (1, 2, client)]
    assert counts(runs[0]) == counts(runs[1]) == counts(runs[2])


def test_a_floor_estimate_is_the_same_on_a_cluster(client):
    link = sim.Link(bt.Code([[1, 1, 0], [0, 1, 1]]), sim.AWGN(), MIN_SUM)
    here, there = (sim.estimate_floor(link, 8, workers=w) for w in (1, client))
    assert counts(here) == counts(there) and here[0].fer < 1e-3


def test_a_rate_matched_link_travels(client):
    match = bt.RateMatcher.nr(40, 400, rv=3, bits_per_symbol=4, device="cpu")
    link, stop = sim.Link(match, sim.AWGN(qam=16), MIN_SUM), sim.Stop(frame_errors=20)
    assert counts(sim.run(link, 3, stop, workers=client)) == counts(sim.run(link, 3, stop))


def test_plug_ins_and_their_errors_travel(client):
    link, stop = small_link(decoder=lambda llr: llr < 0), sim.Stop(max_frames=100)
    assert counts(sim.run(link, 2, stop, workers=client)) == counts(sim.run(link, 2, stop))
    with pytest.raises(ZeroDivisionError):
        sim.run(small_link(decoder=lambda llr: 1 / 0), 2, stop, workers=client)


def test_a_task_that_ends_near_the_poll_is_fetched(client, monkeypatch):
    """With so short a poll, one ends during every fetch."""
    monkeypatch.setattr(running, "_POLL_SECONDS", 0.0005)
    monkeypatch.setattr(running, "_MOST_FRAMES", 16)
    stop = sim.Stop(max_frames=500)
    found = sim.run(small_link(), 2, stop, workers=client, progress=within(PATIENCE))
    assert counts(found) == counts(sim.run(small_link(), 2, stop))


def test_the_command_takes_a_scheduler(client, blocktri, matrix_file, monkeypatch):
    monkeypatch.setattr(command, "_CONNECT_SECONDS", PATIENCE)
    line = "simulate H.alist --ebn0 2 --frame-errors 50 --json"
    (far,) = blocktri(line, "--scheduler", client.scheduler.address, status=0).json
    (near,) = blocktri(line, status=0).json
    assert (far["frames"], far["bit_errors"]) == (near["frames"], near["bit_errors"])


def test_killed_workers_lose_and_double_nothing(client, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_MOST_FRAMES", 500)
    victims, stop = list(client.run(os.getpid).values()), sim.Stop(max_frames=30_000)

    def kill(point):
        if victims and point.frames > 15_000 // len(victims):
            os.kill(victims.pop(), signal.SIGKILL)

    found = sim.run(small_link(), 3, stop, workers=client, progress=kill, output=tmp_path / "r.csv")
    assert not victims
    assert counts(found) == counts(sim.read_results(tmp_path / "r.csv"))
    assert counts(found) == counts(sim.run(small_link(), 3, stop))


@pytest.mark.parametrize("pause", [0, 2.1], ids=["at once", "when the workers are next counted"])
def test_a_lost_scheduler_is_reported_and_the_counts_are_kept(tmp_path, pause):
    with cluster_client(n_workers=1, processes=False, protocol="tcp://") as client:

        def close(point):
            if point.frames and client.status == "running":
                client.close()
                time.sleep(pause)

        with pytest.raises(ConnectionError, match="scheduler was lost"):
            sim.run(small_link(), 9, workers=client, progress=close, output=tmp_path / "r.csv")
    assert sim.read_results(tmp_path / "r.csv")[0].frames > 0


def test_a_scheduler_that_does_not_answer_is_refused(blocktri, matrix_file, monkeypatch):
    monkeypatch.setattr(command, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = blocktri("simulate H.alist --ebn0 2 -o runs.csv --scheduler", address)
    assert "No Dask scheduler answers" in result.refusal
    assert not matrix_file.with_name("runs.csv").exists()
