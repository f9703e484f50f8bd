"""A Dask cluster on the loopback interface, a proxy that makes it distant, and a job for both."""

import asyncio
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cache

import dask
from distributed import Client, LocalCluster

import blocktri_gpu as bt
from blocktri_gpu import simulate as sim

from ..timing import Stopwatch

WORKERS = 2
PATIENCE = 300  # seconds. Only a hang takes as long, even on a busy machine.


@cache
def small_link() -> sim.Link:
    decoder = sim.MinSum(scale=0.8, schedule="layered", iterations=20)
    return sim.Link(bt.sample_code((3, 6), 96, seed=1), sim.AWGN(), decoder)


def counts(points: list[sim.Point]) -> list[sim.Point]:
    return [replace(point, seconds=0.0) for point in points]


def check_time(watch: Stopwatch, point: sim.Point | None = None) -> None:
    """With its first argument given, this is a `progress` that ends a run which hangs."""
    if watch.seconds > PATIENCE:
        raise AssertionError(f"The work has not ended after {PATIENCE} s.")


@contextmanager
def near_client() -> Iterator[Client]:
    """Start worker processes and a scheduler, whose health pages stay on loopback too."""
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    places = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Else the cluster gives up a worker that is down, once again, 15 s after it was first killed.
    keeping = {"distributed.deploy.lost-worker-timeout": "1 day"}
    with dask.config.set(keeping | {"distributed.comm.timeouts.connect": PATIENCE}):
        cluster = LocalCluster(
            n_workers=WORKERS, threads_per_worker=1, scheduler_kwargs=pages, **places
        )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def distant_client(address: str, delay: float) -> Iterator[Client]:
    """Yield a client whose messages take `delay` seconds each way to a scheduler on loopback."""
    started = Future()
    proxy = _proxy(int(address.rpartition(":")[2]), delay, started)
    thread = threading.Thread(target=asyncio.run, args=[proxy], daemon=True)
    thread.start()
    port, stop = started.result(PATIENCE)
    try:
        with Client(f"127.0.0.1:{port}", timeout=PATIENCE, set_as_default=False) as client:
            yield client
    finally:
        stop()
        thread.join()


async def _proxy(port: int, delay: float, started: Future) -> None:
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()

    async def forward(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Pass on each read `delay` later, so that the delay does not limit the throughput."""
        with closing(writer):
            with suppress(OSError):
                while data := await reader.read(1 << 16):
                    loop.call_later(delay, writer.write, data)
            await asyncio.sleep(delay)

    async def connect(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with closing(to_client), suppress(OSError, asyncio.CancelledError):
            from_scheduler, to_scheduler = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(
                forward(from_client, to_scheduler), forward(from_scheduler, to_client)
            )

    with closing(await asyncio.start_server(connect, "127.0.0.1", 0)) as server:
        own_port = server.sockets[0].getsockname()[1]
        started.set_result((own_port, lambda: loop.call_soon_threadsafe(stopped.set)))
        await stopped.wait()
