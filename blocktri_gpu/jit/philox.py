"""The random generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), on LANES counters.

A round multiplies two of a counter's four words, and needs both halves of each product. So a word
is held in the low half of 64 bits, and whatever is in the high half is ignored.
"""

from llvmlite import ir
from numba import types

from . import llvm
from .llvm import Builder, Value
from .vectors import INTEGERS, LANES, primitive

_ROUNDS = 10
_FACTORS = 0xCD9E8D57, 0xD2511F53
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_WIDE = ir.VectorType(llvm.INT64, LANES)


@primitive(types.UniTuple(INTEGERS, 4))
def philox(builder: Builder, first: Value, second: Value, last: Value, *key: Value) -> list[Value]:
    """Return the four words of the counters (first + lane, second, the two halves of last)."""

    def high(x: Value) -> Value:
        return builder.lshr(x, _WIDE(32))

    a, b, c, *keys = (llvm.splat(builder, x, LANES) for x in (first, second, last, *key))
    a, d = builder.add(a, _WIDE(list(range(LANES)))), high(c)
    for _ in range(_ROUNDS):
        p, q = (
            builder.mul(builder.and_(word, _WIDE(0xFFFFFFFF)), _WIDE(factor))
            for word, factor in zip((c, a), _FACTORS, strict=True)
        )
        a = builder.xor(high(p), builder.xor(b, keys[0]))
        c = builder.xor(high(q), builder.xor(d, keys[1]))
        b, d = p, q
        keys = [builder.add(k, _WIDE(step)) for k, step in zip(keys, _KEY_STEPS, strict=True)]
    return [builder.trunc(word, INTEGERS.in_llvm()) for word in (a, b, c, d)]
