"""Arithmetic in GF(q), q = p^d, on arrays of integers.

An element is the integer whose base-p digits are the coefficients of its polynomial. The field's
polynomial is written in the same way, with its leading term: x^3 + x + 1 over GF(2) is 11. It need
only be irreducible, so logarithms are taken to the smallest primitive element, which may not be x.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

from ..core.arguments import as_int
from ..core.arrays import Array, read_only
from ..errors import InputError, option

MAX_ORDER = 65536

# The default is the smallest primitive polynomial, except where published codes use another.
_CUSTOMARY_POLYNOMIALS = {128: 137}


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """GF(q). Get one from `get_field`. The methods broadcast and return int64.

    `exp[log[a] + log[b]]` is a * b for all a and b: `log[0]` is 2(q - 1), and `exp` holds two
    periods followed by zeros.
    """

    q: int
    p: int
    degree: int
    poly: int
    exp: Array
    log: Array

    def __repr__(self) -> str:
        return f"GF({self.q})"

    def __reduce__(self) -> tuple[object, ...]:
        return get_field, (self.q, self.poly)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The smallest type that holds a symbol."""
        return np.dtype(np.uint8 if self.q <= 256 else np.uint16)

    @property
    def lane_bits(self) -> int:
        """The bits that a symbol takes where several share a word: 1, 2, 4, 8 or 16."""
        return 1 << ((self.q - 1).bit_length() - 1).bit_length()

    @property
    def minus_one(self) -> int:
        return self.p - 1

    def digits(self, a: npt.ArrayLike) -> Array:
        """Return the coefficients of each element on a new last axis, the constant first."""
        return _digits(a, self.p, self.degree)

    def from_digits(self, digits: Array) -> Array:
        """Undo `digits`, reducing each coefficient modulo p."""
        return _from_digits(digits, self.p)

    def add(self, a: npt.ArrayLike, b: npt.ArrayLike) -> Array:
        if self.p == 2:
            return np.asarray(np.asarray(a, np.int64) ^ np.asarray(b, np.int64))
        return self.from_digits(self.digits(a) + self.digits(b))

    def neg(self, a: npt.ArrayLike) -> Array:
        return self.mul(a, self.minus_one)

    def mul(self, a: npt.ArrayLike, b: npt.ArrayLike) -> Array:
        return np.asarray(self.exp[self.log[np.asarray(a)] + self.log[np.asarray(b)]], np.int64)

    def inv(self, a: npt.ArrayLike) -> Array:
        """Return the inverses of non-zero elements."""
        return np.asarray(self.exp[self.q - 1 - self.log[np.asarray(a)]], np.int64)

    def sum_segments(self, terms: Array, starts: Array) -> Array:
        """Sum `terms[starts[i]:starts[i + 1]]` along the first axis. An empty segment gives 0."""
        sums = np.zeros((len(starts) - 1, *terms.shape[1:]), np.int64)
        filled = np.flatnonzero(np.diff(starts))
        if len(filled) and self.p == 2:
            sums[filled] = np.bitwise_xor.reduceat(terms, starts[filled])
        elif len(filled):
            sums[filled] = self.from_digits(np.add.reduceat(self.digits(terms), starts[filled]))
        return sums


def get_field(q: int = 2, poly: int | None = None) -> Field:
    """Return GF(q). Without a polynomial, take the default one."""
    q = as_int(q, "q")
    p, degree = _prime_power(q)
    if poly is not None:
        poly = as_int(poly, "poly")
    if degree == 1:
        if poly and not p <= poly < 2 * p:
            raise InputError(
                f"GF({q}) is a prime field and takes no polynomial. Leave out {option('poly')}."
            )
        return _build(p, 1, 3 if p == 2 else 0)
    if poly is None:
        return _build(p, degree, _default_polynomial(p, degree))
    if not q <= poly < 2 * q:
        fault = f"is not monic of degree {degree}: with its leading term it is {q} to {2 * q - 1}"
    elif not _irreducible(poly, p, degree):
        fault = f"is reducible over GF({p})"
    else:
        return _build(p, degree, poly)
    raise InputError(
        f"{option('poly', poly)} does not define GF({q}), because it {fault}. "
        f"Leave out {option('poly')} to use {_default_polynomial(p, degree)}."
    )


class OverField(Protocol):
    """Whatever states its field, as a Code and a Schedule do."""

    @property
    def q(self) -> int: ...

    @property
    def poly(self) -> int: ...


def field_of(thing: OverField) -> Field:
    return _stated_field(thing.q, thing.poly)


_stated_field = lru_cache(get_field)


def _prime_power(q: int) -> tuple[int, int]:
    if 2 <= q <= MAX_ORDER:
        p = next((d for d in range(2, 257) if q % d == 0), q)
        for degree in range(1, 17):
            if p**degree == q:
                return p, degree
    raise InputError(
        f"{option('q', q)} is not the size of a supported field. "
        f"Use a prime power from 2 to {MAX_ORDER}, such as 2, 31 or 64."
    )


def _digits(a: npt.ArrayLike, p: int, count: int) -> Array:
    return np.asarray(np.asarray(a, np.int64)[..., None] // p ** np.arange(count) % p)


def _from_digits(digits: Array, p: int) -> Array:
    return np.asarray(digits % p @ p ** np.arange(digits.shape[-1]))


def _irreducible(poly: int, p: int, degree: int) -> bool:
    """Try division by every monic polynomial of at most half the degree."""
    for d in range(1, degree // 2 + 1):
        divisors = _digits(np.arange(p**d, 2 * p**d), p, d + 1)
        rest = np.tile(_digits(poly, p, degree + 1), (len(divisors), 1))
        for top in range(degree, d - 1, -1):
            rest[:, top - d : top + 1] -= rest[:, top, None] * divisors
            rest %= p
        if not rest.any(axis=1).all():
            return False
    return True


def _powers(element: int, p: int, degree: int, poly: int) -> Array | None:
    """Return element^0 to element^(q - 2) if the element is primitive, and else None."""
    q = p**degree
    # Multiplying by the element is linear over GF(p); row i of its matrix is element * x^i.
    rows = [_digits(element, p, degree)]
    for _ in range(degree - 1):
        rows.append((np.append(0, rows[-1][:-1]) - rows[-1][-1] * _digits(poly, p, degree)) % p)
    step, powers = np.array(rows), _digits([1], p, degree)
    while len(powers) < q - 1:
        powers = np.concatenate([powers, powers @ step % p])
        step = step @ step % p
    result = _from_digits(powers[: q - 1], p)
    return None if (result[1:] == 1).any() else result


@lru_cache
def _default_polynomial(p: int, degree: int) -> int:
    q = p**degree
    return _CUSTOMARY_POLYNOMIALS.get(q) or next(
        poly
        for poly in range(q + 1, 2 * q)
        if _irreducible(poly, p, degree) and _powers(p, p, degree, poly) is not None
    )


@lru_cache
def _build(p: int, degree: int, poly: int) -> Field:
    q = p**degree
    # Elements of the prime subfield cannot generate an extension.
    attempts = (_powers(element, p, degree, poly) for element in range(p if degree > 1 else 1, q))
    powers = next(attempt for attempt in attempts if attempt is not None)
    exp = np.concatenate([powers, powers, np.zeros(2 * q - 1, np.int64)])
    log = np.full(q, 2 * (q - 1))
    log[powers] = np.arange(q - 1)
    return Field(q, p, degree, poly, read_only(exp, np.uint16), read_only(log, np.int32))
