"""H as sums over bytes, which is all that the kernels know of a field.

A product with a constant is linear over GF(p). So where a symbol is several bytes, an entry of H
becomes a small matrix that acts on them:

    GF(2) to GF(256), primes below 256   one byte, and the entry itself
    GF(2^9) to GF(2^16)                  a low and a high byte, and 2 x 2 maps of a byte's bits
    primes above 256                     c x = c low + (256 c mod p) high
    GF(p^d) with odd p                   d digits, and a d x d matrix over GF(p)
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...algebra.field import Field, get_field
from ...algebra.tables import arithmetic
from ...core.arrays import Array, ceil_div
from ...jit.isa import ENTRY, ISAS
from .sums import InstructionSet, Terms

_CHUNK_VALUES = 1 << 10


class ByteMatrix(NamedTuple):
    isa: InstructionSet
    terms: Terms
    columns: int  # bytes in a word
    rows: int  # bytes in a syndrome


def has_digits(field: Field) -> bool:
    """Tell whether symbols must be split into their digits before a kernel sees them."""
    return field.p > 2 and field.degree > 1


def byte_matrix(H: scipy.sparse.csr_array, field: Field) -> ByteMatrix:
    p, wide = field.p, field.q > 256 and not has_digits(field)
    isa = arithmetic(field if p == 2 and not wide else get_field(2))
    if wide or p > 2:
        values = np.flatnonzero(np.bincount(H.data))
        if p == 2:
            isa = _with_byte_maps(isa, field, values)
            blocks = 1 + np.arange(4 * len(values), dtype=np.int32).reshape(-1, 2, 2)
        else:
            places = np.array([1, 256]) if wide else p ** np.arange(field.degree)
            digits = field.digits(field.mul(values[:, None], places)).swapaxes(1, 2)
            blocks = ((digits + p // 2) % p - p // 2).astype(np.int32)  # these fit in 16 bits
        shape = H.shape[0] * blocks.shape[1], H.shape[1] * blocks.shape[2]
        entries = blocks[np.searchsorted(values, H.data)], H.indices, H.indptr
        H = scipy.sparse.bsr_array(entries, shape=shape).tocsr()
        H.eliminate_zeros()
    limit = p if has_digits(field) else min(field.q, 256)
    arrays = H.indptr.astype(np.uint64), H.indices.astype(np.uint32), H.data.astype(np.int32)
    return ByteMatrix(isa, Terms(p, limit, *arrays), H.shape[1], H.shape[0] * (1 + (p > 256)))


def _with_byte_maps(isa: InstructionSet, field: Field, values: Array) -> InstructionSet:
    """Give entry 1 + 4 i + 2 b + a what byte a of a symbol adds to byte b of its product with i."""
    bits = 1 << np.arange(16).reshape(2, 8)
    products = np.zeros((1 + 4 * len(values), ENTRY), np.uint8)
    done = 1
    for chunk in np.array_split(values, ceil_div(len(values), _CHUNK_VALUES)):
        images = field.mul(chunk[:, None, None], np.where(bits < field.q, bits, 0))
        entries = ISAS[type(isa)].table(np.stack([images & 255, images >> 8], 1).reshape(-1, 8))
        products[done : done + len(entries), : entries.shape[1]] = entries
        done += len(entries)
    return type(isa)(products.ravel())
