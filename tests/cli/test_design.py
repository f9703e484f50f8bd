"""design, and what info says of a code's structure."""

from pathlib import Path

import pytest

import blocktri_gpu as bt
from tests.cli.codes import HAMMING, listing, matrix_file
from tests.cli.running import run

TABLE = [[1, 2, 1], [2, 1, 1]]
AR4JA = "'1,2,0,0,0;0,3,1,1,1;0,1,2,2,1' --n 80 --lift 4 --seed 1"


@pytest.mark.parametrize(
    ("words", "ensemble", "options"),
    [
        ("3,6 --girth 6 -o H.alist", (3, 6), {}),
        ("3,6 --lift 8 -o H.qc", (3, 6), {"lift": 8}),
        ("2:0.4,3:0.6/6 --q 4 -o H.mtx", ({2: 0.4, 3: 0.6}, 6), {"q": 4}),
        ("'1,2,1;2,1,1' -o H.alist", TABLE, {}),
        ("'[[1, 2, 1], [2, 1, 1]]' -o H.alist", TABLE, {}),
        ("'3 3;' -o H.alist", [[3, 3]], {}),
        ("B.csv -o H.alist", TABLE, {}),
    ],
)
def test_design_writes_the_librarys_code(blocktri, words, ensemble, options):
    Path("B.csv").write_text("My protograph\r\n1,2,1\r\n2,1,1\r\n", "utf-8-sig")
    expected = bt.design_code(ensemble, 96, 7, **options)
    result = blocktri(f"design {words} --n 96 --seed 7 --json", status=0)
    assert (bt.read_code(words.split()[-1]).matrix != expected.matrix).nnz == 0
    assert (result.json["girth"], result.json["lift"]) == (expected.girth, expected.lift)
    assert f"girth {expected.girth}" in result.err and "--seed 7" in result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("3,6 --lift 7", "--n 96 is not a multiple of --lift 7. Use 91 or 98."),
        ("3,6 --girth 5", "--girth 5 is not"),
        ("3,6 -o H.qc", "Give --lift"),
        ("3,6 --puncture 96", "not a column from 0 to 95"),
        ("3,6 --puncture 0-95", "no column is transmitted"),
        ("absent.txt", "no file and no ensemble"),
        ("[3,6]", "may be a pair of weights or a protograph"),
        ("'1,2;1'", "same length"),
        ("B.txt", "B.txt, line 2: -1 is not a count of edges"),
        ("B.txt -o B.txt", "also an input"),
    ],
)
def test_design_refuses_a_wrong_request(blocktri, line, message):
    Path("B.txt").write_text("1 2\n-1 1\n")
    assert message in blocktri(f"design {line} --n 96").refusal
    assert listing() == ["B.txt"]


@pytest.mark.parametrize("command", ["design", "sample", "compare"])
@pytest.mark.parametrize("columns", ["2:0.4,3:0.6", "2:0.3,3:0.3,4:0.4", "3:1", "2:0.4,3:0.6/"])
def test_an_ensemble_without_row_weights_is_told_so(blocktri, command, columns):
    refusal = blocktri(f"{command} {columns} --n 400").refusal
    assert "row weights are missing" in refusal and f"{columns.rstrip('/')}/6" in refusal


def test_two_whole_distributions_may_be_parted_by_a_comma(blocktri):
    regular = blocktri("sample 3,6 --n 12 --seed 1", status=0).out
    assert blocktri("sample 3:1,6:1 --n 12 --seed 1", status=0).out == regular


def test_a_lift_that_changes_the_rate_is_warned_of(blocktri):
    result = blocktri("design 3,6 --n 1008 --lift 144 --seed 1 -o H.qc --json", status=0)
    assert result.json["m"] == 576
    assert result.err.count("warning: --lift 144 does not divide the 504 rows") == 1


