"""The instruction sets that this CPU may lack.

Each is compiled for a CPU that has it, and run here with its one special instruction replaced by a
model of the vendor's definition. test_kernels.py runs the real thing wherever it can.
"""

import re
from itertools import product

import numba
import numpy as np
import pytest
from llvmlite import binding, ir

import blocktri_gpu as bt
from blocktri_gpu.algebra import tables
from blocktri_gpu.algebra.field import get_field
from blocktri_gpu.encoding.cpu import executors, operations, program, rows
from blocktri_gpu.encoding.schedule.program import Program
from blocktri_gpu.jit import isa, lines, llvm
from tests.support.arithmetic import Reference, assert_encodes, random_messages

KINDS = {entry.name: kind for kind, entry in isa.ISAS.items()}
TARGETS = {
    "avx512-gfni": ("x86_64-linux-gnu", r"vgf2p8affineqb.*zmm"),
    "avx2-gfni": ("x86_64-linux-gnu", r"vgf2p8affineqb.*ymm"),
    "avx512": ("x86_64-linux-gnu", r"vpshufb.*zmm"),
    "avx2": ("x86_64-linux-gnu", r"vpshufb.*ymm"),
    "neon": ("aarch64-linux-gnu", r"tbl\s+v"),
}


def model(builder, name, first, second, *constant):
    kind = first.type
    result = kind(None)
    if "affine" in name:
        # Bit i of a result is the parity of the input byte and byte 7 - i of its 64-bit matrix.
        for i in range(8):
            row = llvm.shuffle(
                builder, second, second, (j // 8 * 8 + 7 - i for j in range(kind.count))
            )
            bits = builder.and_(row, first)
            for distance in 4, 2, 1:
                bits = builder.xor(bits, builder.lshr(bits, kind(distance)))
            result = builder.or_(result, builder.shl(builder.and_(bits, kind(1)), kind(i)))
        return builder.xor(result, kind(constant[0].constant))
    # Each byte picks from the table in its own 16-byte lane. Larger indices give zero here.
    for i in range(16):
        entry = llvm.shuffle(builder, first, first, (j // 16 * 16 + i for j in range(kind.count)))
        result = builder.select(builder.icmp_unsigned("==", second, kind(i)), entry, result)
    return result


def pretend(monkeypatch, name):
    if name not in isa.available():
        monkeypatch.setattr(isa, "_call", model)
        for module in isa, tables:
            monkeypatch.setattr(module, "available", lambda: KINDS)
    monkeypatch.setenv("BLOCKTRI_CPU", name)


def multiplier():
    @numba.njit
    def multiply_all(arithmetic, values, products):
        for c in range(len(products)):
            entry = arithmetic.products.ctypes.data + c * isa.ENTRY
            for at in range(0, len(values), 64):
                line = lines.load(arithmetic, values.ctypes.data + at)
                lines.store(products[c].ctypes.data + at, lines.multiply(arithmetic, line, entry))

    return multiply_all


@pytest.mark.parametrize("name", KINDS)
def test_every_product_in_the_field_is_right(name, monkeypatch):
    pretend(monkeypatch, name)
    multiply_all = multiplier()
    fields = (4, 7, 2), (8, 13, 4), (16, 19, 4), (16, 31, 4), (32, 37, 8)
    for q, poly, bits in *fields, (256, 0x11B, 8), (256, 0x11D, 8):
        places = np.arange(0, 8, bits)  # small symbols share a byte
        symbols = np.arange(256)[:, None] >> places & q - 1
        expected = Reference(q, poly).mul(np.arange(q)[:, None, None], symbols)
        values, products = (symbols << places).sum(-1, np.uint8), np.zeros((q, 256), np.uint8)
        multiply_all(tables.arithmetic(get_field(q, poly)), values, products)
        assert np.array_equal(products, (expected << places).sum(-1)), (q, poly)


@pytest.mark.parametrize("name", KINDS)
def test_long_sums_over_primes_and_large_fields_are_right(name, monkeypatch):
    pretend(monkeypatch, name)

    @numba.njit
    def run(arithmetic, sums, slots):
        operations.run(sums, arithmetic, slots.ctypes.data)

    k, rng = 600, np.random.default_rng(0)
    for q in 3, 127, 251, 257, 65521, 512, 65536:
        field = get_field(q)
        factors, symbols = rng.integers(1, q, (4, k)), rng.integers(0, q, (k, 64))
        factors[0], factors[1, 3:], factors[2], symbols[:, :2] = q - 1, 0, 1, q - 1
        equations = Program(field, k + 5)  # the last symbol is a sum of no terms
        equations.add(k + np.arange(4)[:, None], np.arange(k), factors)
        schedule = equations.schedule(np.arange(k))
        bytewise = program.encoding(schedule, operations.operations_of(schedule))
        halves = np.arange(field.dtype.itemsize)[:, None] * 8
        slots = np.full((bytewise.slots, 64), 1, np.uint8)
        slots[bytewise.inputs] = (symbols[:, None] >> halves & 255).reshape(-1, 64)
        run(bytewise.isa, bytewise.operations, slots)
        found = (slots.reshape(k + 5, -1, 64) << halves).sum(1)[k:]
        terms = Reference(q, field.poly).mul(factors[:, :, None], symbols)
        expected = terms.sum(1) % q if q % 2 else np.bitwise_xor.reduce(terms, 1)
        assert np.array_equal(found[:4], expected) and not found[4].any(), q


@pytest.mark.parametrize(
    ("features", "best"),
    [
        ("avx2 avx512f avx512bw gfni", "avx512-gfni"),
        ("avx2 gfni", "avx2-gfni"),
        ("avx2 avx512f avx512bw", "avx2"),
        ("avx2", "avx2"),
        ("neon", "neon"),
        ("sse2 gfni", "portable"),
    ],
)
def test_a_cpu_gets_the_best_set_that_it_has(features, best, monkeypatch):
    monkeypatch.delenv("BLOCKTRI_CPU", raising=False)
    monkeypatch.setattr(isa, "cpu_features", lambda: frozenset(features.split()))
    assert isa.instruction_set() == best


def test_bit_matrices_follow_the_published_convention():
    """These are the operands by which GFNI code writes the identity and the affine map of AES."""
    bits = 1 << np.arange(8)
    aes = (0x1F * 0x101 * bits >> 8) & 0xFF
    matrices = isa.ISAS[KINDS["avx2-gfni"]].table(np.array([bits, aes])).astype(np.uint8, order="C")
    assert matrices.view("<u8").ravel().tolist() == [0x0102040810204080, 0xF1E3C78F1F3E7CF8]


@pytest.mark.parametrize("name", TARGETS)
def test_the_special_instruction_compiles_for_its_cpu(name):
    (triple, instruction), entry = TARGETS[name], isa.ISAS[KINDS[name]]
    module, register = ir.Module(), ir.VectorType(llvm.BYTE, entry.width)
    function = ir.Function(module, ir.FunctionType(register, [register, llvm.INT64]), "multiply")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.ret(entry.multiply(builder, *function.args))
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    features = ",".join(f"+{feature}" for feature in entry.features)
    machine = binding.Target.from_triple(triple).create_target_machine(features=features)
    parsed = binding.parse_assembly(str(module))
    parsed.verify()
    assert re.search(instruction, machine.emit_assembly(parsed))


def test_transposes_work_on_64_byte_registers(monkeypatch):
    pretend(monkeypatch, "avx512-gfni")
    monkeypatch.setattr(rows, "encode_rows", numba.njit(rows.encode_rows.py_func))  # not cached
    for q, streaming_bytes in product((2, 4, 8, 64), (0, 1 << 30)):
        monkeypatch.setattr(executors, "_STREAMING_BYTES", streaming_bytes)
        encoder = bt.Encoder(bt.sample_code((3, 6), 300, seed=1, q=q), device="cpu")
        messages = random_messages(encoder, 600)
        words = encoder.encode(messages)
        assert_encodes(encoder, messages, words)
        if q == 2:
            packed = encoder.encode(np.packbits(messages, -1), layout="packed")
            assert np.array_equal(packed, np.packbits(words, -1))
