"""The self-test: a GPU is used only after it has reproduced the CPU's result. This needs no cupy.

Whatever owns a plan keeps a `SelfTest`, and calls `require` before each use. The first call on each
device compares a small sample, and the later ones only look the verdict up. A `Mismatch` is a
DeviceError, so it reaches a user who insisted on a GPU. For the others, `gpu_or_cpu` warns and
falls back to the CPU.
"""

import os
import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from ..core.arrays import Array, ceil_div
from ..core.batch import Words
from ..errors import Advice, DeviceError, marked, option, warn

Result = TypeVar("Result")


class Mismatch(DeviceError):
    """A GPU ran without an error, and gave another result than the CPU."""


class FallbackWarning(Advice, UserWarning):
    """The CPU does work that was meant for a GPU."""


class SelfTest:
    """The verdicts on one object's plans. Any number of threads may share it."""

    def __init__(self) -> None:
        self._verdicts: dict[Hashable, bool] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def require(self, device: int, plan: Hashable, what: str, agrees: Callable[[], bool]) -> None:
        """Raise Mismatch unless the device gives the CPU's `what`, such as "words".

        `agrees` makes the comparison, once. If it raises, nothing is remembered.
        """
        key = os.getpid(), device, plan
        if key not in self._verdicts:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._verdicts:
                    self._verdicts[key] = agrees()
        if not self._verdicts[key]:
            raise Mismatch(
                f"In a comparison with the CPU on first use, cuda:{device} gave wrong {what}. "
                f"Run blocktri doctor, and report what it prints. {option('device', 'cpu')} "
                "keeps off the GPU."
            )


def sample(words: Words, layout: str, count: int) -> Array:
    """Return at least `count` random words in a layout, the same ones each time."""
    q, length = words.field.q, words.length
    shape: tuple[int, ...] = (count, length)
    if layout == "packed":
        shape, q = (count, ceil_div(length, 8)), 256
    elif layout == "sliced":
        shape, q = ((1, length, ceil_div(count, 8)), 256) if q == 2 else ((1, length, count), q)
    return np.random.default_rng(0).integers(0, q, shape, words.field.dtype)


def gpu_or_cpu(
    doing: str,
    on_gpu: Callable[[], Result],
    on_cpu: Callable[[], Result],
    *,
    insist: bool,
    caught: type[DeviceError] = Mismatch,
) -> Result:
    """Fall back to the CPU with a warning, unless the user insisted on a GPU."""
    try:
        return on_gpu()
    except caught as error:
        if insist:
            raise
        warn(FallbackWarning(f"{doing} on the CPU. {marked(error)}"))
    return on_cpu()
