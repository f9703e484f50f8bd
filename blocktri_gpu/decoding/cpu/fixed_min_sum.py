"""Min-sum in 8- or 16-bit integers, exactly as ../reference.py defines it.

A posterior here may overshoot its limit, which changes nothing: it stays as it is from then on, a
check compares no magnitude above half the limit, and soft output is clamped.
"""

from ...jit import int64, subroutine
from ...jit.vectors import (
    Vector,
    add_saturating,
    converted,
    larger,
    like,
    load,
    local_vectors,
    magnitude,
    reduce_to_zero,
    smaller,
    store,
    subtract_saturating,
    times_sixteenths,
    to_int16,
    to_int32,
    under,
    where,
)
from ..rules import FixedMinSumRule
from .nodes import Nodes, message_place

_LIGHT = 250  # 16 bits hold the sum of this many messages


@subroutine
def _message(rule: FixedMinSumRule, least: Vector, parity: Vector) -> Vector:
    if rule.sixteenths < 16:
        least = times_sixteenths(least, rule.sixteenths)
    size = smaller(reduce_to_zero(least, rule.offset), rule.message_limit)
    return where(parity < 0, 0 - size, size)


@subroutine
def _read(nodes: Nodes, first: int, j: int) -> tuple[Vector, Vector]:
    """Return the posterior and the old message of a check's edge j."""
    zero, memory = nodes.zero, nodes.memory
    old = where(nodes.fresh, zero, load(zero, memory, message_place(nodes, first + j)))
    return load(zero, memory, nodes.read[first + j]), old


@subroutine
def _update(
    rule: FixedMinSumRule, nodes: Nodes, first: int, weight: int, parity: Vector, unrolled: bool
) -> None:
    least = second = like(nodes.zero, rule.input_limit)
    inputs = local_vectors(least)
    for j in range(weight):
        total, old = _read(nodes, first, j)
        if unrolled:
            inputs[2 * j], inputs[2 * j + 1] = total, old
        x = subtract_saturating(total, old)
        parity = parity ^ x
        second = smaller(second, larger(least, magnitude(x)))
        least = smaller(least, magnitude(x))
    to_others, to_least = _message(rule, least, parity), _message(rule, second, parity)
    for j in range(weight):
        total, old = (inputs[2 * j], inputs[2 * j + 1]) if unrolled else _read(nodes, first, j)
        x = subtract_saturating(total, old)
        message = where(magnitude(x) == least, to_least, to_others)
        message = where(x < 0, 0 - message, message)
        store(nodes.memory, message_place(nodes, first + j), message)
        if unrolled or nodes.layered:
            moves = under(magnitude(total), rule.posterior_limit)
            updated = where(moves, add_saturating(total, message - old), total)
            store(nodes.memory, nodes.write[first + j], updated)


@subroutine
def update_check(rule: FixedMinSumRule, nodes: Nodes, first: int, end: int, parity: Vector) -> None:
    # With a constant weight LLVM unrolls both loops, and holds the inputs in registers.
    # numba would compile `_update` anew for each bare literal.
    weight = end - first
    unrolled = nodes.layered & (weight >= 4) & (weight <= 8)  # `inputs` has room for 8 edges
    if not unrolled:
        _update(rule, nodes, first, weight, parity, unrolled)
    elif weight == 4:
        _update(rule, nodes, first, int64(4), parity, unrolled)
    elif weight == 5:
        _update(rule, nodes, first, int64(5), parity, unrolled)
    elif weight == 6:
        _update(rule, nodes, first, int64(6), parity, unrolled)
    elif weight == 7:
        _update(rule, nodes, first, int64(7), parity, unrolled)
    else:
        _update(rule, nodes, first, int64(8), parity, unrolled)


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
    if end - first < _LIGHT:
        total = _sum(nodes, to_int16(channel), first, end, limit)
    else:
        total = _sum(nodes, to_int32(channel), first, end, limit)
    old = load(nodes.zero, nodes.memory, at)
    store(nodes.memory, at, where(under(magnitude(old), limit), total, old))
