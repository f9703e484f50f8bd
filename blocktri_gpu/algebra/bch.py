"""Narrow-sense binary BCH codes, shortened to any length (Lin and Costello, chapter 6).

The generator has the roots alpha^1 to alpha^2t, where alpha is x in GF(2^m). So a word's remainder
gives its 2t syndromes. The Berlekamp-Massey algorithm turns them into the error locator, and the
Chien search finds its roots. Decoding fails unless as many lie within the word as its degree.
"""

from functools import cache, reduce

import numpy as np

from ..core.arrays import Array
from ..jit.compiling import int64, lean_kernel, subroutine
from .cyclic import Generator, generator
from .field import Field, get_field
from .polynomials import product

FAILED = -1


def minimal_polynomial(field: Field, power: int) -> int:
    """Multiply x + beta over the conjugates beta of alpha^power."""
    terms = np.ones(1, np.int64)
    for conjugate in {(power << i) % (field.q - 1) for i in range(field.degree)}:
        terms = np.append(0, terms) ^ np.append(field.mul(terms, field.exp[conjugate]), 0)
    return sum(int(coefficient) << i for i, coefficient in enumerate(terms))


def field_with(primitive: int) -> Field:
    return get_field(1 << primitive.bit_length() - 1, primitive)


@cache
def bch_generator(primitive: int, t: int) -> Generator:
    """Return the generator that corrects t errors, given the field's primitive polynomial."""
    field = field_with(primitive)
    factors = {minimal_polynomial(field, power) for power in range(1, 2 * t, 2)}
    return generator(reduce(product, factors))


def locate_errors(parities: Array, primitive: int, t: int, n: int) -> tuple[Array, Array]:
    """Decode words of n bits, given the parity of each whole word under the generator.

    Return the number of errors in each, or FAILED, and (words, t) places, of which so many count.
    """
    field = field_with(primitive)
    bits = np.unpackbits(parities, axis=1, count=bch_generator(primitive, t).degree)
    counts, places = np.empty(len(bits), np.int64), np.zeros((len(bits), t), np.int64)
    _decode(bits, n, field.exp, field.log, counts, places, np.empty((5, 2 * t + 1), np.int64))
    return counts, places


@subroutine
def _berlekamp_massey(work: Array, exp: Array, log: Array) -> int:
    """Find the shortest recurrence of the syndromes, and return its length."""
    syndromes, locator, former, spare = work[0], work[1], work[2], work[3]
    size, order = len(locator), len(log) - 1
    for i in range(size):
        locator[i] = former[i] = i == 0
    degree, gap, former_log = 0, 1, 0
    for step in range(1, size):
        discrepancy = 0
        for i in range(degree + 1):
            discrepancy ^= exp[log[locator[i]] + log[syndromes[step - i]]]
        if discrepancy:
            scale = (log[discrepancy] - former_log + order) % order
            for i in range(size):
                spare[i] = locator[i]
            for i in range(gap, size):
                locator[i] ^= exp[scale + log[former[i - gap]]]
            if 2 * degree < step:
                degree, gap, former_log = step - degree, 0, int64(log[discrepancy])
                former, spare = spare, former
        gap += 1
    return degree


@subroutine
def _chien_search(work: Array, degree: int, n: int, exp: Array, log: Array, places: Array) -> int:
    """An error in the coefficient of x^e makes alpha^-e a root. Return how many there are."""
    locator, terms, order, found = work[1], work[4], len(log) - 1, 0
    for i in range(degree + 1):
        terms[i] = log[locator[i]]
    for power in range(n):
        total = 1
        for i in range(1, degree + 1):
            if locator[i]:
                total ^= exp[terms[i]]
                terms[i] += order - i if terms[i] < i else -i
        if total == 0:
            places[found] = n - 1 - power
            found += 1
            if found == degree:
                break
    return found


@lean_kernel
def _decode(
    bits: Array, n: int, exp: Array, log: Array, counts: Array, places: Array, work: Array
) -> None:
    t, order = places.shape[1], len(log) - 1
    for word in range(len(bits)):
        for j in range(1, 2 * t + 1):
            work[0, j] = 0
            for i in range(bits.shape[1]):  # a parity is x^L times the word, so bit i is x^-(i + 1)
                if bits[word, i]:
                    work[0, j] ^= exp[order - j * (i + 1) % order]
        degree = _berlekamp_massey(work, exp, log)
        solved = degree <= t and _chien_search(work, degree, n, exp, log, places[word]) == degree
        counts[word] = degree if solved else FAILED
