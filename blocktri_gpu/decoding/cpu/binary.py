"""Belief propagation for binary codes, with one frame in each vector lane.

A check with inputs x_j = posterior_j - message_j answers each with the product of the other signs
and a magnitude. For min-sum that is max(scale * min |x_j| - offset, 0) over the others. For
sum-product, with e_j = exp(-|x_j|), let `even` and `odd` be the sums of the terms of even and of
odd degree in prod (1 + e_j) over the others: the magnitude is ln(even / odd). Nothing is
subtracted, so float32 stays accurate far beyond 17, where tanh(x / 2) rounds to 1.

A lane takes the next frame as soon as its own ends. Lanes never mix, so a frame's result does not
depend on its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...jit import kernel, subroutine
from ...jit.elementary import exp_minus, flip, log_ratio
from ...jit.vectors import (
    LANES,
    aligned,
    bits_of,
    floats,
    from_bits,
    integers,
    lane_numbers,
    larger,
    magnitude,
    pack,
    scalars,
    smaller,
    vectors,
    where,
)
from ..graph import Decoded, Rule, TannerGraph, empty_result, heaviest_row

SUM_PRODUCT_LIMIT = 40.0  # the product of two exp(-40) is still a normal float32
MIN_SUM_LIMIT = 4096.0  # far under CERTAIN, so that no check overrules a known bit
NEGLIGIBLE = 1e-20  # smaller messages become 0, before they can become slow subnormal numbers


class _State(NamedTuple):
    channel: Array
    posterior: Array
    message: Array  # from each check to each of its bits
    scratch: Array
    signs: Array  # the decisions on one bit in all lanes
    frame: Array  # in each lane


def decode(graph: TannerGraph, rule: Rule, llr: Array) -> Decoded:
    """Decode contiguous float32 ratios ln(P(0) / P(1)) of shape (frames, n)."""
    frames, n = llr.shape
    posterior = aligned((n, LANES))
    state = _State(
        posterior if rule.layered else aligned((n, LANES)),
        posterior,
        aligned((len(graph.column), LANES)),
        aligned((4 * heaviest_row(graph), LANES)),
        np.zeros(n, np.uint16),
        np.zeros(LANES, np.int64),
    )
    result = empty_result(frames, n, np.uint8)
    _decode(graph, rule, state, llr, result)
    return result


@subroutine
def _min_sum(graph: TannerGraph, rule: Rule, state: _State, keep: Any) -> None:
    start, column = scalars(graph.row_start), scalars(graph.column)
    posterior, message = vectors(state.posterior), vectors(state.message)
    for row in range(len(graph.row_start) - 1):
        least = second = floats(MIN_SUM_LIMIT)
        parity = integers(0)
        for edge in range(start[row], start[row + 1]):
            x = posterior[column[edge]] - from_bits(bits_of(message[edge]) & keep)
            message[edge] = x
            parity = parity ^ bits_of(x)
            second = smaller(second, larger(least, magnitude(x)))
            least = smaller(least, magnitude(x))
        to_others, to_least = least * rule.scale - rule.offset, second * rule.scale - rule.offset
        to_others = flip(where(to_others < NEGLIGIBLE, 0.0, to_others), parity)
        to_least = flip(where(to_least < NEGLIGIBLE, 0.0, to_least), parity)
        for edge in range(start[row], start[row + 1]):
            x = message[edge]
            answer = flip(where(magnitude(x) == least, to_least, to_others), bits_of(x))
            message[edge] = answer
            if rule.layered:
                posterior[column[edge]] = x + answer


@subroutine
def _include(even: Any, odd: Any, e: Any, place: int) -> Any:
    even, odd = even + odd * e, odd + even * e
    if place & 31 == 31:  # each factor may double both, and only their ratio matters
        return floats(1.0), odd / even
    return even, odd


@subroutine
def _sum_product(graph: TannerGraph, rule: Rule, state: _State, keep: Any) -> None:
    start, column = scalars(graph.row_start), scalars(graph.column)
    posterior, message = vectors(state.posterior), vectors(state.message)
    held = vectors(state.scratch)
    for row in range(len(graph.row_start) - 1):
        first, weight = start[row], start[row + 1] - start[row]
        parity = integers(0)
        # Short loops, since the processor overlaps their independent steps better than a long one.
        for j in range(weight):
            x = posterior[column[first + j]] - from_bits(bits_of(message[first + j]) & keep)
            parity = parity ^ bits_of(x)
            held[4 * j] = x
            held[4 * j + 1] = exp_minus(smaller(magnitude(x), SUM_PRODUCT_LIMIT))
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
            answer = flip(log_ratio(held[4 * j + 2], held[4 * j + 3]), parity ^ bits_of(x))
            message[first + j] = answer
            if rule.layered:
                posterior[column[first + j]] = x + answer


@subroutine
def _decide(graph: TannerGraph, rule: Rule, state: _State) -> Any:
    """End an iteration. Return the lanes, as bits, that hold a tie or fail a check."""
    start, edges = scalars(graph.column_start), scalars(graph.column_edge)
    channel, posterior = vectors(state.channel), vectors(state.posterior)
    message, signs = vectors(state.message), scalars(state.signs)
    weakest = floats(1.0)
    for j in range(len(state.signs)):
        total = channel[j]
        if not rule.layered:
            for place in range(start[j], start[j + 1]):
                total = total + message[edges[place]]
            posterior[j] = total
        signs[j] = pack(total < 0.0)
        weakest = smaller(weakest, magnitude(total))
    failed = pack(weakest == 0.0)
    row_start, column = scalars(graph.row_start), scalars(graph.column)
    for row in range(len(graph.row_start) - 1):
        parity = 0
        for edge in range(row_start[row], row_start[row + 1]):
            parity ^= signs[column[edge]]
        failed |= parity
        if failed == (1 << LANES) - 1:
            break
    return failed


@kernel
def _decode(graph: TannerGraph, rule: Rule, state: _State, llr: Array, result: Decoded) -> None:
    frames, n = llr.shape
    channel, posterior = scalars(state.channel), scalars(state.posterior)
    ratios, words, signs = scalars(llr), scalars(result.words), scalars(state.signs)
    frame, iterations = scalars(state.frame), scalars(result.iterations)
    taken = busy = 0
    while busy or taken < frames:
        fresh = 0
        for lane in range(LANES):
            if not busy >> lane & 1 and taken < frames:
                for j in range(n):
                    channel[j * LANES + lane] = posterior[j * LANES + lane] = ratios[taken * n + j]
                frame[lane], iterations[taken] = taken, 0
                fresh |= 1 << lane
                taken += 1
        busy |= fresh
        keep = ((integers(fresh) >> lane_numbers()) & 1) - 1  # wipes the last frame's messages
        if rule.min_sum:
            _min_sum(graph, rule, state, keep)
        else:
            _sum_product(graph, rule, state, keep)
        failed = _decide(graph, rule, state)
        for lane in range(LANES):
            if busy >> lane & 1:
                own, converged = frame[lane], not failed >> lane & 1
                iterations[own] += 1
                if (converged and rule.early_stop) or iterations[own] == rule.iterations:
                    bit = np.uint16(1 << lane)
                    for j in range(n):
                        words[own * n + j] = np.uint16(signs[j] & bit) != 0
                    result.converged[own] = converged
                    busy ^= 1 << lane
