"""Sum-product over GF(2^p) by Walsh-Hadamard transform, with one frame in each vector lane.

A check says sum h_j x_j = 0, so the distribution of h_i x_i is the XOR-convolution of those of the
other h_j x_j. The transform W turns that into a product, and W W = q:

    message_i[a] = W(prod_{j != i} W(P_j))[h_i a] / q,      P_j[h_j a] = belief_j[a]

where belief_j is the channel's distribution times the messages of the symbol's other checks. The
transform subtracts, so a probability under float32's resolution is noise, and is raised to FLOOR.
"""

from typing import NamedTuple

import numpy as np
from numba import int64  # numba compiles a subroutine anew for each literal or narrower integer

from ...codes.graph import Edges
from ...core.arrays import Array
from ...jit import kernel, subroutine
from ...jit.elementary import exp_minus
from ...jit.vectors import (
    LANES,
    Pointer,
    Vector,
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
from ..rules import CHANNEL_LIMIT, FLOOR, TIE, TINY, CheckRule, Decoding
from .chunks import Chunk, Results, Settings


class _State(NamedTuple):
    exp: Array
    log: Array
    channel: Array
    messages: Array  # flooding reads one set and writes the other; layered has one
    belief: Array
    spectra: Array
    products: Array
    decision: Array  # -1 - symbol where there is a tie
    syndrome: Array
    frame: Array


def new_state(job: Decoding) -> _State:
    graph, q = job.graph, job.field.q
    state = _State(
        job.field.exp,
        job.field.log,
        aligned((graph.n, q, LANES)),
        aligned((1 if job.layered else 2, len(graph.edges.column), q, LANES)),
        aligned((q, LANES)),
        aligned((graph.heaviest_row, q, LANES)),
        aligned((graph.heaviest_row, q, LANES)),
        aligned((graph.n, LANES), np.int32),
        aligned((graph.m, LANES), np.int32),
        np.zeros(LANES, np.int64),
    )
    state.channel[...] = state.messages[...] = 1  # idle lanes must hold distributions too
    return state


@subroutine
def _transform(values: Pointer, first: int, q: int) -> None:
    half = 1
    while half < q:
        for pair in range(q >> 1):
            low = first + pair + (pair & -half)
            a, b = values[low], values[low + half]
            values[low], values[low + half] = a + b, a - b
        half *= 2


@subroutine
def _character(bits: Vector) -> Vector:
    """Return -1 to the number of ones: W at a of a certain value s, where bits = a & s."""
    for distance in 8, 4, 2, 1:
        bits = bits ^ bits >> distance
    return where((bits & 1) == 0, floats(1.0), -1.0)


@subroutine
def _belief(graph: Edges, state: _State, j: int, read: int, without: int) -> None:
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
def _update_checks(graph: Edges, state: _State, read: int, write: int, has_syndrome: bool) -> None:
    q, belief, messages = len(state.belief), vectors(state.belief), vectors(state.messages)
    spectra, products = vectors(state.spectra), vectors(state.products)
    start, column, value = scalars(graph.row_start), scalars(graph.column), scalars(graph.value)
    exp, log = scalars(state.exp), scalars(state.log)
    for row in range(len(graph.row_start) - 1):
        first, weight = start[row], start[row + 1] - start[row]
        for j in range(weight):
            _belief(graph, state, int64(column[first + j]), read, first + j)
            shift = log[value[first + j]]
            for a in range(q):
                spectra[j * q + exp[shift + log[a]]] = belief[a]
            _transform(spectra, j * q, q)
            scale = 1.0 / spectra[j * q]
            for a in range(q):
                spectra[j * q + a] = spectra[j * q + a] * scale
        for a in range(q):
            before = after = floats(1.0)
            if has_syndrome:
                before = _character(vectors(state.syndrome)[row] & a)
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
def _decide(graph: Edges, state: _State, read: int) -> None:
    belief, decision = vectors(state.belief), vectors(state.decision)
    for j in range(len(state.decision)):
        _belief(graph, state, j, read, int64(-1))
        best, second, choice = floats(0.0), floats(0.0), integers(0)
        for a in range(len(state.belief)):
            choice = where(best < belief[a], a, choice)
            second = larger(second, smaller(best, belief[a]))
            best = larger(best, belief[a])
        decision[j] = where(second < best * TIE, choice, choice ^ -1)


@subroutine
def _is_codeword(graph: Edges, state: _State, lane: int) -> bool:
    start, column, value = scalars(graph.row_start), scalars(graph.column), scalars(graph.value)
    exp, log, decision = scalars(state.exp), scalars(state.log), scalars(state.decision)
    for j in range(len(state.decision)):
        if decision[j * LANES + lane] < 0:
            return False
    for row in range(len(graph.row_start) - 1):
        total = state.syndrome[row, lane]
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
def run(
    isa: object,
    graph: Edges,
    rule: CheckRule,
    settings: Settings,
    state: _State,
    chunk: Chunk,
    results: Results,
) -> None:
    """Decode log-likelihoods of the shape (frames, n, q), and leave no frame in the lanes."""
    likelihood, syndrome, soft = chunk.llr, chunk.syndrome, results.soft
    frames, n, q = likelihood.shape
    channel, given, decision = scalars(state.channel), scalars(likelihood), scalars(state.decision)
    frame, iterations = scalars(state.frame), scalars(results.iterations)
    read, write = int64(0), 0 if settings.layered else len(graph.column)
    taken = busy = 0
    if not syndrome.shape[1]:
        state.syndrome[:] = 0
    while busy or taken < frames:
        fresh = int64(0)
        for lane in range(LANES):
            if not busy >> lane & 1 and taken < frames:
                for at in range(n * q):
                    channel[at * LANES + lane] = given[taken * n * q + at]
                for row in range(syndrome.shape[1]):
                    state.syndrome[row, lane] = syndrome[taken, row]
                frame[lane], iterations[chunk.first + taken] = chunk.first + taken, 0
                fresh |= 1 << lane
                taken += 1
        if fresh:
            _start(state, fresh, read)
        busy |= fresh
        _update_checks(graph, state, read, write, syndrome.shape[1] > 0)
        read, write = write, read
        _decide(graph, state, read)
        for lane in range(LANES):
            if busy >> lane & 1:
                own, converged = frame[lane], _is_codeword(graph, state, lane)
                iterations[own] += 1
                if (converged and settings.early_stop) or iterations[own] == settings.iterations:
                    for j in range(n):
                        choice = decision[j * LANES + lane]
                        results.words[own, j] = max(choice, -1 - choice)
                    for j in range(n if len(soft) else 0):
                        _belief(graph, state, int64(j), read, int64(-1))
                        for a in range(q):
                            soft[own, j, a] = state.belief[a, lane]
                    results.converged[own] = converged
                    busy ^= 1 << lane
