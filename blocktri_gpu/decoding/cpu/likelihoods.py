"""What the channel says of a symbol of GF(2^p), with its values across the SIMD lanes."""

import numpy as np

from ...core.arrays import Array
from ...jit import lean_kernel, subroutine
from ...jit.elementary import exp_minus
from ...jit.vectors import (
    LANES,
    Pointer,
    advanced,
    copy_elements,
    floats,
    lane_numbers,
    load,
    scalars,
    smaller,
    store,
    where,
)
from ..rules import CHANNEL_LIMIT


@subroutine
def _from_bits(llr: Pointer, p: int, row: Pointer) -> None:
    """Write 2^p log-likelihoods, or LANES if that is more, as `likelihoods_of_bits` adds them."""
    for at in range(0, 1 << p, LANES):
        total, values = floats(0.0), lane_numbers() + at
        for i in range(p):
            is_zero = (values >> (p - 1 - i) & 1) == 0
            total = total + smaller(where(is_zero, floats(llr[i]), floats(-llr[i])), 0.0)
        store(row, at, total)


@subroutine
def probabilities(given: Pointer, count: int, q: int, row: Pointer) -> None:
    """Write a symbol's probabilities over the largest, from `count` log-likelihoods or LLRs."""
    top = np.float32(0)
    if count < q:
        _from_bits(given, count, row)
    else:
        copy_elements(given, row, q)
        top = row[0]
        for a in range(q):
            top = row[a] if row[a] > top else top
    for at in range(0, q, LANES):
        store(row, at, exp_minus(smaller(top - load(floats(0.0), row, at), CHANNEL_LIMIT)))


@lean_kernel
def _expand(llr: Array, p: int, table: Array) -> None:
    for symbol in range(len(llr) // p):
        _from_bits(advanced(scalars(llr), symbol * p), p, advanced(scalars(table), symbol << p))


def likelihoods_of_bits(llr: Array, p: int) -> Array:
    """Do as the function of this name in core/llr.py, for contiguous float32 on the host."""
    table = np.empty((llr.size // p << p) + LANES, np.float32)
    _expand(llr.reshape(-1), p, table)
    return table[:-LANES].reshape(len(llr), llr.shape[1] // p, 1 << p)
