"""Dask clusters on the loopback interface, near or behind a proxy that delays every byte."""

import asyncio
import threading
import time
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress

_CONNECT_SECONDS = 300  # Dask's own 30 can run out while processes start on a busy machine


@contextmanager
def cluster_client(**options):
    import dask
    from distributed import Client, LocalCluster

    silent = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    # Without this, the scheduler serves its health pages on every interface.
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": _CONNECT_SECONDS}),
        LocalCluster(threads_per_worker=1, scheduler_kwargs=pages, **silent, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def distant_client(address, delay):
    """Yield a client whose messages take `delay` seconds each way to a scheduler on loopback."""
    from distributed import Client

    started = Future()
    proxy = _proxy(int(address.rpartition(":")[2]), delay, started)
    thread = threading.Thread(target=asyncio.run, args=[proxy], daemon=True)
    thread.start()
    port, stop = started.result(_CONNECT_SECONDS)
    try:
        with Client(f"127.0.0.1:{port}", timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            yield client
    finally:
        stop()
        thread.join()


async def _proxy(port, delay, started):
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()

    async def forward(reader, writer):
        """Pass on each read `delay` later, so that the delay does not limit the throughput."""
        with closing(writer):
            with suppress(OSError):
                while data := await reader.read(1 << 16):
                    loop.call_later(delay, writer.write, data)
            await asyncio.sleep(delay)

    async def connect(from_client, to_client):
        with closing(to_client), suppress(OSError, asyncio.CancelledError):
            from_scheduler, to_scheduler = await asyncio.open_connection("127.0.0.1", port)
            await asyncio.gather(
                forward(from_client, to_scheduler), forward(from_scheduler, to_client)
            )

    with closing(await asyncio.start_server(connect, "127.0.0.1", 0)) as server:
        own_port = server.sockets[0].getsockname()[1]
        started.set_result((own_port, lambda: loop.call_soon_threadsafe(stopped.set)))
        await stopped.wait()


def within(seconds):
    """Return a function, such as a run's `progress`, that raises once this time has passed."""
    deadline = time.monotonic() + seconds

    def check(point=None):
        if time.monotonic() > deadline:
            raise AssertionError(f"The work has not ended after {seconds} s.")

    return check
