"""Sum-product over GF(2^p) by Walsh-Hadamard transform, with one frame in each vector lane.

A check says sum h_j x_j = 0, so the distribution of h_i x_i is the XOR-convolution of those of the
other h_j x_j. The transform W turns that into a product, and W W = q:

    message_i[a] = W(prod_{j != i} W(P_j))[h_i a] / q,      P_j[h_j a] = belief_j[a]

where belief_j is the channel's distribution times the messages of the symbol's other checks. The
transform subtracts, so a probability under float32's resolution is noise, and is raised to FLOOR.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64  # numba compiles a subroutine anew for each literal or narrower integer

from ...core.arrays import Array
from ...core.field import Field
from ...jit import kernel, subroutine
from ...jit.elementary import exp_minus
from ...jit.vectors import (
    LANES,
    aligned,
    floats,
    integers,
    lane_numbers,
    larger,
    scalars,
    smaller,
    vectors,
    where,
)
from ..graph import Decoded, Rule, TannerGraph, empty_result, heaviest_row

FLOOR = 2.0**-24
TINY = 2.0**-70  # beliefs stay above this, so that their products with messages are normal numbers
CHANNEL_LIMIT = 48.0  # -ln(TINY)
TIE = 0.999  # a runner-up this close to the best leaves the symbol undecided


class _State(NamedTuple):
    exp: Array
    log: Array
    channel: Array
    messages: Array  # flooding reads one set and writes the other; layered has one
    belief: Array
    spectra: Array
    products: Array
    decision: Array  # -1 - symbol where there is a tie
    frame: Array


def state_bytes(graph: TannerGraph, q: int) -> int:
    """Return the most memory that one call of `decode` takes for itself."""
    rows = len(graph.column_start) + 2 * len(graph.column) + 2 * heaviest_row(graph)
    return 4 * LANES * q * rows


def decode(graph: TannerGraph, field: Field, rule: Rule, likelihood: Array) -> Decoded:
    """Decode contiguous float32 log-likelihoods of shape (frames, n, q)."""
    frames, n, q = likelihood.shape
    state = _State(
        field.exp,
        field.log,
        aligned((n, q, LANES)),
        aligned((1 if rule.layered else 2, len(graph.column), q, LANES)),
        aligned((q, LANES)),
        aligned((heaviest_row(graph), q, LANES)),
        aligned((heaviest_row(graph), q, LANES)),
        aligned((n, LANES), np.int32),
        np.zeros(LANES, np.int64),
    )
    state.channel[...] = state.messages[...] = 1  # idle lanes must hold distributions too
    result = empty_result(frames, n, np.uint16)
    _decode(graph, rule, state, likelihood, result)
    return result._replace(words=result.words.astype(field.dtype, copy=False))


@subroutine
def _transform(values: Any, first: int, q: int) -> None:
    half = 1
    while half < q:
        for pair in range(q >> 1):
            low = first + pair + (pair & -half)
            a, b = values[low], values[low + half]
            values[low], values[low + half] = a + b, a - b
        half *= 2


@subroutine
def _believe(graph: TannerGraph, state: _State, j: int, read: int, without: int) -> None:
    """Multiply the channel's distribution of symbol j by its messages, but for one edge."""
    q, belief = len(state.belief), vectors(state.belief)
    channel, messages = vectors(state.channel), vectors(state.messages)
    start, edges = scalars(graph.column_start), scalars(graph.column_edge)
    for a in range(q):
        belief[a] = channel[j * q + a]
    scale = floats(1.0)
    for place in range(start[j], start[j + 1]):
        if edges[place] != without:
            first, top = (read + edges[place]) * q, floats(0.0)
            for a in range(q):
                product = larger(belief[a] * scale, TINY) * messages[first + a]
                belief[a], top = product, larger(top, product)
            scale = 1.0 / top


