"""The random generator Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), on many counters.

A round multiplies two of a counter's four words, and needs both halves of each product. Where
registers are plenty, a word lies in the low half of 64 bits, and the high half is ignored. Else the
even and the odd lanes are multiplied apart. A round is a chain of slow steps, so several vectors of
counters take turns.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import isa, llvm
from .llvm import INT32, INT64, Builder, Value
from .vectors import INTEGERS, LANES, primitive

_ROUNDS = 10
_FACTORS = 0xCD9E8D57, 0xD2511F53
_KEY_STEPS = 0x9E3779B9, 0xBB67AE85
_WIDE, _NARROW = ir.VectorType(INT64, LANES), INTEGERS.in_llvm()

_Counter = list[Value]


def _product(builder: Builder, x: Value, factor: int) -> Value:
    return builder.mul(builder.and_(x, x.type(0xFFFFFFFF)), x.type(factor))


def _halves(builder: Builder, x: Value, factor: int) -> tuple[Value, Value]:
    """Return the high and the low words of products."""
    if x.type != _NARROW:
        both = _product(builder, x, factor)
        return builder.lshr(both, x.type(32)), both
    pairs = builder.bitcast(x, ir.VectorType(INT64, LANES // 2))
    even, odd = (
        builder.bitcast(_product(builder, y, factor), x.type)
        for y in (pairs, builder.lshr(pairs, pairs.type(32)))
    )
    high, low = ((i - i % 2 + half + i % 2 * LANES for i in range(LANES)) for half in (1, 0))
    return llvm.shuffle(builder, even, odd, high), llvm.shuffle(builder, even, odd, low)


def _spread(builder: Builder, number: Value, kind: ir.Type) -> Value:
    return (
        number if kind == INT64 else llvm.splat(builder, builder.trunc(number, kind.element), LANES)
    )


def _blocks(builder: Builder, counters: list[_Counter], key: tuple[Value, ...]) -> list[_Counter]:
    kind, xor = counters[0][0].type, builder.xor
    for step in range(_ROUNDS):
        k0, k1 = (
            _spread(builder, builder.add(part, INT64(step * size)), kind)
            for part, size in zip(key, _KEY_STEPS, strict=True)
        )
        for i, (a, b, c, d) in enumerate(counters):
            p, q = _halves(builder, c, _FACTORS[0]), _halves(builder, a, _FACTORS[1])
            counters[i] = [xor(p[0], xor(b, k0)), p[1], xor(q[0], xor(d, k1)), q[1]]
    return [[builder.trunc(x, INT32 if kind == INT64 else _NARROW) for x in c] for c in counters]


def _counter(
    builder: Builder, kind: ir.Type, index: Value, purpose: Value, frame: Value
) -> _Counter:
    return [
        _spread(builder, x, kind) for x in (index, purpose, frame, builder.lshr(frame, INT64(32)))
    ]


@primitive(types.void)
def philox(builder: Builder, target: Value, groups: Value, *operands: Value) -> None:
    """Take (index, purpose, frame, key0, key1), and write four vectors for each group of counters.

    A counter is (index, purpose, the two halves of frame). The index grows by one for each lane.
    """
    index, purpose, frame, *key = operands
    most, kind = (3, _WIDE) if "avx512f" in isa.cpu_features() else (2, _NARROW)
    # Take the most groups at a time, and one less as often as makes the count come out, if it can.
    fewer = builder.urem(builder.mul(groups, INT64(most - 1)), INT64(most))
    middle = builder.sub(groups, builder.mul(fewer, INT64(most - 1)))
    middle = builder.select(builder.icmp_signed("<", middle, INT64(0)), INT64(0), middle)
    last = builder.sub(groups, INT64(1))
    for start, end, size in (INT64(0), middle, most), (middle, groups, most - 1):
        with cgutils.for_range_slice(builder, start, end, INT64(size)) as (group, _):
            own = [builder.add(group, INT64(part)) for part in range(size)]
            own = [builder.select(builder.icmp_signed("<", g, last), g, last) for g in own]
            firsts = (builder.add(index, builder.mul(g, INT64(LANES))) for g in own)
            counters = [_counter(builder, kind, first, purpose, frame) for first in firsts]
            counters = [[builder.add(a, kind(list(range(LANES)))), *rest] for a, *rest in counters]
            for g, words in zip(own, _blocks(builder, counters, tuple(key)), strict=True):
                for at, word in enumerate(words):
                    place = builder.add(builder.mul(g, INT64(4)), INT64(at))
                    builder.store(word, builder.gep(target, [place]))


@primitive(types.UniTuple(INTEGERS, 4))
def philox_of_frames(
    builder: Builder, index: Value, purpose: Value, frame: Value, *key: Value
) -> _Counter:
    """Return the words of one index in LANES frames."""
    a, b, c, _ = _counter(builder, _WIDE, index, purpose, frame)
    c = builder.add(c, _WIDE(list(range(LANES))))
    return _blocks(builder, [[a, b, c, builder.lshr(c, _WIDE(32))]], key)[0]


@primitive(types.UniTuple(types.uint32, 4))
def philox_once(
    builder: Builder, index: Value, purpose: Value, frame: Value, *key: Value
) -> _Counter:
    return _blocks(builder, [_counter(builder, INT64, index, purpose, frame)], key)[0]
