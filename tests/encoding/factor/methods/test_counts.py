"""The paper's formulas, worked again on dense matrices."""

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.support.arithmetic import Reference

from .support import prepare


def count(*matrices):
    """Return the sums of S(Z) and of wt(Z)."""
    weight = sum(np.count_nonzero(Z) for Z in matrices)
    return np.array([weight - sum(Z.any(axis=1).sum() for Z in matrices), weight])


def eliminate(field, A):
    """Return L and U by the schoolbook's elimination, with no exchange of rows."""
    U, L = A.copy(), np.eye(len(A), dtype=np.int64)
    for i in range(len(A)):
        inverse = np.flatnonzero(field.mul(U[i, i], np.arange(field.q)) == 1)[0]
        L[i + 1 :, i] = field.mul(U[i + 1 :, i], inverse)
        U[i + 1 :] = field.sub(U[i + 1 :], field.mul(L[i + 1 :, i, None], U[i]))
    return L, U


def inverse_pattern(field, A):
    """Entry (i, j) of the inverse is zero exactly if A is singular without row j and column i."""
    minors = [[np.delete(np.delete(A, j, 0), i, 1) for j in range(len(A))] for i in range(len(A))]
    return np.array([[field.rank(minor) == len(A) - 1 for minor in row] for row in minors])


def block_count(field, kind, F, gap, by_lu):
    m, t = len(F), len(F) - gap
    if kind != "atm":
        return (0, m) if kind == "diagonal" else (2 * m - 2, 3 * m - 1)
    if by_lu:
        order = [*range(t)[::-1], *range(t, m)]
        return count(*eliminate(field, F[np.ix_(order, order)]))
    L, U = eliminate(field, F)
    Phi = field.syndrome(L[t:, t:], U[t:, t:].T).T
    T, S, V = F[:t, :t], F[:t, t:], F[t:, :t]
    return count(T, T, V, S, inverse_pattern(field, Phi)) + np.array([m, 0])


@pytest.mark.parametrize(("ensemble", "q"), [("E8", 8), ((3, 6), 2), ((3, 6), 7), ((4, 6), 4)])
@pytest.mark.parametrize(
    "method", ["block-triangular", "block-triangular-lu", "richardson-urbanke", "kaji"]
)
def test_paper_cost_follows_the_formulas(method, ensemble, q):
    encoder = prepare(bt.sample_code(ensemble, 48, seed=2, q=q), method)
    H, field = encoder.code.matrix.toarray(), Reference(q, encoder.code.poly)
    by_lu, expected = method in ("kaji", "block-triangular-lu"), np.zeros(2, np.int64)
    for kind, rows, columns, gap in encoder.blocks:
        expected += count(np.delete(H[rows], columns, axis=1))
        expected += block_count(field, kind, H[np.ix_(rows, columns)], gap, by_lu)
    assert encoder.paper_cost == (expected[0], expected[1] * (q > 2))
    assert encoder.cost.additions <= encoder.paper_cost.additions
