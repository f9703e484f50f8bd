"""A schedule as a program on slots of bytes, which is all that the SIMD kernels know.

A symbol of 16 bits takes two slots, its low byte in slot 2 s and its high byte in slot 2 s + 1.
That is where a transpose of bytes puts them. Over GF(2^m) a product with a constant is linear over
GF(2), so each byte of it is the sum of two linear maps, one of each byte of the symbol. Such a map
is an entry of the table of products, and so the kernels for GF(256) serve up to GF(65536).
"""

from typing import NamedTuple

import numpy as np

from ...algebra import tables
from ...algebra.field import Field, field_of, get_field
from ...core.arrays import Array, starts_of, take_segments
from ...jit import isa
from ...jit.isa import Arithmetic
from ..schedule import Schedule
from .operations import TERMS_AHEAD, AnyOperations, Operations, Residues, WideResidues

_ENTRIES_AT_ONCE = 1 << 12


class ByteProgram(NamedTuple):
    isa: Arithmetic
    operations: AnyOperations
    slots: int
    inputs: Array  # the slot of each byte of a word that comes in
    outputs: Array
    bits: int  # that a symbol takes, where several words can share a byte; else 8
    limit: int  # every valid byte is below this


def has_simd_path(field: Field) -> bool:
    return field.p == 2 or field.degree == 1


def encoding(schedule: Schedule, operations: Operations) -> ByteProgram:
    """Return the program that takes messages to codewords."""
    field, p = field_of(schedule), schedule.q
    program = _moving(field, schedule.slots, schedule.inputs, np.arange(schedule.n))
    if field.p == 2 and field.q <= 256:
        return program._replace(isa=tables.arithmetic(field), operations=operations)
    if field.p == 2:
        products, operations = _linear_halves(type(program.isa), field, operations)
        return program._replace(isa=products, operations=operations)
    target, length, source, coefficient = operations
    if p < 256:
        ratio = (coefficient << 16) // p
        factors = coefficient.astype(np.uint16), ratio.astype(np.uint16)
        return program._replace(operations=Residues(target, length, source, *factors, p))
    factor = np.column_stack([coefficient, (coefficient << 8) % p]).ravel()
    wide = WideResidues(2 * target, 2 * length, _halves(source), factor, p, (1 << 32) // p)
    return program._replace(operations=wide)


def extraction(schedule: Schedule) -> ByteProgram:
    """Return the program that takes codewords to messages. It has no operation."""
    return _moving(field_of(schedule), schedule.n, np.arange(schedule.n), schedule.inputs)


def _moving(field: Field, slots: int, inputs: Array, outputs: Array) -> ByteProgram:
    idle = tables.arithmetic(get_field(2)), Operations(*np.zeros((4, 0), np.uint32))
    if field.q > 256:
        return ByteProgram(*idle, 2 * slots, _halves(inputs), _halves(outputs), 8, 256)
    bits = field.lane_bits if field.p == 2 else 8
    return ByteProgram(*idle, slots, inputs, outputs, bits, field.q)


def _halves(slots: Array) -> Array:
    return np.column_stack([2 * slots, 2 * slots + 1]).ravel().astype(np.uint32)


def _linear_halves(
    kind: type[Arithmetic], field: Field, operations: Operations
) -> tuple[Arithmetic, Operations]:
    """Return the table of products, and an operation for each byte of each result."""
    target, length, source, coefficient = operations
    # Entries lie in the order of their first use, so that a large table is read as a stream.
    constants, first, which = np.unique(coefficient, return_index=True, return_inverse=True)
    order = np.argsort(first)
    images = np.zeros((len(constants), 16), np.int64)
    images[:, : field.degree] = field.mul(constants[order, None], 1 << np.arange(field.degree))
    maps = np.stack([images & 255, images >> 8], axis=1).reshape(-1, 8)  # by constant, to, from

    starts, terms = take_segments(starts_of(length), np.repeat(np.arange(len(target)), 2))
    to = np.repeat(np.arange(2 * len(target)) % 2, np.diff(starts))
    entry = _halves(2 * np.argsort(order)[which[terms]] + to)
    needed = np.count_nonzero(maps, axis=1)[entry] > 0  # 1 takes nothing from the other byte
    sources = np.append(_halves(source[terms])[needed], np.zeros(TERMS_AHEAD, np.uint32))
    lengths = np.diff(starts_of(needed)[2 * starts]).astype(np.uint32)

    table_of = isa.ISAS[kind].table
    products = np.zeros((max(1, len(maps)), isa.ENTRY), np.uint8)
    for at in range(0, len(maps), _ENTRIES_AT_ONCE):
        entries = table_of(maps[at : at + _ENTRIES_AT_ONCE])
        products[at : at + len(entries), : entries.shape[1]] = entries
    return kind(products.ravel()), Operations(_halves(target), lengths, sources, entry[needed])
