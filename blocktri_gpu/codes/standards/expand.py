"""The two ways in which a standard's table stands for the ones of H.

In a base matrix, shift s in block (a, b) puts a one in row a Z + i, column b Z + (i + s) mod Z, for
each i < Z. In a table of parity-bit accumulator addresses, address x of group g joins variable node
360 g + j to check node (x + j m / 360) mod m, for each j < 360.
"""

from typing import TypeAlias

import numpy as np
import scipy.sparse

from ...core.arrays import Array
from ..circulants import Circulants
from ..code import Code
from .entry import StandardTable

Positions: TypeAlias = tuple[Array, Array]  # rows and columns, of one shape

GROUP = 360


def circulant_matrix(
    rows: Array, columns: Array, shifts: Array, size: int
) -> scipy.sparse.csr_array:
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    return Circulants(size, shape, rows, columns, shifts, np.ones_like(shifts)).expanded()


def addressed(groups: Array, addresses: Array, m: int) -> Positions:
    j = np.arange(GROUP)
    return (addresses[:, None] + j * (m // GROUP)) % m, groups[:, None] * GROUP + j


def staircase(columns: Array) -> Positions:
    """Return the dual diagonal: column i meets checks i and i + 1, and the last only its own."""
    i = np.arange(len(columns))
    return np.concatenate([i, i[1:]]), np.concatenate([columns, columns[:-1]])


def joined(*parts: Positions) -> Positions:
    rows, columns = (np.concatenate([part[axis].ravel() for part in parts]) for axis in (0, 1))
    return rows, columns


def binary_matrix(m: int, n: int, *parts: Positions) -> scipy.sparse.csr_array:
    rows, columns = joined(*parts)
    return scipy.sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape=(m, n))


def lifted(base: Array, size: int) -> Code:
    """Return the code of a base matrix in which -1 is the zero block."""
    rows, columns = np.nonzero(base >= 0)
    return Code(circulant_matrix(rows, columns, base[rows, columns], size))


def from_base_matrix(table: StandardTable) -> Code:
    base = table.rectangle()
    return lifted(base, table.parameters[0] // base.shape[1])


def from_addresses(table: StandardTable) -> Code:
    """Return the code whose message columns have these addresses, and whose parity accumulates."""
    n, k = table.parameters
    message = addressed(*table.numbers(), n - k)
    return Code(binary_matrix(n - k, n, message, staircase(np.arange(k, n))))
