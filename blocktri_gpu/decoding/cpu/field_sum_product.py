"""Sum-product over GF(2^p) by Walsh-Hadamard transform, with one frame in each SIMD lane.

A check says sum h_j x_j = 0, so the distribution of h_i x_i is the XOR-convolution of those of the
other h_j x_j. The transform W turns that into a product, and W W = q:

    message_i[a] = W(prod_{j != i} W(P_j))[h_i a] / q,      P_j[h_j a] = belief_j[a]

where belief_j is the channel's distribution times the messages of the symbol's other checks. Its
last product is made as the transform reads it. The transform subtracts, so a probability under
float32's resolution is noise, and is raised to FLOOR.
"""

from typing import NamedTuple

import numpy as np

from ...codes.graph import Edges
from ...core.arrays import Array
from ...jit import int64, lean_kernel, subroutine
from ...jit.isa import Arithmetic
from ...jit.vectors import (
    LANES,
    Pointer,
    Vector,
    advanced,
    align_stack,
    aligned,
    larger,
    like,
    load,
    register_of_floats,
    scalars,
    smaller,
    store,
    unpack,
    where,
    width_of,
)
from ..rules import FLOOR, TIE, TINY, CheckRule, Decoding
from .chunks import Chunk, Results, Settings
from .hadamard import MOST_BITS, gathering_pass, plain_pass, scattering_pass
from .likelihoods import probabilities

_ORDERS_BYTES = 1 << 24  # a larger table of all coefficients' orders is made a row at a time


class Plan(NamedTuple):
    edges: Edges
    degree: int  # p
    exp: Array
    log: Array
    orders: Array  # for each coefficient h, where b / h lies in a distribution; or empty


class State(NamedTuple):
    """The last axis of the float arrays is the lanes."""

    channel: Array
    messages: Array  # flooding reads one set and writes the other; layered has one
    spectra: Array  # of a check's edges, and then the products of the others
    scratch: Array  # four distributions, and two vectors for each edge of a check
    decision: Array  # -1 - symbol where there is a tie
    orders: Array  # of a check's edges, if the plan has none
    syndrome: Array
    frame: Array  # the number of each lane's frame, or -1
    iterations: Array
    newest: Array  # the set of messages that was written last


def plan_of(job: Decoding, lanes: int) -> Plan:
    field, q = job.field, job.field.q
    values = np.arange(q * (4 * q * q <= _ORDERS_BYTES))
    orders = np.zeros((len(values), q), np.uint32)
    orders[values[1:, None], field.mul(values[1:, None], values)] = values * lanes
    return Plan(job.graph.edges, field.degree, field.exp, field.log, orders)


def new_state(job: Decoding, lanes: int) -> State:
    graph, q, weight = job.graph, job.field.q, job.graph.heaviest_row
    state = State(
        aligned((graph.n, q, lanes)),
        aligned((1 if job.layered else 2, len(graph.edges.column), q, lanes)),
        aligned((weight, q, lanes)),
        aligned((4 * max(q, LANES) + 2 * weight, lanes)),
        aligned((graph.n, lanes)),
        np.zeros((weight, q), np.uint32),
        np.zeros((graph.m, lanes), np.int32),
        np.full(lanes, -1, np.int64),
        np.zeros(lanes, np.int64),
        np.zeros(1, np.int64),
    )
    # Idle lanes must hold distributions too.
    state.channel[...] = state.messages[...] = state.scratch[...] = 1
    return state


class _Nodes(NamedTuple):
    q: int
    size: int  # of a distribution, in floats
    column_start: Pointer
    column_edge: Pointer
    channel: Pointer
    read: Pointer  # the messages
    ones: Pointer  # a message that says nothing
    belief: Pointer  # scratch
    one: Vector


class _Factors(NamedTuple):
    """A belief, as max(partial * scale, TINY) * message, whose message is 1 in the fresh lanes."""

    partial: Pointer
    scale: Vector
    message: Pointer
    fresh: Vector


@subroutine
def _product(factors: _Factors, at: int) -> Vector:
    partial, scale, message, fresh = factors
    other = where(fresh, like(scale, 1.0), load(scale, message, at))
    return larger(load(scale, partial, at) * scale, TINY) * other


