"""Pairs of halves, as the PTX manual's "Half Precision" instructions define them, against numpy.

On a real GPU, this checks the expectations.
"""

import itertools

import numpy as np
import pytest

EDGES = [
    0,
    0x8000,
    1,
    0x83FF,
    0x400,
    0x3C00,
    0xBC00,
    0x3C01,
    0x6400,
    0x7BFF,
    0x7C00,
    0xFC00,
    0x7E00,
]


def extreme(a, b, least):
    """A NaN gives way to the other operand, and -0 is under +0."""
    negative = (np.logical_or if least else np.logical_and)(np.signbit(a), np.signbit(b))
    zero = np.where(negative, -0.0, 0.0)
    return np.where((a == 0) & (b == 0), zero, (np.fmin if least else np.fmax)(a, b))


# The operands are doubles, and the result is rounded once, to nearest even, with subnormal numbers.
VALUES = {
    "add.rn.f16x2 %0, %1, %2;": lambda a, b, c: a + b,
    "sub.rn.f16x2 %0, %1, %2;": lambda a, b, c: a - b,
    "mul.rn.f16x2 %0, %1, %2;": lambda a, b, c: a * b,
    "fma.rn.f16x2 %0, %1, %2, %3;": lambda a, b, c: a * b + c,
    "abs.f16x2 %0, %1;": lambda a, b, c: abs(a),
    "neg.f16x2 %0, %1;": lambda a, b, c: -a,
}
FROM_SM_80 = {
    "fma.rn.relu.f16x2 %0, %1, %2, %3;": lambda a, b, c: np.maximum(a * b + c, 0),
    "min.f16x2 %0, %1, %2;": lambda a, b, c: extreme(a, b, True),
    "max.f16x2 %0, %1, %2;": lambda a, b, c: extreme(a, b, False),
}
MASKS = {"eq": np.equal, "lt": np.less, "geu": lambda a, b: ~(a < b)}


def evaluate(cupy, text):
    """Return three operands as doubles, and the bits of the result, for each half."""
    random = np.random.default_rng(0).integers(0, 1 << 16, (4000, 3))
    near = np.abs(random[:, :1] % 0x7000 + random % 64 - 32) | random & 0x8000  # for ties
    halves = np.vstack([list(itertools.product(EDGES, repeat=3)), random, near])[: 159 * 64]
    source = f"""extern "C" __global__ void one(int *d, int *a, int *b, int *c) {{
        unsigned i = 32 * blockIdx.x + threadIdx.x;
        asm("{text}" : "=r"(d[i]) : "r"(a[i]), "r"(b[i]), "r"(c[i]));
    }}"""
    operands = np.ascontiguousarray(halves.T, np.uint16)
    out = cupy.empty(len(halves), np.uint16)
    cupy.RawKernel(source, "one")((159,), (32,), (out, *map(cupy.asarray, operands)))
    return operands.view(np.float16).astype(float), out.get()


@pytest.mark.parametrize("text", VALUES | FROM_SM_80)
def test_arithmetic(module_gpu, text):
    if text in FROM_SM_80 and int(module_gpu.cuda.Device().compute_capability) < 80:
        pytest.skip("this instruction needs sm_80")
    with np.errstate(all="ignore"):
        operands, bits = evaluate(module_gpu, text)
        expected = (VALUES | FROM_SM_80)[text](*operands).astype(np.float16)
    assert np.array_equal(bits.view(np.float16), expected, equal_nan=True)
    signed = ~np.isnan(expected) & ("relu" not in text)
    assert np.array_equal(bits[signed], expected.view(np.uint16)[signed])


@pytest.mark.parametrize("relation", MASKS)
def test_a_comparison_fills_each_half(module_gpu, relation):
    with np.errstate(all="ignore"):
        (a, b, _), bits = evaluate(module_gpu, f"set.{relation}.u32.f16x2 %0, %1, %2;")
    assert np.array_equal(bits, MASKS[relation](a, b) * 0xFFFF)