def test_punctured_columns_are_written_with_the_same_matrix(blocktri):
    blocktri(f"design {AR4JA} -o whole.qc", status=0)
    result = blocktri(f"design {AR4JA} --puncture 16-31 -o H.qc --json", status=0)
    code = bt.read_code("H.qc")
    assert list(code.punctured) == result.json["punctured"] == list(range(16, 32))
    assert (code.matrix != bt.read_code("whole.qc").matrix).nnz == 0
    assert "design rate 0.5)" in result.err and "warning" not in result.err


def test_puncturing_that_may_mean_the_protographs_columns_is_warned_of(blocktri):
    result = blocktri(f"design {AR4JA} --puncture 1 -o H.mtx", status=0)
    assert bt.read_code("H.mtx").punctured == (1,)
    assert "warning" in result.err and "--puncture 16-31" in result.err


def test_info_reports_the_lift_the_girth_and_the_weights(blocktri):
    matrix_file(HAMMING)
    facts, text = blocktri("info H.alist --json").json, blocktri("info H.alist").out
    assert (facts["lift"], facts["girth"]) == (1, 4)
    assert facts["row_weights"] == [{"weight": 4, "count": 3}]
    assert "3 of weight 1, 3 of weight 2, 1 of weight 3\n" in text and "1 (no circulants)" in text


def test_info_finds_circulants_in_an_alist_and_reports_no_cycle_as_null(blocktri):
    bt.write_code(bt.lift_code([[0, 3, 1]], 5), "H.alist")
    facts = blocktri("info H.alist --json").json
    assert (facts["lift"], facts["girth"]) == (5, None)
    assert "infinite" in blocktri("info H.alist").out


@pytest.mark.parametrize(
    "body",
    ["dense\n1 2 1 1\n2 1 1 1", "sparse\n1 1 1\n1 2 2\n1 3 1\n1 4 1\n2 1 2\n2 2 1\n2 3 1\n2 4 1"],
)
def test_a_protograph_file_may_list_its_transmitted_columns(blocktri, body):
    Path("B.txt").write_text(f"2 4\ntransmitted_bits 1 2 3\n{body}\n")
    assert "warning" not in blocktri("design B.txt --n 96 --seed 7 -o H.mtx", status=0).err
    code, expected = bt.read_code("H.mtx"), bt.design_code([[1, 2, 1, 1], [2, 1, 1, 1]], 96, 7)
    assert (code.matrix != expected.matrix).nnz == 0 and list(code.punctured) == [*range(72, 96)]


def test_column_numbers_over_a_protograph_are_doubted(blocktri):
    Path("B.csv").write_text("0,1,2,3,4\n1,2,0,0,0\n0,3,1,1,1\n0,1,2,2,1\n")
    assert "may be the column numbers" in blocktri("design B.csv --n 100 -o H.mtx", status=0).err
    assert bt.read_code("H.mtx").m == 80
    Path("B.csv").write_text("1,2,0,0,0\n0,3,1,1,1\n0,1,2,2,1\n")
    assert "warning" not in blocktri("design B.csv --n 100 -o H.mtx", status=0).err


@pytest.mark.parametrize("command", ["design w.deg --n 96", "info w.deg"])
def test_a_file_of_column_weights_is_refused_with_a_command_that_works(blocktri, command):
    Path("w.deg").write_text("2\n2 3\n0.4 0.6\n")
    assert "design 2:0.307692,3:0.692308/6 --n N" in blocktri(command).refusal
    blocktri("design 2:0.307692,3:0.692308/6 --n 300 -o H.mtx", status=0)
    assert (bt.read_code("H.mtx").matrix.sum(axis=0) == 2).mean() == pytest.approx(0.4, abs=0.02)


def test_the_designed_code_keeps_its_polynomial(tmp_path, monkeypatch):
    code = bt.Code([[1, 2, 3, 0], [0, 5, 7, 1]], q=8, poly=0b1101)
    monkeypatch.setattr("blocktri_gpu.cli.design.design_code", lambda *_, **__: code)
    monkeypatch.chdir(tmp_path)
    assert run("design 2,4 --n 4 --q 8 -o H.mtx").status == 0
    assert bt.read_code("H.mtx").poly == 0b1101
