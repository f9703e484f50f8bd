"""encode, extract and check."""

import io
from pathlib import Path

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.files import words as wordfiles
from tests.cli.codes import HAMMING, SINGULAR_END, listing, matrix_file, sampled_file
from tests.cli.processes import finish, linux_only, start
from tests.support.arithmetic import assert_encodes, random_messages


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(wordfiles, "batch_size", lambda n: 16)


@pytest.mark.parametrize(
    ("rows", "q", "message", "word"),
    [
        (HAMMING, 2, "1011", "1011001"),
        (HAMMING + " 0011110", 2, "1011", "1011001"),
        ("1101 2110 0011", 3, "1", "1 0 1 2"),
    ],
)
def test_a_message_on_a_pipe_gives_its_known_codeword(blocktri, rows, q, message, word):
    matrix_file(rows, q)
    assert blocktri("encode H.alist -", stdin=message.encode(), status=0).out == word + "\n"
    assert blocktri("extract H.alist -", stdin=word.encode(), status=0).out == message + "\n"
    blocktri("check H.alist -", stdin=word.encode(), status=0)


@pytest.mark.parametrize(("poly", "parity"), [("0x11B", 0xC1), ("285", 0x31)])
def test_the_field_comes_from_the_flags(blocktri, poly, parity):
    Path("H.txt").write_text("87 1\n")
    line = f"encode H.txt - --format dense-text --q 256 --values integer --poly {poly}"
    result = blocktri(f"{line} --input-format raw", stdin=b"\x83", status=0)
    assert result.data == bytes([0x83, parity])


@pytest.mark.parametrize(("q", "n"), [(2, 96), (2, 102), (8, 30), (31, 30), (1024, 30)])
def test_every_pair_of_formats_gives_the_same_words(blocktri, small_batches, q, n):
    encoder = bt.Encoder(sampled_file(n, q))
    encoder.save("H.btri")
    messages = random_messages(encoder, 37)
    np.save("u.npy", messages)
    blocktri("encode H.btri u.npy -o x.npy", status=0)
    assert_encodes(encoder, messages, np.load("x.npy"))
    formats = [name for name in wordfiles.FORMATS if q == 2 or name != "packed"]
    for source in formats:
        blocktri(f"extract H.btri x.npy -o u --output-format {source} --bit-order lsb", status=0)
        for target in formats:
            flags = f"--input-format {source} --output-format {target} --bit-order lsb"
            words = blocktri(f"encode H.btri u {flags}", status=0).data
            flags = f"- --input-format {target} --bit-order lsb"
            assert blocktri(f"check H.btri {flags} --json", stdin=words).json["valid"] == 37
            back = blocktri(f"extract H.btri {flags} --output-format npy", stdin=words, status=0)
            assert np.array_equal(np.load(io.BytesIO(back.data)), messages)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (33,), (3, 0), (5, 7)])
def test_an_array_keeps_its_leading_axes(blocktri, small_batches, shape):
    encoder = bt.Encoder(matrix_file(HAMMING))
    messages = np.random.default_rng(1).integers(0, 2, (*shape, 4))
    np.save("u.npy", messages)
    blocktri("encode H.alist u.npy -o x.npy", status=0)
    assert_encodes(encoder, messages, np.load("x.npy"))
    blocktri("check H.alist x.npy", status=0)
    blocktri("extract H.alist x.npy -o back.npy", status=0)
    assert np.array_equal(np.load("back.npy"), messages)


def test_a_short_last_message_needs_pad_which_counts_its_zeros(blocktri):
    sampled_file()
    Path("data.bin").write_bytes(b"some payload!")
    assert "--pad" in blocktri("encode H.alist data.bin -o x.bin").refusal
    assert listing() == ["H.alist", "data.bin"]
    result = blocktri("encode H.alist data.bin -o x.bin --pad --json", status=0)
    assert (result.json["words"], result.json["padded"]) == (3, 40)
    assert "Added 40 zeros" in result.err and "most significant bit first" in result.err
    assert blocktri("extract H.alist x.bin").data == b"some payload!" + bytes(5)


