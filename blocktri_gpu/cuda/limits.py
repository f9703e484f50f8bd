"""The device limits that launch plans are made for. This needs neither cupy nor a GPU."""

from typing import NamedTuple

WARP = 32


class Limits(NamedTuple):
    """What a device reports. Shared memory is in bytes; an SM is a streaming multiprocessor."""

    shared_per_block: int
    shared_per_sm: int
    threads_per_sm: int
    sms: int
