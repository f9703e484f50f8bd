"""The LU factors of an ATM. Read from its last row to its first, T is lower triangular, so

    T  S  =  T  O       I  T^-1 S
    V  N     V  L_Phi   O  U_Phi

with Phi = L_Phi U_Phi. All the fill lies in the `gap` columns of T^-1 S and in the factors of Phi.
"""

import numpy as np
import scipy.sparse
from scipy.sparse import csr_array

from ....algebra import elimination
from ....algebra.field import Field
from ....algebra.tables import Tables, plus, tables_of, times
from ....core.arrays import Array
from ....jit import int64, lean_kernel
from ..gap import schur_complement
from ..peeling import Peeling


def lu_factors(A: csr_array, gap: int, field: Field) -> tuple[csr_array, csr_array]:
    """Return L and U in the order of A's own rows and columns. U has ones on its diagonal."""
    m = A.shape[0]
    t, right = m - gap, np.zeros((m, gap), np.uint16)
    if gap:
        # In A transposed, the sums that clear the deferred rows are T^-1 S times T's diagonal.
        backwards, border = np.arange(t)[::-1], np.arange(t, m)
        peeling = Peeling(backwards, backwards, border, border)
        packed = schur_complement(A.T.tocsr(), field, peeling, np.arange(m))
        right[:] = elimination.unpack(field, packed, gap)
        right[:t] = field.exp[field.log[right[:t]] + field.log[field.inv(A.diagonal()[:t]), None]]
        _eliminate(tables_of(field), right[t:])
    lower, right[t:] = np.tril(right[t:]), np.triu(right[t:], 1)
    identity = scipy.sparse.eye_array(m, dtype=np.int64, format="csr")
    L = scipy.sparse.hstack([A[:, :t], _in_corner(lower, (m, gap))], format="csr")
    return L, identity + _in_corner(right, (m, m))


def _in_corner(dense: Array, shape: tuple[int, int]) -> csr_array:
    """Return a sparse matrix that has the dense one at its bottom right."""
    rows, columns = np.nonzero(dense)
    places = rows + shape[0] - dense.shape[0], columns + shape[1] - dense.shape[1]
    return csr_array((dense[rows, columns].astype(np.int64), places), shape=shape)


@lean_kernel
def _eliminate(field: Tables, phi: Array) -> None:
    """Factor in place. The gap's rows and columns were paired so that no pivot is zero."""
    for i in range(len(phi)):
        pivot_row = phi[i, i + 1 :]
        inverse = int64(field.exp[field.q - 1 - field.log[phi[i, i]]])
        for j in range(len(pivot_row)):
            pivot_row[j] = times(field, int64(pivot_row[j]), inverse)
        for below in range(i + 1, len(phi)):
            row, factor = phi[below, i + 1 :], times(field, int64(phi[below, i]), field.p - 1)
            if factor == 1 and field.p == 2:
                for j in range(len(row)):
                    row[j] ^= pivot_row[j]
            elif factor:
                for j in range(len(row)):
                    row[j] = plus(field, int64(row[j]), times(field, int64(pivot_row[j]), factor))