@subroutine
def _factors(nodes: _Nodes, j: int, without: int, fresh: int, stale_from: int) -> _Factors:
    """Multiply the channel's distribution of symbol j by all its messages but one, up to the last.

    In the fresh lanes, the edges from `stale_from` on have no message yet.
    """
    one, count = nodes.one, 0
    found = _Factors(advanced(nodes.channel, j * nodes.size), one, nodes.ones, unpack(one, 0))
    for place in range(nodes.column_start[j], nodes.column_start[j + 1]):
        edge = nodes.column_edge[place]
        if edge != without:
            partial, scale, top = found.partial, one, like(one, 0.0)
            if count:
                for at in range(0, nodes.size, width_of(one)):
                    product = _product(found, at)
                    store(nodes.belief, at, product)
                    top = larger(top, product)
                partial, scale = nodes.belief, 1.0 / top
            mask, count = unpack(one, fresh if edge >= stale_from else 0), count + 1
            found = _Factors(partial, scale, advanced(nodes.read, edge * nodes.size), mask)
    return found


@subroutine
def _decide(nodes: _Nodes, j: int, decision: Pointer) -> None:
    factors, lanes = _factors(nodes, j, int64(-1), int64(0), int64(0)), width_of(nodes.one)
    best = second = choice = value = like(nodes.one, 0.0)
    for at in range(0, nodes.size, lanes):
        belief = _product(factors, at)
        choice, value = where(best < belief, value, choice), value + 1.0
        second, best = larger(second, smaller(best, belief)), larger(best, belief)
    store(decision, j * lanes, where(second < best * TIE, choice, -1.0 - choice))


@subroutine
def _products_of_others(state: State, one: Vector, weight: int, signs: Pointer) -> None:
    """Normalise each spectrum, and replace it by the product of `signs` and all the others."""
    spectra, lanes, size = scalars(state.spectra), width_of(one), state.spectra[0].size
    scales = advanced(scalars(state.scratch), state.scratch.size - 2 * weight * lanes)
    befores = advanced(scales, weight * lanes)
    for j in range(weight):
        store(scales, j * lanes, 1.0 / load(one, spectra, j * size))
    for at in range(0, size, lanes):
        before, after = load(one, signs, at), one
        for j in range(weight):
            store(befores, j * lanes, before)
            before = before * (load(one, spectra, j * size + at) * load(one, scales, j * lanes))
        for j in range(weight - 1, -1, -1):
            own = load(one, spectra, j * size + at) * load(one, scales, j * lanes)
            store(spectra, j * size + at, load(one, befores, j * lanes) * after)
            after = after * own


