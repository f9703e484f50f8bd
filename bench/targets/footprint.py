"""The time and the peak resident memory of some work, as Linux counts it."""

import ctypes
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .. import Unavailable
from ..timing import Stopwatch

MB = 1 << 20


@dataclass
class Footprint:
    """`peak` is the bytes of the whole process, and `rise` is how far that is above the start."""

    seconds: float = 0.0
    peak: int = 0
    rise: int = 0


@contextmanager
def footprint() -> Iterator[Footprint]:
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)  # or the work could hide in memory that was freed earlier
    try:
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    except OSError as error:
        raise Unavailable("measuring memory needs Linux's /proc/self/clear_refs") from error
    found, before, watch = Footprint(), _bytes("self/status", "VmRSS"), Stopwatch()
    yield found
    found.seconds = watch.seconds
    found.peak = _bytes("self/status", "VmHWM")
    found.rise = max(found.peak - before, 0)


def available() -> int:
    return _bytes("meminfo", "MemAvailable")


def _bytes(file: str, key: str) -> int:
    return 1024 * int(Path("/proc", file).read_text().partition(f"{key}:")[2].split()[0])
