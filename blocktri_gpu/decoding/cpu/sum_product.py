"""Binary sum-product in float32.

A check node takes the extrinsic LLRs x_j = posterior_j - message_j. Its message to each variable
has the product of the other signs. With e_j = exp(-|x_j|), let `even` and `odd` be the sums of the
terms of even and of odd degree in prod (1 + e_j) over the others: the magnitude is ln(even / odd).
Nothing is subtracted, so float32 is accurate far beyond 17, where tanh(x / 2) rounds to 1.
"""

from ...jit import inlined, subroutine
from ...jit.elementary import exp_minus, flip, log_ratio
from ...jit.isa import Arithmetic
from ...jit.vectors import (
    LANES,
    Pointer,
    Vector,
    advanced,
    bits_of,
    floats,
    load,
    magnitude,
    register_of_floats,
    smaller,
    store,
    vectors,
    where,
    width_of,
)
from ..rules import SumProductRule
from .nodes import Nodes, message_place, one_by_one, sum_in_float


@subroutine
def _include(even: Vector, odd: Vector, e: Vector, place: int) -> tuple[Vector, Vector]:
    even, odd = even + odd * e, odd + even * e
    if place & 31 == 31:  # each factor may double both, and only their ratio matters
        return floats(1.0), odd / even
    return even, odd


@inlined
def read_extrinsic(nodes: Nodes, first: int, end: int, parity: Vector) -> Vector:
    """Put the extrinsic LLRs in the first part of the scratch. Return the sum of all signs."""
    memory, zero, x, signs = nodes.memory, nodes.zero, vectors(nodes.scratch), bits_of(parity)
    for j in range(end - first):
        old = where(nodes.fresh, zero, load(zero, memory, message_place(nodes, first + j)))
        x[j] = total = load(zero, memory, nodes.read[first + j]) - old
        signs = signs ^ bits_of(total)
    return signs


@inlined
def find_magnitudes(
    isa: Arithmetic, scratch: Pointer, weight: int, start: int, limit: float
) -> None:
    """From the LLRs at `start`, put the magnitudes of the messages in the scratch's third part."""
    e, zero = advanced(vectors(scratch), weight), floats(0.0)
    evens, odds = advanced(e, weight), advanced(e, 2 * weight)
    # A register at a time, which leaves AVX2 the others for the constants.
    one, size = register_of_floats(isa), weight * LANES
    for at in range(0, size, width_of(one)):
        store(
            scratch, size + at, exp_minus(smaller(magnitude(load(one, scratch, start + at)), limit))
        )
    # The terms of the edges before each one, and then with those after it. The ends need less.
    even, odd = floats(1.0), e[0] if weight > 1 else zero
    for j in range(1, weight - 1):
        evens[j], odds[j] = even, odd
        even, odd = _include(even, odd, e[j], j)
    if weight:
        evens[weight - 1], odds[weight - 1] = even, odd
        even, odd = _include(floats(1.0), zero, e[weight - 1], weight - 1)
    for j in range(weight - 2, 0, -1):
        evens[j], odds[j] = evens[j] * even + odds[j] * odd, evens[j] * odd + odds[j] * even
        even, odd = _include(even, odd, e[j], j)
    if weight > 1:
        evens[0], odds[0] = even, odd
    for at in range(2 * size, 3 * size, width_of(one)):
        store(scratch, at, log_ratio(load(one, scratch, at), load(one, scratch, at + size)))


@inlined
def write_messages(nodes: Nodes, first: int, end: int, signs: Vector) -> None:
    x, weight = vectors(nodes.scratch), end - first
    for j in range(weight):
        message = flip(x[2 * weight + j], signs ^ bits_of(x[j]))
        store(nodes.memory, message_place(nodes, first + j), message)
        if nodes.layered:
            store(nodes.memory, nodes.write[first + j], x[j] + message)


def _update_check(
    rule: SumProductRule, isa: Arithmetic, nodes: Nodes, first: int, end: int, parity: Vector
) -> None:
    signs = read_extrinsic(nodes, first, end, parity)
    find_magnitudes(isa, nodes.scratch, end - first, 0, rule.saturation)
    write_messages(nodes, first, end, signs)


update_checks, update_variable = one_by_one(_update_check), sum_in_float
