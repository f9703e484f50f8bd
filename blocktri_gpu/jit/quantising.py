"""LLRs from float32 into the format that a decoder holds, as `LlrFormat` defines it."""

import numpy as np

from ..core.llr import CERTAIN, LlrFormat
from .compiling import subroutine
from .elementary import flip
from .vectors import (
    LANES,
    Pointer,
    Vector,
    bits_of,
    converted,
    first_lane,
    floats,
    load,
    magnitude,
    nearest_whole,
    pack,
    smaller,
    store,
    where,
)


@subroutine
def _quantised(llr_format: LlrFormat, llr: Vector) -> Vector:
    size = magnitude(llr)
    units = (
        size if llr_format.itemsize == 4 else nearest_whole(size * np.float32(1 / llr_format.step))
    )
    return flip(
        where(size < CERTAIN, smaller(units, llr_format.limit), llr_format.certain), bits_of(llr)
    )


@subroutine
def quantise(llr_format: LlrFormat, source: Pointer, target: Pointer, count: int) -> bool:
    """Convert `count` LLRs. Tell whether all were numbers."""
    total, whole = floats(0.0), count & -LANES
    for at in range(0, whole, LANES):
        llr = load(total, source, at)
        total = total + magnitude(llr)
        store(target, at, converted(_quantised(llr_format, llr), target))
    for at in range(whole, count):
        llr = floats(source[at])
        total = total + magnitude(llr)
        target[at] = first_lane(converted(_quantised(llr_format, llr), target))
    return bool(pack(total == total) == (1 << LANES) - 1)
