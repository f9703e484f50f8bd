"""Field arithmetic on single elements, for compiled code."""

from typing import NamedTuple

from ..core.arrays import Array
from ..core.field import Field
from .compiling import int64, subroutine


class Tables(NamedTuple):
    """A field as kernels take it."""

    q: int
    p: int
    exp: Array
    log: Array


def tables_of(field: Field) -> Tables:
    return Tables(field.q, field.p, field.exp, field.log)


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
