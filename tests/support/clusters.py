"""Dask clusters on the loopback interface, and a bound on the time that a test may hang."""

import time
from contextlib import contextmanager

# Dask's own limits, 30 s and 15 s, can run out while a worker starts on a busy machine.
_PATIENT = {"distributed.comm.timeouts.connect": 300, "distributed.deploy.lost-worker-timeout": 600}


@contextmanager
def cluster_client(**options):
    import dask
    from distributed import Client, LocalCluster

    silent = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    # Without this, the scheduler serves its health pages on every interface.
    pages = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(_PATIENT),
        LocalCluster(threads_per_worker=1, scheduler_kwargs=pages, **silent, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def within(seconds):
    """Return a function, such as a run's `progress`, that raises once this time has passed."""
    deadline = time.monotonic() + seconds

    def check(point=None):
        if time.monotonic() > deadline:
            raise AssertionError(f"The work has not ended after {seconds} s.")

    return check
