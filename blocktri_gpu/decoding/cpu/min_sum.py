"""Min-sum in float32.

A check node takes the extrinsic LLRs x_j = posterior_j - message_j. Its message to each variable
has the product of the other signs, and the magnitude max(scale * min |x_j| - offset, 0) over them.
"""

from ...jit.elementary import flip
from ...jit.isa import Arithmetic
from ...jit.vectors import (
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
from .nodes import Nodes, message_place, one_by_one, sum_in_float


def _update_check(
    rule: MinSumRule, isa: Arithmetic, nodes: Nodes, first: int, end: int, parity: Vector
) -> None:
    memory, zero = nodes.memory, nodes.zero
    least = second = floats(rule.saturation)
    signs = bits_of(parity)
    for edge in range(first, end):
        old = where(nodes.fresh, zero, load(zero, memory, message_place(nodes, edge)))
        x = load(zero, memory, nodes.read[edge]) - old
        store(memory, message_place(nodes, edge), x)
        signs = signs ^ bits_of(x)
        second = smaller(second, larger(least, magnitude(x)))
        least = smaller(least, magnitude(x))
    to_others, to_least = least * rule.scale - rule.offset, second * rule.scale - rule.offset
    to_others = flip(where(to_others < NEGLIGIBLE, 0.0, to_others), signs)
    to_least = flip(where(to_least < NEGLIGIBLE, 0.0, to_least), signs)
    for edge in range(first, end):
        x = load(zero, memory, message_place(nodes, edge))
        message = flip(where(magnitude(x) == least, to_least, to_others), bits_of(x))
        store(memory, message_place(nodes, edge), message)
        if nodes.layered:
            store(memory, nodes.write[edge], x + message)


update_checks, update_variable = one_by_one(_update_check), sum_in_float
