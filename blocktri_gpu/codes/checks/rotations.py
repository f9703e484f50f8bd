"""The syndrome kernel for a few words of a quasi-cyclic code: a circulant's rows in SIMD lanes.

Row i of the circulant with shift s reads symbol (i + s) mod Z of its block. With every block laid
out twice in a row, the Z rows read Z consecutive bytes, starting at s.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, starts_of
from ...jit import int64, lean_kernel, lines
from ...jit.lines import LINE
from ..circulants import Circulants
from .sums import InstructionSet, Terms, row_sum


class CheckRotations(NamedTuple):
    terms: Terms  # of the block rows, with sources in bytes
    size: int
    width: int  # in blocks


def rotations_of(circulants: Circulants, expanded: Terms) -> CheckRotations:
    """Return the plan for circulants whose expanded matrix has these terms, a byte a symbol."""
    size, (height, width), rows, columns, shifts, values = circulants
    terms = expanded._replace(
        starts=starts_of(np.bincount(rows, minlength=height)).astype(np.uint64),
        source=(2 * size * columns + shifts).astype(np.uint32),
        factor=values.astype(np.int32),
    )
    return CheckRotations(terms, size, width)


def scratch_bytes(plan: CheckRotations) -> int:
    """Room for a spare line, and for the doubled word and the syndrome with a line after each."""
    return (2 * plan.width + len(plan.terms.starts) - 1) * plan.size + 3 * LINE


@lean_kernel
def check_rotations(
    isa: InstructionSet, plan: CheckRotations, words: Array, out: Array, scratch: Array
) -> bool:
    """Write syndromes, or zero tests if `out` has one column. Return False for a bad symbol."""
    terms, Z, width = plan
    height, zero = len(terms.starts) - 1, lines.zero(isa)
    doubled = int64(scratch.ctypes.data) + LINE
    sums, largest = doubled + 2 * Z * width + LINE, zero
    lines.store(sums - LINE, zero)
    for word in range(len(words)):
        source = int64(words.ctypes.data) + word * words.shape[1]
        for half in range(2 * width):
            lines.copy(doubled + half * Z, source + half // 2 * Z, Z)
        for at in range(0, 2 * Z * width, LINE):
            largest = lines.maximum(largest, lines.load(isa, doubled + at))
        failed = zero
        for row in range(height):
            for at in range(0, Z, LINE):
                total = row_sum(isa, terms, row, doubled + at, 1, sums)
                total = lines.blend(total, zero, min(Z - at, LINE))
                lines.store(sums + row * Z + at, total)  # the next row overwrites the excess
                failed = lines.bitwise_or(failed, total)
        if out.shape[1] == 1:
            out[word, 0] = lines.reduce_or(failed) == 0
        else:
            lines.copy(int64(out.ctypes.data) + word * out.shape[1], sums, height * Z)
    return bool(lines.reduce_max(largest) < terms.limit)
