"""ATSC 3.0: A/322, 6.1.3 and Annex A. Type B is built as DVB is.

Type A has M1 checks that accumulate, and then M2 that each have a parity bit of their own. An
address stays within its own part. The table goes on to cover the first M1 parity columns, and in a
part of M = 360 Q checks, the parity bit of check a is number 360 (a mod Q) + floor(a / Q).
"""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array
from ..code import Code
from .entry import Entry, StandardTable, entries_of_tables
from .expand import GROUP, addressed, binary_matrix, from_addresses, staircase


def entries() -> Iterator[Entry]:
    return entries_of_tables("atsc", "ATSC 3.0", _build)


def _build(table: StandardTable) -> Code:
    if len(table.parameters) == 2:
        return from_addresses(table)
    n, k, m1 = table.parameters
    m2 = n - k - m1
    groups, addresses = table.numbers()
    upper = addresses < m1
    rows, columns = addressed(groups[~upper], addresses[~upper] - m1, m2)
    parts = (
        addressed(groups[upper], addresses[upper], m1),
        staircase(k + _interleaved(m1)),
        (m1 + rows, columns),
        (m1 + np.arange(m2), k + m1 + _interleaved(m2)),
    )
    return Code(binary_matrix(n - k, n, *parts))


def _interleaved(checks: int) -> Array:
    return np.arange(checks).reshape(-1, GROUP).T.ravel()
