"""Field arithmetic for checking words, which shares no table with the library or with a peer.

An element of GF(p^d) is a vector of d digits. With a = sum(a_i x^i), Horner's rule gives a b from
products of b with digits and from shifts by x. The same rule gives H w from the digits of H.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

import blocktri_gpu as bt
from blocktri_gpu.core.arrays import Array


def product(q: int, poly: int, a: Array, b: Array) -> Array:
    """Multiply elements, with broadcasting."""
    a, b = np.broadcast_arrays(a, b)
    return _horner(q, poly, a, b, lambda digit, digits: digit[..., None] * digits)


def syndrome(code: bt.Code, words: Array) -> Array:
    """Return H w for rows of symbols, as (m, words)."""
    H = code.matrix

    def times(digit: Array, digits: Array) -> Array:
        part = scipy.sparse.csr_array((digit, H.indices, H.indptr), H.shape)
        return np.asarray(part @ digits.reshape(code.n, -1)).reshape(code.m, *digits.shape[1:])

    return _horner(code.q, code.poly, H.data, words.T, times)


def _horner(q: int, poly: int, a: Array, b: Array, times: Callable[[Array, Array], Array]) -> Array:
    p = next(divisor for divisor in range(2, q + 1) if q % divisor == 0)
    places = np.array([p**i for i in range(16) if p**i < q])
    a, digits = a.astype(np.int64), b[..., None] // places % p
    total = times(a // places[-1] % p, digits) % p
    for place in places[-2::-1]:
        shifted = np.concatenate([0 * total[..., :1], total[..., :-1]], axis=-1)
        overflow = total[..., -1:] * (poly // places % p)
        total = (shifted - overflow + times(a // place % p, digits)) % p
    return np.asarray(total @ places)
