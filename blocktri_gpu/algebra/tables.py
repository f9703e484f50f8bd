"""A field as compiled code takes it: log and antilog tables, and tables for SIMD products.

A scalar product is a b = exp[log a + log b]. A SIMD product with a constant c is the GF(2)-linear
map that takes bit i to c x^i; see jit/isa.py.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..jit.compiling import int64, subroutine
from ..jit.isa import ENTRY, ISAS, available, instruction_set
from .field import Field


class Tables(NamedTuple):
    """GF(q) for scalar kernels."""

    q: int
    p: int
    exp: Array
    log: Array


def tables_of(field: Field) -> Tables:
    return Tables(field.q, field.p, field.exp, field.log)


def arithmetic(field: Field) -> Any:
    """Return the first argument of the SIMD kernels: the instruction set, with its products."""
    kind = available()[instruction_set()]
    products = np.zeros((field.q if field.q > 2 else 0, ENTRY), np.uint8)
    if field.q > 2:
        images = np.zeros((field.q, 8), np.int64)
        images[:, : field.degree] = field.mul(
            np.arange(field.q)[:, None], 1 << np.arange(field.degree)
        )
        for bit in range(field.lane_bits, 8):  # a byte may hold the symbols of several words
            images[:, bit] = images[:, bit - field.lane_bits] << field.lane_bits
        entries = ISAS[kind].table(images)
        products[:, : entries.shape[1]] = entries
    return kind(products.ravel())


@subroutine
def times(field: Tables, a: int, b: int) -> int:
    return int64(field.exp[field.log[a] + field.log[b]])


@subroutine
def plus(field: Tables, a: int, b: int) -> int:
    p = field.p
    if p == 2:
        return a ^ b
    if p == field.q:
        return a + b - (p if a + b >= p else 0)
    total, weight = 0, 1
    while weight < field.q:
        total += (a // weight + b // weight) % p * weight
        weight *= p
    return total
