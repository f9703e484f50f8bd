"""Binary sum-product in float32.

A check node takes the extrinsic LLRs x_j = posterior_j - message_j. Its message to each variable
has the product of the other signs. With e_j = exp(-|x_j|), let `even` and `odd` be the sums of the
terms of even and of odd degree in prod (1 + e_j) over the others: the magnitude is ln(even / odd).
Nothing is subtracted, so float32 is accurate far beyond 17, where tanh(x / 2) rounds to 1.
"""

from ...jit import subroutine
from ...jit.elementary import exp_minus, flip, log_ratio
from ...jit.vectors import (
    Vector,
    bits_of,
    floats,
    load,
    magnitude,
    smaller,
    store,
    vectors,
    where,
)
from ..rules import SumProductRule
from .nodes import Nodes, message_place, sum_in_float

update_variable = sum_in_float


@subroutine
def _include(even: Vector, odd: Vector, e: Vector, place: int) -> tuple[Vector, Vector]:
    even, odd = even + odd * e, odd + even * e
    if place & 31 == 31:  # each factor may double both, and only their ratio matters
        return floats(1.0), odd / even
    return even, odd


@subroutine
def update_check(rule: SumProductRule, nodes: Nodes, first: int, end: int, parity: Vector) -> None:
    memory, zero = nodes.memory, nodes.zero
    scratch, weight, signs = vectors(nodes.scratch), end - first, bits_of(parity)
    # Short loops, since the processor overlaps their independent steps better than a long one.
    for j in range(weight):
        old = where(nodes.fresh, zero, load(zero, memory, message_place(nodes, first + j)))
        x = load(zero, memory, nodes.read[first + j]) - old
        signs = signs ^ bits_of(x)
        scratch[4 * j] = x
        scratch[4 * j + 1] = exp_minus(smaller(magnitude(x), rule.saturation))
    even, odd = floats(1.0), floats(0.0)
    for j in range(weight):
        scratch[4 * j + 2], scratch[4 * j + 3] = even, odd
        even, odd = _include(even, odd, scratch[4 * j + 1], j)
    even, odd = floats(1.0), floats(0.0)
    for j in range(weight - 1, -1, -1):
        even_before, odd_before = scratch[4 * j + 2], scratch[4 * j + 3]
        scratch[4 * j + 2] = even_before * even + odd_before * odd
        scratch[4 * j + 3] = even_before * odd + odd_before * even
        even, odd = _include(even, odd, scratch[4 * j + 1], j)
    for j in range(weight):
        x = scratch[4 * j]
        message = flip(log_ratio(scratch[4 * j + 2], scratch[4 * j + 3]), signs ^ bits_of(x))
        store(memory, message_place(nodes, first + j), message)
        if nodes.layered:
            store(memory, nodes.write[first + j], x + message)
