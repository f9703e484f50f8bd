"""SIMD transposes between rows, which hold one word each, and slots, which hold one symbol each.

Bytes move in blocks of 16 x 16, one block in each 16-byte lane of a register, by four rounds of
interleaving. Bits move between eight slots by three rounds of delta swaps. `table` is the
address of the 32-bit numbers of the slots concerned.
"""

from collections.abc import Iterator
from functools import reduce

from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import llvm
from .compiling import subroutine
from .isa import Isa
from .lines import LINE, LineType
from .llvm import Builder, Value
from .vectors import VectorType, primitive

BLOCK = 16


def _interleave(builder: Builder, registers: list[Value]) -> list[Value]:
    """Transpose the 16 x 16 block in each lane."""
    width = registers[0].type.count

    def order(half: int) -> Iterator[int]:
        return (i // 16 * 16 + half + i % 16 // 2 + i % 2 * width for i in range(width))

    for _ in range(4):
        registers = [
            llvm.shuffle(builder, registers[i], registers[i + 8], order(half))
            for i in range(8)
            for half in (0, 8)
        ]
    return registers


def _slot(builder: Builder, slots: Value, table: Value, offset: Value) -> Value:
    number = builder.load(llvm.pointer(builder, table, llvm.INT32, offset))
    return builder.add(slots, builder.mul(builder.zext(number, llvm.INT64), llvm.INT64(LINE)))


def _parts(builder: Builder, isa: Isa) -> Value:
    """Loop over the byte offsets of a line's registers."""
    return cgutils.for_range_slice(builder, *map(llvm.INT64, (0, LINE, isa.width)))


def _row_addresses(
    builder: Builder, rows: Value, stride: Value, first: Value, count: int
) -> list[Value]:
    addresses = [builder.add(rows, builder.mul(first, stride))]
    while len(addresses) < count:
        addresses.append(builder.add(addresses[-1], stride))
    return addresses


@primitive(LineType)
def rows_to_slots(
    builder: Builder, isa: Isa, rows: Value, stride: Value, slots: Value, table: Value
) -> Value:
    """Move 16 bytes of each of 64 rows to 16 slots. Return a line with every bit that they set."""
    seen = cgutils.alloca_once_value(builder, ir.VectorType(llvm.BYTE, isa.width)(None))
    with _parts(builder, isa) as (part, _):
        addresses = _row_addresses(builder, rows, stride, part, isa.width)
        registers = [
            llvm.concatenate(builder, [llvm.load(builder, a, BLOCK) for a in addresses[i::BLOCK]])
            for i in range(BLOCK)
        ]
        builder.store(reduce(builder.or_, registers, builder.load(seen)), seen)
        for i, register in enumerate(_interleave(builder, registers)):
            llvm.store(builder, _slot(builder, slots, table, 4 * i), register, part)
    return [builder.load(seen)] * (LINE // isa.width)


@primitive(types.void)
def slots_to_rows(
    builder: Builder, isa: Isa, rows: Value, stride: Value, slots: Value, table: Value
) -> None:
    """Move 16 slots to 16 bytes of each of 64 rows."""
    with _parts(builder, isa) as (part, _):
        places = (_slot(builder, slots, table, 4 * i) for i in range(BLOCK))
        registers = _interleave(builder, [llvm.load(builder, a, isa.width, part) for a in places])
        addresses = _row_addresses(builder, rows, stride, part, isa.width)
        for i, register in enumerate(registers):
            for lane, address in enumerate(addresses[i::BLOCK]):
                order = range(lane * BLOCK, (lane + 1) * BLOCK)
                llvm.store(builder, address, llvm.shuffle(builder, register, register, order))


@primitive(types.void)
def rows_to_columns(
    builder: Builder, isa: Isa, rows: Value, stride: Value, count: Value, columns: Value
) -> None:
    """Move a register's width of each of `count` rows, at most 16, to 16 bytes for each column."""
    if llvm.element_of(rows) != llvm.BYTE:  # as in `look_up`
        return
    last, address = builder.sub(count, llvm.INT64(1)), builder.ptrtoint(rows, llvm.INT64)
    registers = []
    for row in map(llvm.INT64, range(BLOCK)):
        present = builder.select(builder.icmp_signed("<", row, last), row, last)
        registers.append(llvm.load(builder, address, isa.width, builder.mul(present, stride)))
    target = builder.ptrtoint(columns, llvm.INT64)
    for i, register in enumerate(_interleave(builder, registers)):
        llvm.store(builder, target, register, i * isa.width)


@subroutine
def column_offset(column: int, width: int) -> int:
    """Return where `rows_to_columns` leaves a column."""
    return (column & BLOCK - 1) * width + (column & -BLOCK)


@primitive(lambda isa, table, at, indices: VectorType(table.dtype, indices.count))
def look_up(builder: Builder, isa: Isa, table: Value, at: Value, indices: Value) -> Value:
    """Return table[at + index] for each byte index, which is under 16."""
    if llvm.element_of(table) != llvm.BYTE:  # a kernel for wider elements compiles this unused
        return ir.VectorType(llvm.element_of(table), indices.type.count)(None)
    entries = llvm.load(builder, builder.ptrtoint(table, llvm.INT64), BLOCK, at)
    return isa.look_up(builder, entries, indices)


@primitive(types.void)
def exchange_bits(builder: Builder, isa: Isa, slots: Value, table: Value, step: Value) -> None:
    """Swap bit b of slot g with bit g of slot b, in every byte of eight slots."""
    places = [_slot(builder, slots, table, builder.mul(step, llvm.INT64(g))) for g in range(8)]
    with _parts(builder, isa) as (part, _):
        r = [llvm.load(builder, place, isa.width, part) for place in places]
        for distance, mask in (4, 0x0F), (2, 0x33), (1, 0x55):
            places_moved = llvm.INT64(distance)
            for low in (g for g in range(8) if not g & distance):
                high = low + distance
                differ = builder.xor(llvm.shift(builder, r[low], places_moved), r[high])
                differ = builder.and_(differ, differ.type(mask))
                r[high] = builder.xor(r[high], differ)
                r[low] = builder.xor(r[low], llvm.shift(builder, differ, places_moved, left=True))
        for place, register in zip(places, r, strict=True):
            llvm.store(builder, place, register, part)
