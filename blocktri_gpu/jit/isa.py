"""The SIMD instruction sets, and how each multiplies a register of GF(2^m) symbols by a constant.

A product with a constant is linear over GF(2), so it is fixed by the images of the eight bits:

- GFNI applies that 8 x 8 bit matrix in one instruction, for any polynomial;
- a byte shuffle (PSHUFB, or NEON's TBL) looks each nibble up in a table of 16 images;
- portable code adds the image of each bit that is set.

Each constant has an entry of ENTRY bytes in a table of products.
"""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import binding
from numba.core import codegen, config

from ..core.arrays import Array
from ..errors import InputError
from . import llvm
from .llvm import Builder, Value

ENTRY = 32

Multiply: TypeAlias = Callable[[Builder, Value, Value], Value]  # of a register, and of an entry


class Isa(NamedTuple):
    name: str
    width: int  # bytes in a SIMD register
    features: tuple[str, ...]
    table: Callable[[Array], Array]  # from the images of the bits to the entries
    multiply: Multiply
    shuffle: str | None  # the instruction that looks bytes up in a table of 16

    def look_up(self, builder: Builder, table: Value, indices: Value) -> Value:
        """Emit the bytes of a table of 16 at these indices."""
        if self.shuffle:
            repeated = llvm.repeat(builder, table, indices.type.count)
            return _call(builder, self.shuffle, repeated, indices)
        found = indices.type(None)
        for lane in map(llvm.INT32, range(indices.type.count)):
            entry = builder.extract_element(table, builder.extract_element(indices, lane))
            found = builder.insert_element(found, entry, lane)
        return found


def _nibble_tables(images: Array) -> Array:
    chosen = np.arange(16)[:, None] >> np.arange(4) & 1
    tables = np.bitwise_xor.reduce(images.reshape(-1, 2, 1, 4) * chosen, axis=3)
    return np.asarray(tables).reshape(-1, 32)


def _bit_matrices(images: Array) -> Array:
    """Byte 7 - i of a matrix selects the input bits whose sum is output bit i."""
    bits = images[:, None, :] >> np.arange(7, -1, -1)[:, None] & 1
    return np.asarray(bits @ (1 << np.arange(8)))


def _by_bits(builder: Builder, value: Value, entry: Value) -> Value:
    product = zero = value.type(None)
    for bit in range(7, -1, -1):
        image = llvm.repeat(builder, llvm.load(builder, entry, 1, bit), value.type.count)
        mask = builder.sext(builder.icmp_signed("<", value, zero), value.type)
        product = builder.xor(product, builder.and_(mask, image))
        value = builder.add(value, value)
    return product


_call = llvm.call  # an instruction that only some CPUs have


def _by_nibbles(instruction: str) -> Multiply:
    def multiply(builder: Builder, value: Value, entry: Value) -> Value:
        nibbles = builder.and_(value, value.type(15)), builder.lshr(value, value.type(4))
        tables = (llvm.load(builder, entry, 16, offset) for offset in (0, 16))
        low, high = (
            _call(builder, instruction, llvm.repeat(builder, table, value.type.count), nibble)
            for table, nibble in zip(tables, nibbles, strict=True)
        )
        return builder.xor(low, high)

    return multiply


def _by_matrix(instruction: str) -> Multiply:
    def multiply(builder: Builder, value: Value, entry: Value) -> Value:
        matrix = llvm.repeat(builder, llvm.load(builder, entry, 8), value.type.count)
        return _call(builder, instruction, value, matrix, llvm.BYTE(0))

    return multiply


# numba specialises a kernel on the type of its first argument, so each instruction set is a type.
# It holds the table of products, or an empty one for a binary code.
class Avx512Gfni(NamedTuple):
    products: Array


class Avx2Gfni(NamedTuple):
    products: Array


class Avx512(NamedTuple):
    products: Array


class Avx2(NamedTuple):
    products: Array


class Neon(NamedTuple):
    products: Array


class Portable(NamedTuple):
    products: Array


Arithmetic: TypeAlias = Avx512Gfni | Avx2Gfni | Avx512 | Avx2 | Neon | Portable

_AFFINE, _AVX512 = "llvm.x86.vgf2p8affineqb", ("avx512f", "avx512bw")
_SHUFFLES = {64: "llvm.x86.avx512.pshuf.b.512", 32: "llvm.x86.avx2.pshuf.b"}


def _with_gfni(name: str, width: int, *features: str) -> Isa:
    multiply = _by_matrix(f"{_AFFINE}.{8 * width}")
    return Isa(name, width, (*features, "gfni"), _bit_matrices, multiply, _SHUFFLES[width])


def _with_shuffle(name: str, width: int, shuffle: str, *features: str) -> Isa:
    return Isa(name, width, features, _nibble_tables, _by_nibbles(shuffle), shuffle)


ISAS: dict[Any, Isa] = {  # the best first
    Avx512Gfni: _with_gfni("avx512-gfni", 64, *_AVX512),
    Avx2Gfni: _with_gfni("avx2-gfni", 32, "avx2"),
    Avx2: _with_shuffle("avx2", 32, _SHUFFLES[32], "avx2"),
    # Only when forced: on a Skylake Xeon, which has AVX-512 without GFNI, AVX2 measured faster.
    Avx512: _with_shuffle("avx512", 64, _SHUFFLES[64], *_AVX512),
    Neon: _with_shuffle("neon", 16, "llvm.aarch64.neon.tbl1.v16i8", "neon"),
    Portable: Isa("portable", 16, (), np.asarray, _by_bits, None),
}


@cache
def cpu_features() -> frozenset[str]:
    """Return what numba compiles for, which its own settings can make less than the CPU has."""
    listed = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    found = {feature[1:] for feature in listed.split(",") if feature.startswith("+")}
    if binding.get_process_triple().startswith(("aarch64", "arm64")):
        found.add("neon")  # always there, but not always listed
    return frozenset(found)


@cache
def _available(features: frozenset[str]) -> dict[str, Any]:
    return {isa.name: kind for kind, isa in ISAS.items() if features >= set(isa.features)}


def available() -> dict[str, Any]:
    """Return the argument type of each instruction set that this CPU runs, the best first."""
    return _available(cpu_features())


def instruction_set() -> str:
    """Return the name of the best instruction set, or of the one that BLOCKTRI_CPU forces."""
    names = available()
    name = os.environ.get("BLOCKTRI_CPU") or next(iter(names))
    if name not in names:
        raise InputError(
            f"BLOCKTRI_CPU is {name!r}, but this CPU runs {', '.join(names)}. "
            "Set it to one of those, or unset it."
        )
    return name
