"""LLRs from float32 into the format that a decoder holds, as `LlrFormat` defines it."""

import numpy as np

from ..core.arrays import Array
from ..core.llr import CERTAIN, LlrFormat
from .compiling import lean_kernel, subroutine
from .elementary import flip
from .vectors import (
    LANES,
    Pointer,
    Vector,
    bits_of,
    converted,
    floats,
    is_rare,
    larger,
    load,
    magnitude,
    pack,
    scalars,
    smaller,
    store,
    where,
)

KNOWN, NOT_A_NUMBER = 1, 2  # what quantising may find


@subroutine
def quantise(llr_format: LlrFormat, llr: Vector, out: Pointer, at: int) -> int:
    """Store LLRs in the units of the format. Return the flags of what was found."""
    units, found, limit = llr * np.float32(1 / llr_format.step), 0, llr_format.limit
    units = larger(smaller(units, limit), -limit)
    is_special = bits_of(floats(CERTAIN)) - 1 < bits_of(magnitude(llr))  # NaN's bits are larger yet
    if is_rare(is_special):
        units = where(is_special, flip(floats(llr_format.certain), bits_of(llr)), units)
        found = KNOWN if pack(llr == llr) == (1 << LANES) - 1 else NOT_A_NUMBER
    store(out, at, converted(units, out))
    return found


@lean_kernel
def quantise_frames(llr_format: LlrFormat, source: Array, target: Array, count: int) -> int:
    """Convert the first `count` LLRs of each row. `target` needs LANES elements of slack."""
    found = 0
    for row in range(len(source)):
        given, out = scalars(source[row]), scalars(target[row])
        for at in range(0, count & -LANES, LANES):
            found |= quantise(llr_format, load(floats(0.0), given, at), out, at)
        for at in range(count & -LANES, count):
            found |= quantise(llr_format, floats(given[at]), out, at)
    return found