@pytest.mark.parametrize("q", [2, 8, 31, 1024])
def test_random_messages_depend_on_the_seed_alone(blocktri, monkeypatch, q):
    encoder = bt.Encoder(sampled_file(30, q))
    blocktri("encode H.alist --random 3000 --seed 5 -o x.npy", status=0)
    words = np.load("x.npy")
    messages = words[:, encoder.message_positions]
    assert_encodes(encoder, messages, words)
    assert len(np.unique(messages)) == q
    assert np.allclose(messages.mean(axis=0), (q - 1) / 2, rtol=0.1)
    monkeypatch.setattr(wordfiles, "batch_size", lambda n: 16)
    blocktri("encode H.alist --random 40 --seed 5 -o x.bin", status=0)
    blocktri("extract H.alist x.bin -o u.npy", status=0)
    assert np.array_equal(np.load("u.npy"), messages[:40])


def test_random_bits_are_the_generators_raw_stream_which_no_release_changes(blocktri):
    matrix_file(HAMMING)
    words = blocktri("encode H.alist --random 20 --seed 1").out.split()
    draws = np.random.PCG64(1).random_raw(20).tolist()
    assert [word[:4] for word in words] == [f"{draw & 255:08b}"[:4] for draw in draws]


def test_a_drawn_seed_is_told_and_repeats_the_run(blocktri):
    sampled_file()
    first = blocktri("encode H.alist --random 3")
    seed = int(first.err.split("--seed ")[1].split()[0])
    assert blocktri(f"encode H.alist --random 3 --seed {seed}").out == first.out
    assert blocktri(f"encode H.alist --random 3 --seed {seed + 1}").out != first.out


def test_the_encoder_is_saved_only_where_the_message_is_not_first(blocktri):
    matrix_file(HAMMING)
    blocktri("encode H.alist --random 3 -o x.txt", status=0)
    assert listing() == ["H.alist", "x.txt"]
    matrix_file(SINGULAR_END)
    assert "saved as x.txt.btri" in blocktri("encode H.alist - -o x.txt", stdin=b"110\n011").err
    assert "blocktri prepare" in blocktri("encode H.alist --random 1").err
    Path("H.alist").unlink()
    assert blocktri("extract x.txt.btri x.txt").out == "110\n011\n"


def test_extract_follows_the_encoder_that_made_the_words(blocktri):
    matrix_file(HAMMING)
    blocktri("encode H.alist - -o x.txt --message last", stdin=b"1000", status=0)
    assert blocktri("extract H.alist x.txt").out == "1000\n"
    assert "warning: x.txt.btri holds" in blocktri("extract H.alist x.txt --message first").err


@pytest.mark.parametrize("code", ["H.alist", "H.btri"])
def test_an_earlier_outputs_encoder_does_not_outlive_it(blocktri, code):
    bt.Encoder(matrix_file(HAMMING)).save("H.btri")
    blocktri("encode H.alist - -o x.txt --message last", stdin=b"1000", status=0)
    blocktri(f"encode {code} - -o x.txt", stdin=b"1000", status=0)
    assert blocktri("extract H.alist x.txt").out == "1000\n"


def test_a_late_fault_leaves_the_old_words_and_their_encoder(blocktri, small_batches):
    matrix_file(HAMMING)
    blocktri("encode H.alist - -o x.txt --message last", stdin=b"1000", status=0)
    np.save("u.npy", [[1, 0, 1, 1]] * 100 + [[1, 0, 2, 1]])
    before = {name: Path(name).read_bytes() for name in listing()}
    assert "u.npy, index [100, 2]: 2 is not" in blocktri("encode H.alist u.npy -o x.txt").refusal
    assert {name: Path(name).read_bytes() for name in listing()} == before


def test_positions_may_be_listed(blocktri):
    matrix_file(HAMMING)
    word = blocktri("encode H.alist - --message 6,0-2", stdin=b"1000", status=0).out
    assert word == "0001011\n"


def test_check_counts_and_names_the_invalid_words(blocktri, small_batches):
    matrix_file(HAMMING)
    words = b"1011001\n" * 20 + b"1011000\n1011001\n" * 15
    result = blocktri("check H.alist - --json", stdin=words, status=1).json
    first = list(range(20, 40, 2))
    assert result == {"words": 50, "valid": 35, "invalid": 15, "first_invalid": first}
    assert "35 valid, 15 invalid" in blocktri("check H.alist -", stdin=words, status=1).out