@subroutine
def _update_checks(graph: TannerGraph, state: _State, read: int, write: int) -> None:
    q, belief, messages = len(state.belief), vectors(state.belief), vectors(state.messages)
    spectra, products = vectors(state.spectra), vectors(state.products)
    start, column, value = scalars(graph.row_start), scalars(graph.column), scalars(graph.value)
    exp, log = scalars(state.exp), scalars(state.log)
    for row in range(len(graph.row_start) - 1):
        first, weight = start[row], start[row + 1] - start[row]
        for j in range(weight):
            _believe(graph, state, int64(column[first + j]), read, first + j)
            shift = log[value[first + j]]
            for a in range(q):
                spectra[j * q + exp[shift + log[a]]] = belief[a]
            _transform(spectra, j * q, q)
            scale = 1.0 / spectra[j * q]
            for a in range(q):
                spectra[j * q + a] = spectra[j * q + a] * scale
        for a in range(q):
            before = after = floats(1.0)
            for j in range(weight):
                products[j * q + a] = before
                before = before * spectra[j * q + a]
            for j in range(weight - 1, -1, -1):
                products[j * q + a] = products[j * q + a] * after
                after = after * spectra[j * q + a]
        for j in range(weight):
            _transform(products, j * q, q)
            shift, target = log[value[first + j]], (write + first + j) * q
            for a in range(q):
                probability = products[j * q + exp[shift + log[a]]] * (1 / q)
                messages[target + a] = larger(probability, FLOOR)


@subroutine
def _decide(graph: TannerGraph, state: _State, read: int) -> None:
    belief, decision = vectors(state.belief), vectors(state.decision)
    for j in range(len(state.decision)):
        _believe(graph, state, j, read, int64(-1))
        best, second, choice = floats(0.0), floats(0.0), integers(0)
        for a in range(len(state.belief)):
            choice = where(best < belief[a], a, choice)
            second = larger(second, smaller(best, belief[a]))
            best = larger(best, belief[a])
        decision[j] = where(second < best * TIE, choice, choice ^ -1)


@subroutine
def _is_codeword(graph: TannerGraph, state: _State, lane: int) -> bool:
    start, column, value = scalars(graph.row_start), scalars(graph.column), scalars(graph.value)
    exp, log, decision = scalars(state.exp), scalars(state.log), scalars(state.decision)
    for j in range(len(state.decision)):
        if decision[j * LANES + lane] < 0:
            return False
    for row in range(len(graph.row_start) - 1):
        total = 0
        for edge in range(start[row], start[row + 1]):
            total ^= exp[log[value[edge]] + log[decision[column[edge] * LANES + lane]]]
        if total:
            return False
    return True


@subroutine
def _start(state: _State, fresh: int, read: int) -> None:
    """In fresh lanes, turn log-likelihoods into probabilities and forget the messages."""
    q, channel, messages = len(state.belief), vectors(state.channel), vectors(state.messages)
    is_fresh = ((integers(fresh) >> lane_numbers()) & 1) == 1
    for j in range(len(state.decision)):
        top = channel[j * q]
        for at in range(j * q, (j + 1) * q):
            top = larger(top, channel[at])
        for at in range(j * q, (j + 1) * q):
            probability = exp_minus(smaller(top - channel[at], CHANNEL_LIMIT))
            channel[at] = where(is_fresh, probability, channel[at])
    for at in range(read * q, (read + state.messages.shape[1]) * q):
        messages[at] = where(is_fresh, 1.0, messages[at])


@kernel
def _decode(
    graph: TannerGraph, rule: Rule, state: _State, likelihood: Array, result: Decoded
) -> None:
    frames, n, q = likelihood.shape
    channel, given, decision = scalars(state.channel), scalars(likelihood), scalars(state.decision)
    frame, iterations = scalars(state.frame), scalars(result.iterations)
    read, write = int64(0), 0 if rule.layered else len(graph.column)
    taken = busy = 0
    while busy or taken < frames:
        fresh = int64(0)
        for lane in range(LANES):
            if not busy >> lane & 1 and taken < frames:
                for at in range(n * q):
                    channel[at * LANES + lane] = given[taken * n * q + at]
                frame[lane], iterations[taken] = taken, 0
                fresh |= 1 << lane
                taken += 1
        if fresh:
            _start(state, fresh, read)
        busy |= fresh
        _update_checks(graph, state, read, write)
        read, write = write, read
        _decide(graph, state, read)
        for lane in range(LANES):
            if busy >> lane & 1:
                own, converged = frame[lane], _is_codeword(graph, state, lane)
                iterations[own] += 1
                if (converged and rule.early_stop) or iterations[own] == rule.iterations:
                    for j in range(n):
                        choice = decision[j * LANES + lane]
                        result.words[own, j] = max(choice, -1 - choice)
                    result.converged[own] = converged
                    busy ^= 1 << lane
