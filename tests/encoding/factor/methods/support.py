"""Matrices for the methods' tests, and the contract that every method meets."""

import numpy as np
import scipy.sparse
from hypothesis import settings

import blocktri_gpu as bt
from blocktri_gpu.encoding.factor import METHODS
from tests.support.arithmetic import assert_encodes, interpret, random_messages

NAMED = METHODS[1:]


def seeded(examples):
    return settings(derandomize=True, deadline=None, max_examples=examples, database=None)


def prepare(code, method, message="auto"):
    return bt.Encoder(code, method, message, device="cpu")


def applicable(code, methods=METHODS):
    is_cycle_code = (code.matrix != 0).sum(axis=0).max() <= 2
    return [method for method in methods if method != "huang-zhu" or is_cycle_code]


def graph_code(edges, q, rng):
    """Return the cycle code of a graph, with random entries."""
    edges = np.array(edges)
    places = edges.ravel(), np.repeat(np.arange(len(edges)), 2)
    return bt.Code(scipy.sparse.coo_array((rng.integers(1, q, edges.size), places)), q)


def connected_edges(vertices, extra, rng):
    edges = [(v, rng.integers(v)) for v in range(1, vertices)]
    edges += [rng.choice(vertices, 2, replace=False) for _ in range(extra)]
    return rng.permutation(vertices)[rng.permutation(edges)]


def assert_contract(encoder):
    """The schedule gives codewords at the stated cost, and the blocks have the stated form."""
    u = random_messages(encoder, 3)
    words, *counted = interpret(encoder.schedule, u)
    assert_encodes(encoder, u, words)
    assert tuple(counted) == encoder.cost
    assert np.array_equal(encoder.encode(u), words)

    H, done = encoder.code.matrix.toarray(), list(encoder.message_positions)
    later_rows = []
    for kind, rows, columns, gap in reversed(encoder.blocks):
        F, t = H[np.ix_(rows, columns)] != 0, len(rows) - gap
        assert len(rows) == len(columns) > 0
        assert not H[np.ix_(later_rows, columns)].any()
        if kind == "diagonal":
            assert np.array_equal(F, np.eye(len(F)))
        elif kind == "cycle":
            assert set(F.sum(axis=0)) == set(F.sum(axis=1)) == {2}
        else:
            assert F.diagonal()[:t].all()
            assert not np.tril(F[:t, :t], -1).any()
        later_rows += list(rows)
        done += list(columns)
    assert sorted(done) == list(range(encoder.n))
    assert len(set(later_rows)) == len(later_rows)
