"""info, prepare and sample."""

from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.cli.codes import HAMMING, SINGULAR_END, listing, matrix_file, sampled_file
from tests.support.matrices import digits


def test_info_reports_the_code_and_its_encoder(blocktri):
    encoder = bt.Encoder(matrix_file(HAMMING + " 0011110"))
    facts = blocktri("info H.alist --json", status=0).json
    assert [facts[key] for key in ("m", "n", "k", "rank", "q", "entries")] == [4, 7, 4, 3, 2, 16]
    assert facts["cost"] == {"additions": encoder.cost.additions, "multiplications": 0}
    assert facts["message_positions"] == [0, 1, 2, 3]
    assert sum(block["rows"] for block in facts["blocks"]) == 3
    text = blocktri("info H.alist").out
    assert "k = 4, rank 3 (1 dependent row)" in text and "columns 0-3\n" in text


def test_info_reports_k_0_and_the_other_commands_refuse_it(blocktri):
    matrix_file("100 010 001")
    facts = blocktri("info H.alist --json", status=0).json
    assert (facts["k"], facts["rank"], facts["cost"]) == (0, 3, None)
    assert "k = 0" in blocktri("prepare H.alist -o H.btri").refusal
    assert "k = 0" in blocktri("encode H.alist --random 1").refusal


def test_info_suggests_transpose_for_a_transposed_file(blocktri):
    bt.write_code(bt.Code(digits(HAMMING).T), "H.alist")
    text = blocktri("info H.alist", status=0).out
    assert "k = 0" in text and "--transpose" in text
    assert "--transpose" in blocktri("encode H.alist --random 1").refusal
    assert blocktri("info H.alist --transpose --json").json["k"] == 4


def test_info_shows_what_the_reader_assumed(blocktri):
    Path("H.txt").write_text("1 2 3 0 1\n0 1 3 2 2\n")
    result = blocktri("info H.txt --q 4 --json", status=0)
    assert result.err == "" and "--values integer" in " ".join(result.json["assumed"])
    assert "\nassumed: " in blocktri("info H.txt --q 4").out


def test_a_guess_of_the_reader_is_a_warning_in_every_command(blocktri):
    sampled_file(12, 8)
    Path("H.alist").write_text(Path("H.alist").read_text().partition("#")[0])  # no stated field
    for line in ("info H.alist", "encode H.alist --random 1"):
        warning = blocktri(line, status=0).err.splitlines()[0]
        assert warning.startswith("warning: H.alist") and "--values" in warning


def test_info_says_when_free_positions_are_much_cheaper(blocktri):
    # The identity comes first, and last a sparse invertible block that is far from triangular.
    rng, eye = np.random.default_rng(3), np.eye(600, dtype=int)
    block = (eye + sum(eye[rng.permutation(600)] for _ in range(4))) % 2
    bt.write_code(bt.Code(np.hstack([eye, block])), "H.alist")
    assert "--message free needs" in blocktri("info H.alist").out
    assert blocktri("info H.alist --message free --json").json["notes"] == []
    matrix_file(HAMMING)
    assert blocktri("info H.alist --json").json["notes"] == []


def test_impossible_positions_are_refused_in_terms_of_flags(blocktri):
    matrix_file(SINGULAR_END)
    assert "--message " in blocktri("info H.alist --message first").refusal
    assert blocktri("info H.alist --message last --json").json["message_positions"] == [3, 4, 5]


def test_a_prepared_encoder_stands_for_its_matrix(blocktri):
    sampled_file(48, 8)
    prepared = blocktri("prepare H.alist -o H.btri --message free --json", status=0).json
    loaded = blocktri("info H.btri --json", status=0).json
    assert loaded["format"] == "saved-encoder" and prepared.items() <= loaded.items()
    assert bt.Encoder.load("H.btri").cost._asdict() == prepared["cost"]


@pytest.mark.parametrize("name", ["G.alist", "G.NPZ", "G.txt", "G.btri.gz"])
def test_prepare_refuses_a_name_that_promises_another_format(blocktri, name):
    matrix_file(HAMMING)
    assert "End the name in .btri" in blocktri(f"prepare H.alist -o {name}").refusal
    assert listing() == ["H.alist"]


def test_sample_warns_of_swapped_weights(blocktri):
    assert "columns' weights first" in blocktri("sample 6,3 --n 12 -o H.alist", status=0).err
    assert "warning" not in blocktri("sample 3,6 --n 12 -o H.alist", status=0).err


def test_a_damaged_encoder_is_refused(blocktri):
    bt.Encoder(matrix_file(HAMMING)).save("H.btri")
    Path("H.btri").write_bytes(Path("H.btri").read_bytes()[:-1])
    assert "damaged" in blocktri("info H.btri").refusal


@pytest.mark.parametrize(
    ("words", "ensemble", "q"),
    [
        ("E2", "E2", None),
        ("e8", "E8", None),
        ("3,6 --q 31", (3, 6), 31),
        ("'(3, 6)'", (3, 6), None),
        ("2:0.4,3:0.6/6", ({2: 0.4, 3: 0.6}, 6), None),
    ],
)
def test_sample_writes_the_librarys_code(blocktri, words, ensemble, q):
    expected = bt.sample_code(ensemble, 120, 7, q=q)
    facts = blocktri(f"sample {words} --n 120 --seed 7 -o H.mtx --json", status=0).json
    code = bt.read_code("H.mtx")
    assert (facts["m"], facts["q"], code.q) == (expected.m, expected.q, expected.q)
    assert (code.matrix != expected.matrix).nnz == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("E3 --n 12 -o H.alist", "'E3' is unknown"),
        ("3:0.5,3:0.5/6 --n 12 -o H.alist", "is unknown"),
        ("3:0.5/6 --n 12 -o H.alist", "sum to 0.5"),
        ("3,6 -o H.alist", "--n"),
        ("3,6 --n 12 --q 6 -o H.alist", "--q 6 is not"),
        ("E3 --n 12 -o H.pdf", "--output-format"),
    ],
)
def test_sample_refuses_a_wrong_request(blocktri, line, message):
    assert message in blocktri(f"sample {line}").refusal
    assert listing() == []
