"""The paper's formulas, worked again on dense matrices, and its table on a few samples."""

import json
from statistics import fmean

import numpy as np
import pytest

import blocktri_gpu as bt
from bench import methods
from bench.paper.__main__ import main
from bench.paper.published import published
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


@pytest.mark.parametrize("ensemble", ["E8", "E2"])
def test_the_table_and_the_orderings_at_n_1000(ensemble):
    codes, table = [bt.sample_code(ensemble, 1000, s) for s in range(10)], published(ensemble, 1000)
    ours = {m: np.array([prepare(code, m).paper_cost for code in codes]) for m in table}
    ratios = {m: ours[m].mean(axis=0)[: len(table[m])] / table[m] for m in table}
    assert all((ratio < 1.1).all() for ratio in ratios.values())
    proposed = ours["block-triangular"]
    assert (proposed.sum(axis=1) < ours["richardson-urbanke"].sum(axis=1)).all()
    if ensemble == "E8":
        assert ratios["block-triangular"] == pytest.approx(1, abs=0.02)
        assert (proposed[:, 1] < ours["kaji"][:, 1]).all()
    else:
        assert fmean(ours["block-triangular-lu"][:, 0]) < fmean(proposed[:, 0])


def test_the_benchmark_writes_its_tables_and_plots(tmp_path, capsys):
    flags = ["--samples", "2", "--lengths", "1000", "--variants", "1", "--images", str(tmp_path)]
    assert main([*flags, "--json", str(tmp_path / "paper.json")]) == 0
    assert "1576.55 / 2577.55" in capsys.readouterr().out
    assert len(json.loads((tmp_path / "paper.json").read_text())) == 4
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_the_corpus_benchmark_reports_a_miss(monkeypatch, capsys):
    assert methods.main(["--codes", "e8"]) == 0
    monkeypatch.setattr(methods, "MARGIN", 0.9)
    assert methods.main(["--codes", "e8"]) == 1
    assert "MISSED" in capsys.readouterr().out
