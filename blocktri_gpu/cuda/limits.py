"""The device limits that launch plans are made for. This needs neither cupy nor a GPU."""

import math
from typing import NamedTuple

WARP = 32
# A GPU that drives a display stops a kernel after about 2 s. This is under a quarter of that.
WATCHED_CLOCKS = 1 << 29


class Limits(NamedTuple):
    """What a device reports. Shared memory is in bytes; an SM is a streaming multiprocessor."""

    shared_per_block: int
    shared_per_sm: int
    threads_per_sm: int
    sms: int
    cache_per_sm: int = 1 << 18  # its share of the L2 cache
    bytes_a_clock: float = 12.0  # an SM's share of the bandwidth of global memory
    kernel_clocks: float = math.inf  # that a launch may be planned to take
