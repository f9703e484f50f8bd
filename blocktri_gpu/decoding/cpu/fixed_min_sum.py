"""Min-sum in 8- or 16-bit integers, exactly as ../reference.py defines it.

A posterior here may overshoot its limit, which changes nothing: it stays as it is from then on, a
check compares no magnitude above half the limit, and soft output is clamped.
"""

from ...jit import subroutine
from ...jit.vectors import (
    Vector,
    add_saturating,
    converted,
    larger,
    like,
    load,
    magnitude,
    reduce_to_zero,
    smaller,
    store,
    subtract_saturating,
    to_int16,
    to_int32,
    under,
    where,
    width_of,
)
from ..rules import FixedMinSumRule
from .checks import Nodes

_LIGHT = 250  # 16 bits hold the sum of this many messages


@subroutine
def _answer(rule: FixedMinSumRule, least: Vector, parity: Vector) -> Vector:
    if rule.sixteenths < 16:
        least = converted((to_int16(least) * rule.sixteenths + 8) >> 4, least)
    size = smaller(reduce_to_zero(least, rule.offset), rule.message_limit)
    return where(parity < 0, 0 - size, size)


@subroutine
def update_check(rule: FixedMinSumRule, nodes: Nodes, first: int, end: int, parity: Vector) -> None:
    posterior, place, message, zero = nodes.posterior, nodes.place, nodes.message, nodes.zero
    least = second = like(zero, rule.input_limit)
    lanes = width_of(zero)
    for edge in range(first, end):
        old = where(nodes.fresh, zero, load(zero, message, edge * lanes))
        x = subtract_saturating(load(zero, posterior, place[edge]), old)
        parity = parity ^ x
        second = smaller(second, larger(least, magnitude(x)))
        least = smaller(least, magnitude(x))
    to_others, to_least = _answer(rule, least, parity), _answer(rule, second, parity)
    for edge in range(first, end):
        old = where(nodes.fresh, zero, load(zero, message, edge * lanes))
        at = place[edge]
        total = load(zero, posterior, at)
        x = subtract_saturating(total, old)
        answer = where(magnitude(x) == least, to_least, to_others)
        answer = where(x < 0, 0 - answer, answer)
        store(message, edge * lanes, answer)
        if nodes.layered:
            moves = under(magnitude(total), rule.posterior_limit)
            store(posterior, at, where(moves, add_saturating(total, answer - old), total))


@subroutine
def _sum(nodes: Nodes, total: Vector, first: int, end: int, limit: int) -> Vector:
    for place in range(first, end):
        message = load(nodes.zero, nodes.message, nodes.column_place[place])
        total = total + converted(message, total)
    size = converted(smaller(magnitude(total), limit), nodes.zero)
    return where(total < 0, 0 - size, size)


@subroutine
def renew_posterior(rule: FixedMinSumRule, nodes: Nodes, at: int, first: int, end: int) -> None:
    channel, limit = load(nodes.zero, nodes.channel, at), rule.posterior_limit
    if end - first < _LIGHT:
        total = _sum(nodes, to_int16(channel), first, end, limit)
    else:
        total = _sum(nodes, to_int32(channel), first, end, limit)
    old = load(nodes.zero, nodes.posterior, at)
    store(nodes.posterior, at, where(under(magnitude(old), limit), total, old))
