"""CCSDS: the telemetry codes of 131.0-B (C2 in 7.3, AR4JA in 7.4) and the telecommand of 231.0-B.

AR4JA has three rows of M x M blocks, and its last M columns are punctured. A block is a sum of
permutations: number 0 is the identity, and in number t, with j = floor(4 i / M), row i has its one
in column (M / 4) ((theta_t + j) mod 4) + (phi_t(j, M) + i) mod (M / 4).

The H of C2 leaves 7156 message bits, and the standard's generator spans a subcode with 7154. Two
more checks give that subcode. They are dense, so they are outer checks, which decoders leave out.

The (8160, 7136) frame shortens C2 by its first 18 bits, and ends in two zeros. As a code of its
own, its H lacks those 18 columns, and has a check of weight 1 on each of the two bits.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse

from ..code import Code, outer_checks, with_outer_checks
from .entry import Entry, StandardTable, entries_of_tables, tables
from .expand import circulant_matrix

_TELEMETRY = "CCSDS 131.0-B"
_MESSAGE_BLOCKS = {"1/2": 2, "2/3": 4, "4/5": 8}
_C2_LIFT, _C2_N, _C2_K = 511, 8176, 7154
_C2_VIRTUAL_FILL, _C2_TAIL = 18, 2


def entries() -> Iterator[Entry]:
    for k in 1024, 4096, 16384:
        for rate, blocks in _MESSAGE_BLOCKS.items():
            size = k // blocks
            build = partial(_ar4ja, rate, size)
            yield Entry(f"ccsds-ar4ja-{k}-{rate}", _TELEMETRY, k + 3 * size, k, build, size)
    yield Entry("ccsds-c2", _TELEMETRY, _C2_N, _C2_K, _c2)
    n = _C2_N - _C2_VIRTUAL_FILL + _C2_TAIL
    yield Entry(f"ccsds-c2-{n}", _TELEMETRY, n, _C2_K - _C2_VIRTUAL_FILL, _c2_frame)
    yield from entries_of_tables("ccsds_tc", "CCSDS 231.0-B", _telecommand)


def _ar4ja(rate: str, size: int) -> Code:
    numbers = tables("ccsds_ar4ja")
    rows, columns, t = numbers[f"protograph-{rate}"].terms()[:, :, None]
    # The identity is the permutation with theta = phi = 0, and each quarter of one is a circulant.
    theta, phi = (
        np.pad(numbers[x].rectangle(), ((0, 0), (1, 0))) for x in ("theta", f"phi-{size}")
    )
    j = np.arange(4)
    quarters = 4 * rows + j, 4 * columns + (theta[0, t] + j) % 4, phi[j, t]
    rows, columns, shifts = (part.ravel() for part in quarters)
    H = circulant_matrix(rows, columns, shifts, size // 4)
    return Code(H, punctured=np.arange(H.shape[1])[-size:])


def _c2() -> Code:
    numbers = tables("ccsds_c2")
    rows, columns, shifts = numbers["shifts"].terms()
    block = np.arange(_C2_N) // _C2_LIFT
    outer = np.array([np.isin(block, blocks) for blocks in numbers["outer"].lines()], np.int64)
    H = scipy.sparse.vstack([circulant_matrix(rows, columns, shifts, _C2_LIFT), outer])
    return with_outer_checks(Code(H), len(outer))


def _c2_frame() -> Code:
    whole = _c2()
    shortened, tail = whole.matrix[:, _C2_VIRTUAL_FILL:], np.eye(_C2_TAIL, dtype=np.int64)
    H = scipy.sparse.block_array([[None, tail], [shortened, None]])  # the outer checks stay last
    return with_outer_checks(Code(H), outer_checks(whole))


def _telecommand(table: StandardTable) -> Code:
    rows, columns, shifts = table.terms()
    return Code(circulant_matrix(rows, columns, shifts, table.parameters[0] // 8))
