"""The paper's table on a few samples, and the scripts that print it."""

import json
from statistics import fmean

import numpy as np
import pytest

import blocktri_gpu as bt
from bench import methods
from bench.paper.__main__ import main
from bench.paper.published import published
from bench.paper.variants import metis, with_metis
from blocktri_gpu.encoding.factor.methods.partition import growth_order, refine
from blocktri_gpu.encoding.factor.methods.space import WorkingSpace
from blocktri_gpu.encoding.factor.peeling import Pattern


@pytest.mark.parametrize("ensemble", ["E8", "E2"])
def test_the_table_and_the_orderings_at_n_1000(ensemble):
    codes, table = [bt.sample_code(ensemble, 1000, s) for s in range(10)], published(ensemble, 1000)
    ours = {
        m: np.array([bt.Encoder(code, m, "free", "cpu").paper_cost for code in codes])
        for m in table
    }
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


def test_our_bisection_cuts_about_as_few_columns_as_metis():
    W = WorkingSpace(bt.sample_code((3, 6), 1000, seed=1), "free").W
    graph = Pattern.of(W.matrix)
    ours = refine(graph, growth_order(graph) < 250, 250, both=True)[0]
    first = metis(W)(250)
    uncut = sum(int(((W.matrix[side] != 0).sum(axis=0) == 0).sum()) for side in (first, ~first))
    assert ours >= 0.95 * uncut


def test_metis_may_be_the_partitioner():
    code = bt.sample_code("E2", 300, seed=1)
    assert len(with_metis(code).blocks.rows) == code.m
