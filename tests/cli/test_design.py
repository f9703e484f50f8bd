"""design, and what info says of a code's structure."""

from pathlib import Path

import pytest

import blocktri_gpu as bt
from tests.cli.codes import HAMMING, listing, matrix_file

TABLE = [[1, 2, 1], [2, 1, 1]]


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
