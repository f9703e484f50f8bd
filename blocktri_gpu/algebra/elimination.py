"""Gaussian elimination over GF(q), on vectors packed into 64-bit words (SIMD within a register).

A symbol, or lane, takes 1, 2, 4, 8 or 16 bits. In characteristic 2 a whole word is scaled at once:
c * v is the sum over i of (bit i of each lane) * (c x^i), and no product carries out of its lane.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Array, ceil_div
from ..errors import InputError, option
from ..jit import int64, lean_kernel, subroutine
from .field import Field
from .tables import Tables, plus, tables_of, times

_SCRATCH_WORDS = 1 << 23  # for one pass over the sparse rows
MAX_DENSE_BYTES = 1 << 32


class _Lanes(NamedTuple):
    field: Tables
    bits: int
    lowest: np.uint64  # the lowest bit of every lane


class Substitutions(NamedTuple):
    """Value nodes[i] is factors[i] times the other terms of row rows[i] of a CSR matrix."""

    starts: Array
    indices: Array
    data: Array
    rows: Array
    nodes: Array
    factors: Array

    @staticmethod
    def of(H: csr_array, rows: Array, nodes: Array, factors: Array) -> "Substitutions":
        arrays = H.indptr, H.indices, H.data, rows, nodes, factors
        return Substitutions(*(np.array(array, np.int32) for array in arrays))


def zeros(field: Field, vectors: int, lanes: int) -> Array:
    """Return packed zero vectors of `lanes` symbols each."""
    words = ceil_div(lanes * field.lane_bits, 64)
    if vectors * words * 8 > MAX_DENSE_BYTES:
        raise InputError(
            f"H is too far from triangular: its dense core would be {vectors} x {lanes}, over "
            f"{MAX_DENSE_BYTES >> 30} GB. Remove dependent rows, "
            f"or use {option('message', 'free')}."
        )
    return np.zeros((vectors, words), np.uint64)


def identity(field: Field, size: int) -> Array:
    packed, place = zeros(field, size, size), np.arange(size) * field.lane_bits
    packed[np.arange(size), place >> 6] = np.uint64(1) << (place & 63).astype(np.uint64)
    return packed


def pack(field: Field, matrix: Array) -> Array:
    """Pack each row of a matrix of symbols."""
    packed, bits = zeros(field, *matrix.shape), field.lane_bits
    view = packed.view(field.dtype)
    share = max(1, 8 // bits)
    for i in range(share):
        part = matrix[:, i::share].astype(field.dtype)
        view[:, : part.shape[1]] |= part << (i * bits)
    return packed


def unpack(field: Field, packed: Array, lanes: int) -> Array:
    view, bits = np.ascontiguousarray(packed).view(field.dtype), field.lane_bits
    share = max(1, 8 // bits)
    matrix = np.empty((len(packed), lanes), field.dtype)
    for i in range(share):
        part = matrix[:, i::share]
        part[...] = view[:, : part.shape[1]] >> (i * bits) & ((1 << bits) - 1)
    return matrix


def row_reduce(field: Field, packed: Array, lanes: int) -> Array:
    """Run Gauss-Jordan elimination in place, row by row, with pivots in the first `lanes` lanes.

    Return each row's pivot lane, which is the first that it can be, or -1 for a row that depends
    on those above it.
    """
    pivots = np.full(len(packed), -1)
    _row_reduce(_lanes(field), packed, lanes, pivots)
    return pivots


def invert(field: Field, matrix: Array) -> Array:
    """Return the inverse of a non-singular matrix of symbols."""
    size, left = len(matrix), pack(field, matrix)
    both = np.hstack([left, identity(field, size)])
    pivots = row_reduce(field, both, size)
    if (pivots < 0).any():
        raise AssertionError("the matrix is singular")
    return unpack(field, both[np.argsort(pivots), left.shape[1] :], size)


def substitute(
    field: Field,
    equations: Substitutions,
    values: int,
    seeded: Array,
    seeds: Array | None,
    wanted: Array,
) -> Array:
    """Express linear forms in the values that no equation defines.

    Each lane is one form, in which value seeded[i] has the coefficient seeds[i]. Without seeds,
    form i is value seeded[i] alone. The equations are substituted in their order. Return the packed
    coefficients of the wanted values.
    """
    per_word = 64 // field.lane_bits
    result = zeros(field, len(wanted), len(seeded) if seeds is None else seeds.shape[1] * per_word)
    step = max(1, _SCRATCH_WORDS // values)
    for first in range(0, result.shape[1], step):
        forms = np.zeros((values, min(step, result.shape[1] - first)), np.uint64)
        if seeds is None:
            part = seeded[first * per_word : (first + step) * per_word]
            forms[part] = identity(field, len(part))
        else:
            forms[seeded] = seeds[:, first : first + step]
        _substitute(_lanes(field), equations, forms)
        result[:, first : first + step] = forms[wanted]
    return result


def _lanes(field: Field) -> _Lanes:
    bits = field.lane_bits
    return _Lanes(tables_of(field), bits, np.uint64((2**64 - 1) // (2**bits - 1)))


@subroutine
def _lane(lanes: _Lanes, word: np.uint64, shift: int) -> int:
    return int64(word >> np.uint64(shift)) & ((1 << lanes.bits) - 1)


@subroutine
def _add_multiple(lanes: _Lanes, target: Array, source: Array, factor: int) -> None:
    """Do the row operation target += factor * source."""
    field = lanes.field
    if field.p != 2:
        for w in range(len(source)):
            if source[w] == 0:
                continue
            word = 0
            for shift in range(0, 64, lanes.bits):
                term = times(field, _lane(lanes, source[w], shift), factor)
                word |= plus(field, _lane(lanes, target[w], shift), term) << shift
            target[w] = word
    elif factor == 1:
        for w in range(len(source)):
            target[w] ^= source[w]
    else:
        bit = 0
        while 1 << bit < field.q:
            image, down = np.uint64(times(field, 1 << bit, factor)), np.uint64(bit)
            for w in range(len(source)):
                target[w] ^= (source[w] >> down & lanes.lowest) * image
            bit += 1


@subroutine
def _first_word(vector: Array) -> int:
    first = 0
    while first < len(vector) and vector[first] == 0:
        first += 1
    return first


@lean_kernel
def _row_reduce(lanes: _Lanes, packed: Array, limit: int, pivots: Array) -> None:
    field, rank = lanes.field, 0
    for i in range(len(packed)):
        first = _first_word(packed[i])
        if rank == limit or first == packed.shape[1]:
            continue
        row, shift = packed[i, first:], 0
        while _lane(lanes, row[0], shift) == 0:
            shift += lanes.bits
        if (first * 64 + shift) // lanes.bits >= limit:
            continue
        pivots[i], rank = (first * 64 + shift) // lanes.bits, rank + 1
        inverse = int64(field.exp[field.q - 1 - field.log[_lane(lanes, row[0], shift)]])
        if inverse != 1:
            for w in range(len(row)):
                word = 0
                for at in range(0, 64, lanes.bits):
                    word |= times(field, _lane(lanes, row[w], at), inverse) << at
                row[w] = word
        for other in range(len(packed)):
            entry = _lane(lanes, packed[other, first], shift)
            if entry and other != i:
                _add_multiple(lanes, packed[other, first:], row, times(field, entry, field.p - 1))


@lean_kernel
def _substitute(lanes: _Lanes, equations: Substitutions, forms: Array) -> None:
    starts, indices, data, rows, nodes, factors = equations
    for i in range(len(rows)):
        form = forms[nodes[i]]
        if _first_word(form) < len(form):
            for e in range(starts[rows[i]], starts[rows[i] + 1]):
                if indices[e] != nodes[i]:
                    factor = times(lanes.field, int64(data[e]), int64(factors[i]))
                    _add_multiple(lanes, forms[indices[e]], form, factor)
