"""The tables of GF(q), and the form of the coefficients, as kernels/encode/field.cuh reads them."""

import numpy as np

from ...algebra.field import Field
from ...core.arrays import Array

_LARGEST_SHARED_FIELD = 4096  # its tables take 24 KB


def tile_rows(field: Field) -> int:
    """Return the number of codewords that share one 32-bit slot."""
    return 32 if field.q == 2 else 4 // field.dtype.itemsize


def _uses_logarithms(field: Field) -> bool:
    return field.degree > 1 and (field.p > 2 or field.q > 256)


def build(field: Field) -> Array:
    """Return the tables as 32-bit words. A prime field has none."""
    q, degree = field.q, field.degree
    if degree == 1:
        return np.zeros(0, np.uint32)
    if _uses_logarithms(field):
        entries = np.concatenate([field.log % (q - 1), field.exp[: 2 * q + q % 2]])
        return entries.astype(np.uint16).view(np.uint32)
    # Plane 2 i + h holds the products with (4 h + 0, 1, 2, 3) << 3 i, for each nibble of c.
    plane = np.arange(degree // 3 * 2 + (degree % 3 > 0))[:, None]
    x = (4 * (plane % 2) + np.arange(4)) << 3 * (plane // 2)
    c = np.arange(16) << 4 * np.arange(1 + (degree > 4))[:, None]
    products = field.mul(x[:, None, None, :] % q, c[..., None] % q)
    return products.astype(np.uint8).view(np.uint32).ravel()


def shared_words(field: Field) -> int:
    """Return the words of shared memory that the tables take in each block."""
    return len(build(field)) if field.q <= _LARGEST_SHARED_FIELD else 0


def coefficients(field: Field, values: Array) -> Array:
    """Return coefficients in the form that the field's kernel multiplies by."""
    form = field.log[values] % (field.q - 1) if _uses_logarithms(field) else values
    return np.asarray(form, np.uint16)
