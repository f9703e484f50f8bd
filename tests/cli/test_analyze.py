"""analyze, and the warning of design about light codewords."""

from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu import analysis
from blocktri_gpu.cli import analyze

LIGHT = "design 2,4 --n 96 --q 64 --lift 24 --seed 3 -o H.mtx"


def test_analyze_reports_what_the_library_finds(blocktri):
    code = bt.sample_code((3, 6), 24, seed=1)
    bt.write_code(code, "H.alist")
    data = blocktri("analyze H.alist --longest 6 --size 4 --json", status=0).json
    cycles = {row["length"]: row["count"] for row in data["cycles"]["counts"]}
    assert cycles == analysis.count_cycles(code, 6)
    sets = {(row["a"], row["b"]): row["count"] for row in data["trapping_sets"]["classes"]}
    assert sets == {kind: len(s) for kind, s in analysis.trapping_sets(code, 4).items()} != {}
    columns = data["codewords"]["weights"][0]["columns"]
    assert code.is_codeword(np.isin(np.arange(24), columns).astype(int))
    assert data["codewords"]["distance_at_most"] == len(columns)


def test_a_lifted_non_binary_design_warns_and_keeps_its_matrix(blocktri):
    assert "found 24 codewords of 10 bits" in blocktri(LIGHT, status=0).err
    assert (
        bt.read_code("H.mtx").matrix != bt.design_code((2, 4), 96, 3, q=64, lift=24).matrix
    ).nnz == 0
    text = blocktri("analyze H.mtx --size 2 --max-seconds 0.2", status=0).out
    assert "The minimum distance is at most 6 symbols, and at most 1" in text


@pytest.mark.parametrize("words", ["3,6 --n 192", "3,6 --n 96 --lift 8", "2,4 --n 96 --q 64"])
def test_a_usual_design_does_not_warn(blocktri, words):
    assert "warning" not in blocktri(f"design {words} --seed 3 -o H.mtx", status=0).err


def test_a_binary_design_with_a_word_of_weight_four_warns(blocktri):
    assert "1 codeword of 4 bits" in blocktri("design 3,6 --n 96 --seed 3 -o H.mtx", status=0).err


def test_what_is_left_out_by_default_is_said(blocktri, monkeypatch):
    monkeypatch.setattr(analyze, "_SHARE", 1e-3)
    data = blocktri("analyze dvb-s2-64800-1/2 --json", status=0).json
    assert data["codewords"] is None and len(data["notes"]) == 3
    assert data["cycles"]["longest"] < 10 and data["trapping_sets"]["size"] < 8


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--longest 30", "Use --longest"),
        ("--size 30", "Use --size"),
        ("--max-seconds 0", "no time"),
    ],
)
def test_what_cannot_be_done_is_refused(blocktri, flags, message):
    assert message in blocktri(f"analyze wifi-648-1/2 {flags}").refusal


def test_a_code_with_no_message(blocktri):
    Path("I.txt").write_text("1 0\n0 1\n")
    assert "The only codeword is zero." in blocktri("analyze I.txt", status=0).out
