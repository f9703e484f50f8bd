"""A user's own bits and samples on a GPU. They stay there, on their owner's stream."""

from collections.abc import Callable
from types import ModuleType
from typing import cast

import cupy
import numpy as np

from ...algebra.field import get_field
from ...core import batch
from ...core.arrays import Array, ceil_div
from ...cuda import launch, resident
from ...cuda.arrays import ForeignArray
from ...errors import InputError

XP: ModuleType = cupy
check_symbols = resident.check_symbols
_THREADS = 128


def on_its_gpu(work: Callable[[], ForeignArray], *given: ForeignArray) -> ForeignArray:
    """Return the work's result as an array of the library of the first that is given."""
    arrays = list(filter(batch.on_device, given))
    if len(devices := sorted(set(map(resident.device_of, arrays)))) > 1:
        raise InputError(f"The arrays are on the GPUs {devices}. Put them all on one.")
    with resident.working_on(*arrays):
        result = work()
        with resident.results_for(arrays[0]):
            if cupy.cuda.get_allocator() == launch.allocate_outside_pool:
                result = result.copy()
        return resident.hand_back(result, arrays[0])


def take(value: ForeignArray, name: str) -> Array:
    """Return a cupy array. What cupy cannot hold stays as it is, for the caller to refuse."""
    if isinstance(value, np.ndarray):
        return cast(Array, cupy.asarray(value) if value.dtype.kind in "biufc" else value)
    plain = value.detach() if hasattr(value, "detach") else value
    return cast(Array, resident.borrow(plain, f"array {name}"))


def bit_llrs(points: Array, gain: Array, i: Array, q: Array) -> Array:
    """The twin of cpu/samples.py."""
    count, depth = len(gain), len(points).bit_length() - 2
    llr: Array = cupy.empty((count, depth), np.float32)
    defines = launch.field_defines(get_field()) | {"LABEL_BITS": depth, "CHANNEL_FADING": 0}
    launch.kernel("channel/samples.cu", "demap_samples", **defines)(
        ceil_div(count, _THREADS), _THREADS, count, cupy.asarray(points), gain, i, q, llr
    )
    return llr
