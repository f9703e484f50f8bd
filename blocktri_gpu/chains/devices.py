"""Running one function of an array where that array lives."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..core import batch
from ..core.batch import AnyArray
from ..core.tensors import like
from ..cuda.arrays import ForeignArray
from ..cuda.probe import require_gpus


def where_it_lives(
    work: Callable[[AnyArray, ModuleType], AnyArray], given: ForeignArray, noun: str
) -> ForeignArray:
    """Return work(array, xp) in the caller's library. `xp` is numpy, or cupy on their stream."""
    if not batch.on_device(given):
        return like(given, work(batch.host_array(given, noun), np))
    require_gpus()
    import cupy

    from ..cuda import resident

    with resident.working_on(given), resident.results_for(given):
        return resident.hand_back(work(resident.borrow(given, noun), cupy), given)
