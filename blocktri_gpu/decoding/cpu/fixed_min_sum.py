"""Min-sum in 8- or 16-bit integers, exactly as ../reference.py defines it.

With the usual word lengths, a posterior may overshoot its limit, which changes nothing: it stays
as it is from then on, a check compares no magnitude above half the limit, and soft output is
clamped. A ClampedMinSumRule has no such slack.

The check-node update is written as LLVM instructions, once for each light weight, so that its
edges stay in registers. Without a scale, each edge's minimum over the others comes from prefix and
suffix minima of pairs, which is cheaper than to compare each edge with the least. A scale costs
too much to apply to every edge, so it is applied to the two least magnitudes.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ...jit import llvm, subroutine
from ...jit.isa import ISAS, Arithmetic, Isa
from ...jit.llvm import INT64, Builder, Value
from ...jit.vectors import (
    Vector,
    converted,
    load,
    magnitude,
    smaller,
    store,
    to_int16,
    to_int32,
    under,
    where,
)
from ..rules import ClampedMinSumRule, FixedMinSumRule
from .nodes import Nodes
from .plan import AHEAD, Run

_UNROLLED = range(3, 11)  # weights


class _Edge(NamedTuple):
    posterior: Value
    old: Value  # the check's last message
    extrinsic: Value


class _CheckWriter:
    """Emits the update of the checks of a run. Its arguments hold LLVM's values."""

    def __init__(self, builder: Builder, isa: Isa, rule: Any, nodes: Any, run: Any) -> None:
        self.b, self.isa, self.nodes, self.run, self.kind = (
            builder,
            isa,
            nodes,
            run,
            nodes.zero.type,
        )
        self.sixteenths = rule.sixteenths
        self.offset, self.cap, self.most = map(self.splat, rule[1:4])
        # A posterior p moves while |p| < frozen_from, which this bias makes one signed comparison.
        top, below = (
            INT64(1 << self.kind.element.width - 1),
            builder.sub(rule.frozen_from, INT64(1)),
        )
        self.bias = self.splat(builder.add(below, top))
        self.bound = self.splat(builder.add(builder.add(below, rule.frozen_from), top))
        self.limit = (
            self.splat(rule.posterior_limit) if isinstance(rule, ClampedMinSumRule) else None
        )
        self.min, self.max = partial(self.op, "umin"), partial(self.op, "umax")
        if not self.sixteenths:  # one limit then serves for both
            self.cap = self.min(self.cap, builder.sub(self.most, self.offset))

    def splat(self, number: Value) -> Value:
        return llvm.splat(self.b, self.b.trunc(number, self.kind.element), self.kind.count)

    def op(self, name: str, *operands: Value) -> Value:
        return llvm.lanewise(self.b, name, *operands)

    def pinned(self, value: Value) -> Value:
        """Keep LLVM from rewrites that cost AVX2 its few registers."""
        return llvm.opaque(self.b, value, "x") if self.isa.width == 32 else value

    def vector(self, array: Value, index: Value) -> Value:
        return self.b.bitcast(self.b.gep(array, [index]), self.kind.as_pointer())

    def place(self, table: Value, j: Value) -> Value:
        index = self.b.load(self.b.gep(self.b.gep(table, [self.first]), [j]))
        return self.vector(self.nodes.memory, self.b.zext(index, INT64))

    def message(self, j: Value) -> Value:
        if not self.layered:
            return self.place(self.nodes.write, j)
        first = self.b.add(self.nodes.messages_at, self.b.mul(self.first, INT64(self.kind.count)))
        return self.b.gep(self.vector(self.nodes.memory, first), [j])

    def read(self, j: Value) -> _Edge:
        posterior = self.b.load(self.place(self.nodes.read, j), align=1)
        old = self.b.and_(self.b.load(self.message(j)), self.kept)
        return _Edge(posterior, old, self.op("ssub.sat", posterior, old))

    def signed(self, size: Value, sign: Value, may_be_zero: bool) -> Value:
        """Negate `size` where `sign` is negative. Only AVX2's instruction minds a zero there."""
        if self.isa.width != 32:
            return self.b.select(
                self.b.icmp_signed("<", sign, self.kind(0)), self.b.neg(size), size
            )
        name = f"llvm.x86.avx2.psign.{'b' if self.kind.count == 32 else 'w'}"
        return llvm.call(
            self.b, name, size, self.b.or_(sign, self.kind(1)) if may_be_zero else sign
        )

    def write(self, j: Value, edge: _Edge, message: Value, saturating: bool) -> None:
        b, posterior = self.b, self.b.add(edge.extrinsic, message)
        b.store(message, self.message(j))
        if saturating:
            moves = b.icmp_signed("<", b.add(edge.posterior, self.bias), self.bound)
            change = b.select(moves, b.sub(message, edge.old), self.kind(0))
            posterior = self.op("sadd.sat", edge.posterior, change)
            if self.limit:
                posterior = self.op(
                    "smax", self.op("smin", posterior, self.limit), b.neg(self.limit)
                )
        if self.layered:
            b.store(posterior, self.place(self.nodes.write, j))

    def outgoing(self, least: Value, parity: Value) -> Value:
        if self.sixteenths:
            least = _times_sixteenths(self.b, self.min(least, self.most), self.sixteenths)
        return self.signed(
            self.min(self.op("usub.sat", least, self.offset), self.cap), parity, True
        )

    def from_two_least(self, least: Value, second: Value, parity: Value) -> Callable[..., Value]:
        to_others, to_least = self.outgoing(least, parity), self.outgoing(second, parity)

        def message(x: Value) -> Value:
            is_least = self.b.icmp_signed("==", self.op("abs", x, llvm.FALSE), least)
            return self.signed(self.b.select(is_least, to_least, to_others), x, True)

        return message

    def minima_of_others(self, sizes: list[Value]) -> list[Value]:
        pairs = [sizes[j : j + 2] for j in range(0, len(sizes), 2)]
        least = [reduce(self.min, pair) for pair in pairs]
        before = [*accumulate([self.cap, *least[:-1]], self.min)]
        after = [*accumulate(least[:0:-1], self.min)][::-1]
        rest = [*map(self.min, before, after), before[-1]]
        return [
            self.min(others, pair[1 - j]) if pair[1:] else others
            for others, pair in zip(rest, pairs, strict=True)
            for j in range(len(pair))
        ]

    def unrolled(self, weight: int, parity: Value) -> None:
        b, edges = self.b, [self.read(INT64(j)) for j in range(weight)]
        parity = reduce(b.xor, (edge.extrinsic for edge in edges), parity)
        sizes = [self.op("abs", edge.extrinsic, llvm.FALSE) for edge in edges]
        if self.sixteenths:
            least, second = self.min(*sizes[:2]), self.max(*sizes[:2])
            for size in sizes[2:]:
                least, second = self.min(least, size), self.min(second, self.max(least, size))
            message_for = self.from_two_least(least, second, parity)
        else:
            minima = self.minima_of_others([self.op("usub.sat", s, self.offset) for s in sizes])
            if self.isa.width == 32:  # so that only an extreme LLR cancels it to zero
                top = self.kind.element.width - 1
                parity = b.xor(b.ashr(parity, self.kind(top)), self.kind((1 << top) - 1))

        def finish(j: int, saturating: bool) -> None:
            x = edges[j].extrinsic
            if self.sixteenths:
                message = message_for(x)
            else:
                message = self.signed(minima[j], b.xor(x, self.pinned(parity)), saturating)
            reloads = saturating and self.isa.width == 32  # AVX2 lacks the registers to keep it
            edge = self.read(INT64(j)) if reloads else edges[j]
            self.write(INT64(j), edge._replace(extrinsic=x), message, saturating)

        # The saturating edges come first. After the last of them, jump into the other chain.
        plain = [b.append_basic_block() for _ in range(weight + 1)]
        for j in range(weight):
            goes_on = b.append_basic_block()
            b.cbranch(b.icmp_signed("<", INT64(j), self.run.saturating), goes_on, plain[j])
            b.position_at_end(goes_on)
            finish(j, saturating=True)
        b.branch(plain[weight])
        for j in range(weight):
            b.position_at_end(plain[j])
            finish(j, saturating=False)
            b.branch(plain[j + 1])
        b.position_at_end(plain[weight])

    def looped(self, parity: Value) -> None:
        b, run, scratch = self.b, self.run, self.vector(self.nodes.scratch, INT64(0))
        least, second, signs = (cgutils.alloca_once(b, self.kind) for _ in range(3))
        for cell, start in (least, self.most), (second, self.most), (signs, parity):
            b.store(start, cell)
        with cgutils.for_range(b, run.weight) as loop:
            x = self.read(loop.index).extrinsic
            b.store(x, b.gep(scratch, [loop.index]))
            size, lowest = self.op("abs", x, llvm.FALSE), b.load(least)
            b.store(self.min(b.load(second), self.max(lowest, size)), second)
            b.store(self.min(lowest, size), least)
            b.store(b.xor(b.load(signs), x), signs)
        message_for = self.from_two_least(b.load(least), b.load(second), b.load(signs))
        middle = run.saturating if self.layered else INT64(0)
        for start, end, saturating in (INT64(0), middle, True), (middle, run.weight, False):
            with cgutils.for_range(b, end, start) as loop:
                x = b.load(b.gep(scratch, [loop.index]))
                edge = self.read(loop.index)._replace(extrinsic=x)
                self.write(loop.index, edge, message_for(x), saturating)

    def checks(self, weight: int | None, layered: bool) -> None:
        b, run, nodes, self.layered = self.b, self.run, self.nodes, layered
        with cgutils.for_range(b, run.checks) as loop:
            count = run.weight if weight is None else INT64(weight)
            self.first = b.add(run.edge, b.mul(loop.index, count))
            with b.if_then(nodes.is_large), cgutils.for_range(b, count) as edge:
                later = b.add(edge.index, INT64(AHEAD))
                llvm.prefetch(b, self.place(nodes.read, later))
                llvm.prefetch(b, self.message(later))
            at = b.mul(b.add(run.check, loop.index), nodes.coset_step)
            parity = b.load(self.vector(nodes.coset, at))
            self.looped(parity) if weight is None else self.unrolled(weight, parity)

    def emit(self) -> None:
        b = self.b
        self.kept = self.pinned(b.sext(b.not_(self.nodes.fresh), self.kind))  # or it would blend
        other, done = b.append_basic_block(), b.append_basic_block()
        switch = b.switch(b.select(self.nodes.layered, self.run.weight, INT64(-1)), other)
        for weight in None, -1, *_UNROLLED:
            block = other if weight is None else b.append_basic_block()
            if weight is not None:
                switch.add_case(INT64(weight), block)
            b.position_at_end(block)
            self.checks(None if weight == -1 else weight, layered=weight != -1)
            b.branch(done)
        b.position_at_end(done)


