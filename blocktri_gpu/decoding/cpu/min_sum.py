"""Min-sum in float32.

A check with inputs x_j = posterior_j - message_j answers each with the product of the other signs,
and the magnitude max(scale * min |x_j| - offset, 0) over the others.
"""

from ...jit import subroutine
from ...jit.elementary import flip
from ...jit.vectors import (
    LANES,
    Vector,
    bits_of,
    floats,
    larger,
    load,
    magnitude,
    smaller,
    store,
    where,
)
from ..rules import NEGLIGIBLE, MinSumRule
from .checks import Nodes, sum_in_float

renew_posterior = sum_in_float


@subroutine
def update_check(rule: MinSumRule, nodes: Nodes, first: int, end: int, parity: Vector) -> None:
    posterior, place, message, zero = nodes.posterior, nodes.place, nodes.message, nodes.zero
    least = second = floats(rule.saturation)
    signs = bits_of(parity)
    for edge in range(first, end):
        old = where(nodes.fresh, zero, load(zero, message, edge * LANES))
        x = load(zero, posterior, place[edge]) - old
        store(message, edge * LANES, x)
        signs = signs ^ bits_of(x)
        second = smaller(second, larger(least, magnitude(x)))
        least = smaller(least, magnitude(x))
    to_others, to_least = least * rule.scale - rule.offset, second * rule.scale - rule.offset
    to_others = flip(where(to_others < NEGLIGIBLE, 0.0, to_others), signs)
    to_least = flip(where(to_least < NEGLIGIBLE, 0.0, to_least), signs)
    for edge in range(first, end):
        x = load(zero, message, edge * LANES)
        answer = flip(where(magnitude(x) == least, to_least, to_others), bits_of(x))
        store(message, edge * LANES, answer)
        if nodes.layered:
            store(posterior, place[edge], x + answer)
