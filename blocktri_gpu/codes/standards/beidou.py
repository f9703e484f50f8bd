"""BeiDou: the interface documents of B1C, B2a and B2b, 6.2.2. GF(64), with x^6 + x + 1."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from ..code import Code
from .entry import Entry, StandardTable, entries_of_tables

_Q, _POLY = 64, 0b1000011


def entries() -> Iterator[Entry]:
    return entries_of_tables("beidou", "BeiDou", _build, _Q)


def _build(table: StandardTable) -> Code:
    n, k = table.parameters
    columns, values = np.hsplit(table.rectangle(), 2)
    places = np.indices(columns.shape)[0].ravel(), columns.ravel()
    return Code(scipy.sparse.coo_array((values.ravel(), places), shape=(n - k, n)), _Q, _POLY)