@subroutine
def _iterate(plan: Plan, state: State, nodes: _Nodes, fresh: int, coset: bool) -> None:
    """Update all check nodes, and decide each symbol once its messages are complete."""
    edges, p, q, size, one = plan.edges, plan.degree, nodes.q, nodes.size, nodes.one
    start, column, value = scalars(edges.row_start), scalars(edges.column), scalars(edges.value)
    layered, lanes, decision = len(state.messages) == 1, width_of(one), scalars(state.decision)
    state.newest[0] ^= not layered
    write, signs = scalars(state.messages[state.newest[0]]), advanced(nodes.belief, size)
    low = p if p <= MOST_BITS else min(MOST_BITS, (p + 1) // 2)  # the bits of the first pass
    high = min(MOST_BITS, p - low)  # and of the last
    for row in range(len(edges.row_start) - 1):
        first, weight = int64(start[row]), int64(start[row + 1] - start[row])
        for j in range(0 if len(plan.orders) else weight):
            for a in range(q):
                state.orders[j, plan.exp[plan.log[value[first + j]] + plan.log[a]]] = a * lanes
        for at in range(size if coset else 0):  # W of the certain value that the sum must have
            bits = state.syndrome[row, at % lanes] & at // lanes
            for distance in 8, 4, 2, 1:
                bits ^= bits >> distance
            signs[at] = 1 - 2 * (bits & 1)
        for step in range(2 * weight):  # the transforms to the spectra, and then those back
            j, is_back = step - weight * (step >= weight), step >= weight
            if step == weight:
                _products_of_others(state, one, weight, signs if coset else nodes.ones)
            edge, spectrum = first + j, advanced(scalars(state.spectra), j * size)
            order = scalars(plan.orders[value[edge]] if len(plan.orders) else state.orders[j])
            if not is_back:
                x = _factors(nodes, int64(column[edge]), edge, fresh, edge * layered)
                least = like(one, TINY)
                gathering_pass(q, low, order, x[0], x[1], least, x[2], x[3], spectrum)
            bit, end = (0, p - high) if is_back else (low, p)
            while bit < end:
                plain_pass(q, bit, min(MOST_BITS, end - bit), one, spectrum)
                bit += MOST_BITS
            if is_back:
                scale, target = like(one, 1 / q), advanced(write, edge * size)
                scattering_pass(q, end, high, spectrum, scale, like(one, FLOOR), order, target)
                if layered and nodes.column_edge[nodes.column_start[column[edge] + 1] - 1] == edge:
                    _decide(nodes, int64(column[edge]), decision)
    nodes = _Nodes(q, size, nodes[2], nodes[3], nodes.channel, write, nodes.ones, nodes.belief, one)
    for j in range(len(state.decision)):
        if not layered or nodes.column_start[j] == nodes.column_start[j + 1]:
            _decide(nodes, j, decision)


@subroutine
def _is_codeword(plan: Plan, state: State, lane: int, coset: bool) -> bool:
    edges, exp, log = plan.edges, scalars(plan.exp), scalars(plan.log)
    for row in range(len(edges.row_start) - 1):
        total = int64(state.syndrome[row, lane]) if coset else 0
        for edge in range(edges.row_start[row], edges.row_start[row + 1]):
            symbol = int64(state.decision[edges.column[edge], lane])
            if symbol < 0:
                return False
            total ^= exp[log[edges.value[edge]] + log[symbol]]
        if total:
            return False
    for j in range(len(state.decision)):  # noqa: SIM110
        if state.decision[j, lane] < 0:
            return False
    return True


@subroutine
def _nodes(plan: Plan, state: State, one: Vector) -> _Nodes:
    q, scratch = state.channel.shape[1], scalars(state.scratch)
    return _Nodes(
        q, q * width_of(one), scalars(plan.edges.column_start), scalars(plan.edges.column_edge),
        scalars(state.channel), scalars(state.messages[state.newest[0]]),
        scratch, advanced(scratch, q * width_of(one)), one,
    )  # fmt: skip


@lean_kernel
def run(
    isa: Arithmetic,
    plan: Plan,
    rule: CheckRule,
    settings: Settings,
    state: State,
    chunk: Chunk,
    results: Results,
    first: int,
    count: int,
    is_last: int,
) -> None:
    """Decode frames of n q log-likelihoods, or of the LLRs of n p bits."""
    align_stack()
    one, (n, q, lanes) = like(register_of_floats(isa), 1.0), state.channel.shape
    frame, done, m, taken = state.frame, state.iterations, chunk.syndrome.shape[1], 0
    values = chunk.llr.shape[1] // n
    row = advanced(scalars(state.scratch), 3 * max(q, LANES) * lanes)
    while True:
        arrived, busy, fresh = int64(0), int64(0), int64(0)
        for lane in range(lanes):
            if frame[lane] < 0 and taken < count:
                frame[lane], done[lane], arrived = first + taken, 0, arrived | 1 << lane
                for check in range(m):
                    state.syndrome[check, lane] = chunk.syndrome[taken, check]
                taken += 1
            busy |= (frame[lane] >= 0) << lane
            fresh |= (frame[lane] >= 0 and done[lane] == 0) << lane
        for j in range(n if arrived else 0):
            channel = advanced(scalars(state.channel), j * q * lanes)
            for lane in range(lanes):
                if arrived >> lane & 1:
                    given = advanced(scalars(chunk.llr), ((frame[lane] - first) * n + j) * values)
                    probabilities(given, values, q, row)
                    for a in range(q):
                        channel[a * width_of(one) + lane] = row[a]
        if not busy or (not is_last and busy != (1 << lanes) - 1):
            return

        _iterate(plan, state, _nodes(plan, state, one), fresh, m > 0)
        for lane in range(lanes):
            done[lane] += 1
            own, is_over = frame[lane], done[lane] == settings.iterations
            if own < 0 or not (settings.early_stop or is_over):
                continue
            converged = _is_codeword(plan, state, lane, m > 0)
            if converged or is_over:
                results.iterations[own], results.converged[own] = done[lane], converged
                frame[lane], nodes = -1, _nodes(plan, state, one)
                for j in range(n):
                    choice = int64(state.decision[j, lane])
                    results.words[own, j] = max(choice, -1 - choice)
                for j in range(n if len(results.soft) else 0):
                    factors = _factors(nodes, j, int64(-1), int64(0), int64(0))
                    for a in range(q):
                        store(row, 0, _product(factors, a * lanes))
                        results.soft[own, j * q + a] = row[lane]