def _times_sixteenths(builder: Builder, x: Value, factor: Value) -> Value:
    """Return (x * factor + 8) >> 4 for magnitudes. Bytes are taken in pairs, as CPUs multiply."""
    pairs = ir.VectorType(ir.IntType(16), x.type.count * x.type.element.width // 16)
    factors = llvm.splat(builder, builder.trunc(factor, pairs.element), pairs.count)

    def product(part: Value) -> Value:
        return builder.lshr(builder.add(builder.mul(part, factors), pairs(8)), pairs(4))

    if x.type == pairs:
        return product(x)
    both = builder.bitcast(x, pairs)
    low, high = product(builder.and_(both, pairs(255))), product(builder.lshr(both, pairs(8)))
    return builder.bitcast(builder.or_(low, builder.shl(high, pairs(8))), x.type)


def _typed_update(typing_context: object, rule: Any, isa: Any, nodes: Any, run: Any) -> Any:
    def lower(context: Any, builder: Builder, signature: Any, values: Any) -> Any:
        settings, _, state, checks = (
            kind.instance_class(*cgutils.unpack_tuple(builder, value))
            for kind, value in zip(signature.args, values, strict=True)
        )
        if rule.types[0] == types.none:
            settings = settings._replace(sixteenths=None)
        _CheckWriter(builder, ISAS[isa.instance_class], settings, state, checks).emit()
        return context.get_dummy_value()

    return types.void(rule, isa, nodes, run), lower


_update_checks: Callable[..., None] = intrinsic(_typed_update)


def for_kernel(rule: FixedMinSumRule) -> FixedMinSumRule:
    """Give a rule without a scale a type of its own, so that only its own update is compiled."""
    return rule._replace(sixteenths=None) if rule.sixteenths == 16 else rule  # type: ignore[arg-type]


@subroutine
def update_checks(rule: FixedMinSumRule, isa: Arithmetic, nodes: Nodes, run: Run) -> None:
    _update_checks(rule, isa, nodes, run)


@subroutine
def _sum(nodes: Nodes, total: Vector, first: int, end: int, limit: int) -> Vector:
    for place in range(first, end):
        message = load(nodes.zero, nodes.memory, nodes.column_place[place])
        total = total + converted(message, total)
    size = converted(smaller(magnitude(total), limit), nodes.zero)
    return where(total < 0, 0 - size, size)


@subroutine
def update_variable(rule: FixedMinSumRule, nodes: Nodes, at: int, first: int, end: int) -> None:
    channel, limit = load(nodes.zero, nodes.memory, nodes.channel_at + at), rule.posterior_limit
    if (end - first) * rule.message_limit + limit < 1 << 15:
        total = _sum(nodes, to_int16(channel), first, end, limit)
    else:
        total = _sum(nodes, to_int32(channel), first, end, limit)
    old = load(nodes.zero, nodes.memory, at)
    store(nodes.memory, at, where(under(magnitude(old), rule.frozen_from), total, old))
