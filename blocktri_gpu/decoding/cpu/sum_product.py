"""Binary sum-product in float32.

A check with inputs x_j = posterior_j - message_j answers each with the product of the other signs
and a magnitude. With e_j = exp(-|x_j|), let `even` and `odd` be the sums of the terms of even and
of odd degree in prod (1 + e_j) over the others: the magnitude is ln(even / odd). Nothing is
subtracted, so float32 stays accurate far beyond 17, where tanh(x / 2) rounds to 1.
"""

from ...jit import subroutine
from ...jit.elementary import exp_minus, flip, log_ratio
from ...jit.vectors import (
    LANES,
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
from .checks import Nodes, sum_in_float

renew_posterior = sum_in_float


@subroutine
def _include(even: Vector, odd: Vector, e: Vector, place: int) -> tuple[Vector, Vector]:
    even, odd = even + odd * e, odd + even * e
    if place & 31 == 31:  # each factor may double both, and only their ratio matters
        return floats(1.0), odd / even
    return even, odd


@subroutine
def update_check(rule: SumProductRule, nodes: Nodes, first: int, end: int, parity: Vector) -> None:
    posterior, place, message, zero = nodes.posterior, nodes.place, nodes.message, nodes.zero
    held, weight, signs = vectors(nodes.scratch), end - first, bits_of(parity)
    # Short loops, since the processor overlaps their independent steps better than a long one.
    for j in range(weight):
        old = where(nodes.fresh, zero, load(zero, message, (first + j) * LANES))
        x = load(zero, posterior, place[first + j]) - old
        signs = signs ^ bits_of(x)
        held[4 * j] = x
        held[4 * j + 1] = exp_minus(smaller(magnitude(x), rule.saturation))
    even, odd = floats(1.0), floats(0.0)
    for j in range(weight):
        held[4 * j + 2], held[4 * j + 3] = even, odd
        even, odd = _include(even, odd, held[4 * j + 1], j)
    even, odd = floats(1.0), floats(0.0)
    for j in range(weight - 1, -1, -1):
        even_before, odd_before = held[4 * j + 2], held[4 * j + 3]
        held[4 * j + 2] = even_before * even + odd_before * odd
        held[4 * j + 3] = even_before * odd + odd_before * even
        even, odd = _include(even, odd, held[4 * j + 1], j)
    for j in range(weight):
        x = held[4 * j]
        answer = flip(log_ratio(held[4 * j + 2], held[4 * j + 3]), signs ^ bits_of(x))
        store(message, (first + j) * LANES, answer)
        if nodes.layered:
            store(posterior, place[first + j], x + answer)
