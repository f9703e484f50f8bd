"""Words as lines of hex digits."""

import numpy as np
import pytest

from blocktri_gpu import InputError
from tests.cli.running import run
from tests.files.words.files import load, random_words, save
from tests.support.matrices import digits

WORDS = digits("101000111111 000000010010").tolist()


@pytest.mark.parametrize(
    "text",
    [
        "a3f\n012\n",
        "A3F0\r\n0120",
        "0xa3f, // one\n\n0X012,\n",
        "a3 f0\n01:20\n",
        '{0xA3, 0xF0},\n"01_20"\n',
        "a3f\n012\n".encode("utf-16"),
    ],
)
def test_a_line_is_a_word_with_its_first_bit_highest(file, text):
    assert load(file(text), 12, format="hex").tolist() == WORDS


@pytest.mark.parametrize("bit_order", ["msb", "lsb"])
@pytest.mark.parametrize("q", [2, 8, 64, 256, 4096, 65536, 7, 257])
def test_a_line_holds_the_bytes_of_its_word_in_raw(tmp_path, q, bit_order):
    words = random_words(19, 13, q)
    path = save(tmp_path / "hex", words, q, "hex", bit_order)
    for word, line in zip(words, path.read_text().splitlines(), strict=True):
        raw = save(tmp_path / "raw", word[None], q, "raw", bit_order).read_bytes()
        assert line == raw.hex()
    assert np.array_equal(load(path, 13, q, format="hex", bit_order=bit_order), words)


def test_a_title_is_skipped_and_a_short_last_line_padded(file):
    with pytest.warns(UserWarning, match="line 1: skipped 'message'"):
        assert load(file("message\na3f\n012\n"), 12, format="hex").tolist() == WORDS
    assert load(file("a3f\n8\n"), 12, format="hex", pad=True)[1].tolist() == [1] + [0] * 11


@pytest.mark.parametrize(
    ("text", "length", "q", "message"),
    [
        ("a3f\n12\n012\n", 12, 2, "line 2: it has 2 hex digits, .*3 or 4 digits"),
        ("a3f\n12\n", 12, 2, "line 2: .*pad=True"),
        ("a3f00\n", 12, 2, "line 1: it has 5 hex digits"),
        ("a3f\n0l2\n", 12, 2, "line 2: 'l' is not a hex digit"),
        ("O12\na3f\n", 12, 2, "line 1: 'o' is not a hex digit"),
        ("a3c\n3ff\n", 10, 2, "line 2: the bits after the end"),
        ("a3 f 12\n", 20, 2, "leading zeros may be missing"),
        ("0102\n0107\n", 2, 7, "line 2: 7 is not a symbol of GF.7."),
    ],
)
def test_a_faulty_line_is_refused(file, text, length, q, message):
    with pytest.raises(InputError, match=message):
        load(file(text), length, q, format="hex", pad=False)


@pytest.mark.filterwarnings("ignore:.*as a title")
@pytest.mark.parametrize(
    "text", ["3fa1\n0012\n", "dead\nbeef\n", "1234\n5678\n", "0x0001\n", "3f a1\n", "3fa1b2c3\n"]
)
def test_the_refusal_of_hex_as_text_names_hex_and_not_raw(file, text):
    with pytest.raises(InputError, match='input_format="hex"') as caught:
        load(file(text), 16)
    assert "raw" not in str(caught.value).partition(": ")[2]


def test_hex_in_a_file_that_is_named_as_raw_is_a_warning(file):
    with pytest.warns(UserWarning, match='input_format="hex"'):
        load(file("3fa1\n0012\n", "words.bin"), 16)


def test_the_commands_read_and_write_hex(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "H").write_text("1110100\n1101010\n1011001\n")
    (tmp_path / "u").write_text("b\nf\n")
    assert "--input-format hex" in run("encode H u").err
    assert run("encode H u --input-format hex -o x").status == 0
    assert (tmp_path / "x").read_text() == "b2\nfe\n"
    assert run("extract H x --input-format hex --output-format text").out == "1011\n1111\n"


@pytest.mark.filterwarnings("ignore:.*looks like the format text")
@pytest.mark.parametrize("length", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("q", [2, 4, 7, 8, 16, 256, 257])
def test_what_is_written_under_a_hex_name_is_read_back(tmp_path, q, length):
    words = random_words(40, length, q)
    for some in words, *words.reshape(20, 2, length):
        assert np.array_equal(load(save(tmp_path / "m.hex", some, q, "hex"), length, q), some)
    assert np.array_equal(load(save(tmp_path / "m.hex", words, q, "text"), length, q), words)


def test_a_file_that_is_both_hex_and_text_is_doubted(file):
    with pytest.warns(UserWarning, match='read as hex.*input_format="text"'):
        assert load(file("12\n10\n", "m.hex"), 2, 16).tolist() == [[1, 2], [1, 0]]
    assert load(file("80\n40\n", "n.hex"), 2).tolist() == [[1, 0], [0, 1]]


def test_addresses_may_continue_but_not_jump(file):
    assert load(file("@0\na3f\n@1 012\n", "m.mem"), 12).tolist() == WORDS
    with pytest.raises(InputError, match=r"line 2: .*@2. is a jump"):
        load(file("a3f\n@2\n012\n"), 12, format="hex")