def test_check_needs_no_encoder(blocktri, monkeypatch):
    matrix_file("100 010 001")  # k = 0, for which there is none
    monkeypatch.delattr(bt.Encoder, "__init__")
    blocktri("check H.alist -", stdin=b"000", status=0)
    blocktri("check H.alist -", stdin=b"010", status=1)


def test_nothing_to_check_is_not_a_pass(blocktri):
    matrix_file(HAMMING)
    assert "is empty" in blocktri("check H.alist -").refusal
    assert "warning: standard input is empty" in blocktri("encode H.alist -", status=0).err


def test_extract_doubts_words_in_the_wrong_bit_order(blocktri):
    sampled_file()
    blocktri("encode H.alist --random 9 --seed 1 -o x.bin", status=0)
    assert "warning" not in blocktri("extract H.alist x.bin").err
    assert "does not start with codewords" in blocktri("extract H.alist x.bin --bit-order lsb").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("encode H.alist", "either a file of messages"),
        ("encode H.alist u.txt --random 3", "either a file of messages"),
        ("encode H.alist u.txt --seed 3", "--seed goes with --random"),
        ("encode H.alist --random 3 --pad", "apply to a file"),
        ("encode H.alist --random -1", "--random"),
        ("encode H.alist none.txt", "none.txt: cannot be read"),
        ("encode H.alist .", ".: cannot be read"),
        ("encode none.alist u.txt", "none.alist"),
        ("encode H.alist u.txt -o u.txt", "also an input"),
        ("encode H.alist u.txt -o ./H.alist", "also an input"),
        ("encode H.alist u.txt -o none/x.txt", "no folder none"),
        ("encode H.alist u.txt -o .", "is a folder"),
        ("encode H.alist u.txt -o x.mat", "not written as .mat"),
        ("encode H.alist u.txt --json", "--json needs standard output"),
        ("encode H.alist u.txt --bit-order big", "msb, lsb"),
        ("encode H.alist u.txt --device gpu", "--device gpu is unknown"),
        ("encode H.alist u.txt --method best", "--method best is unknown"),
        ("encode H.alist u.txt --message 0-7", "'0-7', which is not a column"),
        ("encode H.btri u.txt --message last --q 4", "Leave out --q and --message"),
        ("extract H.alist u.txt", "4 symbols, but this code takes n = 7"),
        ("check H.alist u.txt", "4 symbols, but this code takes n = 7"),
    ],
)
def test_a_wrong_request_is_refused_and_touches_nothing(blocktri, line, message):
    bt.Encoder(matrix_file(HAMMING)).save("H.btri")
    Path("u.txt").write_text("1011\n")
    before = {name: Path(name).read_bytes() for name in listing()}
    result = blocktri(line)
    assert message in result.refusal and not result.data
    assert {name: Path(name).read_bytes() for name in listing()} == before


@pytest.mark.parametrize("name", ["words.tsv", "words.XLS", "words.mat.gz", "words.alist"])
def test_words_are_not_written_under_the_name_of_another_format(blocktri, tmp_path, name):
    (tmp_path / "code.txt").write_text("110\n011\n")
    assert "words are not written as" in blocktri("encode code.txt --random 1 -o", name).refusal
    assert not (tmp_path / name).exists()


def test_the_code_may_come_from_a_pipe_but_not_with_the_words(blocktri, tmp_path):
    (tmp_path / "one.txt").write_text("1\n")
    assert finish(start("encode - one.txt", cwd=tmp_path), b"110\n011\n")[:2] == (0, b"111\n")
    assert "both the code and the words" in blocktri("encode - -").refusal


@linux_only
@pytest.mark.parametrize(("line", "descriptor"), [("info -", 0), ("sample 3,6 --n 12", 1)])
def test_a_closed_standard_stream_is_named(line, descriptor):
    status, _, talk = finish(start(line, before=f"os.close({descriptor})"))
    assert status == 2 and "put is closed. Name a file" in talk[-1]


def test_extract_does_not_write_over_the_encoder_that_it_follows(blocktri):
    matrix_file(HAMMING)
    blocktri("encode H.alist - -o x.txt --message last", stdin=b"1000", status=0)
    line = "extract H.alist x.txt -o x.txt.btri --output-format text"
    assert "also an input" in blocktri(line).refusal
    assert blocktri("extract H.alist x.txt").out == "1000\n"
