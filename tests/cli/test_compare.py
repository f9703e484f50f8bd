"""`blocktri compare`, and the picture that `blocktri info --plot` draws."""

from pathlib import Path
from statistics import fmean

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.encoding import comparison, drawing
from blocktri_gpu.encoding.factor import METHODS
from tests.support.matrices import HAMMING


@pytest.fixture
def code(blocktri, monkeypatch):
    monkeypatch.setattr(comparison, "_BATCH_SYMBOLS", 1)
    code = bt.sample_code((3, 6), 48, seed=1)
    bt.write_code(code, "H.alist")
    return code


def test_each_method_is_counted_or_says_why_not(blocktri, code):
    (found,) = blocktri("compare H.alist --json").json
    assert list(found["methods"]) == [method for method in METHODS if method != "huang-zhu"]
    assert found["refused"]["huang-zhu"].endswith("Use block-triangular.")
    for method, result in found["methods"].items():
        encoder = bt.Encoder(code, method, "free", device="cpu")
        assert result["cost"] == encoder.cost._asdict()
        assert result["paper_cost"] == (encoder.paper_cost and encoder.paper_cost._asdict())
        assert result["gap"] == sum(block.gap for block in encoder.blocks)
        assert result["depth"] == encoder.schedule.depth
        assert min(result["preparation_seconds"], result["gbit_s"]) > 0


def test_the_table_of_a_saved_encoder_with_a_fixed_message(blocktri, code):
    encoder = bt.Encoder(bt.Code(HAMMING), "kaji", "last", device="cpu")
    encoder.save("H.btri")
    lines = blocktri("compare H.btri --methods kaji,huang-zhu --message 3-6").out.splitlines()
    assert lines[0] == "H.btri: 3 x 7 over GF(2)"
    assert lines[1].split()[:2] == ["additions"] * 2 and "per word  by formula" in lines[2]
    assert lines[3].split()[:3] == ["kaji", str(encoder.cost[0]), str(encoder.paper_cost[0])]
    assert lines[4].startswith("no huang-zhu: ")


def test_an_ensemble_is_averaged_and_plotted(blocktri, code):
    flags = "--samples 4 --seed 7 --methods kaji,block-triangular --plot dots.svg --json"
    for n, found in zip((60, 90), blocktri(f"compare E8 --n 60,90 {flags}").json, strict=True):
        drawn = (bt.sample_code("E8", n, seed) for seed in range(7, 11))
        mean = fmean(bt.Encoder(c, "kaji", device="cpu").cost.multiplications for c in drawn)
        assert (found["n"], found["methods"]["kaji"]["cost"]["multiplications"]) == (n, mean)
    assert "n = 90" in Path("dots.svg").read_text()


def test_weights_are_an_ensemble_unless_a_file_has_that_name(blocktri, code):
    out = blocktri("compare 2:1/4:1 --n 20 --q 9 --samples 2 --methods huang-zhu").out
    assert out.startswith("2:1/4:1: 10 x 20 over GF(9), means of 2 samples")
    Path("H.alist").rename("E2")
    assert blocktri("compare E2 --methods kaji").out.startswith("E2: 24 x 48")


def test_a_method_that_fails_on_one_sample_has_no_mean():
    result = comparison.compare(bt.Code(HAMMING), ["kaji"]).results["kaji"]
    assert list(comparison.means([{"a": result, "b": result}, {"b": result}])) == ["b"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compare absent.alist", "absent.alist"),
        ("compare E2", "needs a length"),
        ("compare E2 --n many", "not a length"),
        ("compare E2 --n 100,0", "out of range"),
        ("compare E2 --n 100 --transpose", "--transpose is for a file"),
        ("compare E2 --n 100 --plot dots.txt", ".png"),
        ("compare E2 --n 100 --plot nowhere/dots.png", "no folder"),
        ("compare E2 --n 100 --plot dots.png --methods auto", "--methods"),
        ("compare H.alist --plot dots.png", "info --plot"),
        ("compare H.alist --samples 3", "is one code"),
        ("compare wifi-648-1/2 --samples 3", "wifi-648-1/2 is one code"),
        ("compare H.alist --n 4,5", "one --n"),
        ("compare H.alist --methods lu", "block-triangular-lu"),
        ("compare H.alist --methods huang-zhu", "has 3. Use block-triangular."),
        ("compare 3,6 --n 24 --seed 5 --methods huang-zhu", "3,6 with --n 24 --seed 5: "),
        ("compare E2 --n 100 --samples 99999999999999999999", "--samples"),
        ("compare H.alist --message 0-3", "lists 4 positions"),
        ("compare H.alist --device abacus", "abacus"),
        ("info H.alist --plot H.txt", ".png"),
        ("info H.alist --transpose --plot H.png", "k = 0"),
    ],
)
def test_refusals(blocktri, code, line, cause):
    if "k = 0" in cause:
        bt.write_code(bt.Code(HAMMING), "H.alist")
    assert cause in blocktri(line, status=2).refusal
    assert [path.name for path in Path().iterdir()] == ["H.alist"]


@pytest.mark.parametrize(("name", "magic"), [("H.png", b"\x89PNG"), ("H.pdf", b"%PDF")])
def test_info_draws_the_blocks(blocktri, code, name, magic):
    assert blocktri(f"info H.alist --method block-triangular --plot {name} --json").json["n"] == 48
    assert Path(name).read_bytes().startswith(magic)


def test_the_picture_holds_h_in_block_order():
    H = np.vstack([HAMMING, HAMMING[0] ^ HAMMING[1]])
    encoder = bt.Encoder(bt.Code(H), "block-triangular", device="cpu")
    figure = drawing.blocks_figure(encoder)
    x, y = (values.astype(int) for values in figure.axes[0].lines[0].get_data())
    drawn = np.zeros_like(H)
    drawn[y, x] = 1
    rows = [row for block in encoder.blocks for row in block.rows]
    columns = [column for block in encoder.blocks for column in block.columns]
    assert np.array_equal(drawn[:3], H[np.ix_(rows, [*columns, *encoder.message_positions])])
    assert drawn.sum() == H.sum()
    assert "dependent rows: 1" in [text.get_text() for text in figure.legends[0].texts]


def test_each_sample_is_one_dot():
    methods = ["richardson-urbanke", "kaji", "block-triangular"]
    samples = [comparison.compare(bt.sample_code("E8", 60, s), methods).results for s in range(3)]
    figure = drawing.scatter_figure({60: samples}, drawing.paper_panels(8), "E8")
    expected = [[s[m].paper_cost.multiplications for m in methods[1:]] for s in samples]
    assert figure.axes[3].collections[0].get_offsets().tolist() == expected
