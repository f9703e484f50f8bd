import numpy as np
import pytest

from blocktri_gpu import InputError
from blocktri_gpu.files import streams
from tests.files.words.files import load, random_words, save

WORDS = [[1, 0, 1, 1], [0, 0, 1, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "1011\n0010\n",
        "1011\r\n0010",
        "1011\r0010\r",
        "\n  1011  \n\n0010\n\n\x1a",
        "10 11\n00 10\n",
        '"1011",\n"0010",\n',
        "1 0 1 1\n0 0 1 0\n",
        "1\t0\t1\t1\t\n0\t0\t1\t0\t\n",
        "1,0,1,1,\n,,,,\n0,0,1,0,\n",
        '"1";"0";"1";"1"\n"0";"0";"1";"0"\n',
        "1\xa00\xa01\xa01\n0 0 1 0\n",
        "[[1 0 1 1]\n [0 0 1 0]]\n",
        "1.0 0.0 1.0 1.0\n-0.0 0 1.000e+00 0.\n",
        "# 2 words\n1011 % first\n// 1111\n0010\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_is_read_however_it_was_saved(file, text, encoding):
    assert load(file(text.encode(encoding)), 4).tolist() == WORDS


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Messages for run 7\n1011\n0010\n", "line 1: skipped 'Messages for run 7'"),
        ("u0,u1,u2,u3\n1,0,1,1\n0,0,1,0\n", "skipped 'u0,u1,u2,u3'"),
        ("10110010", "is one line"),
        ("1011 0010", "is one line"),
        ("[[1, 0, 1, 1], [0, 0, 1, 0]]", "is one line"),
        ("1\n0\n1\n1\n0\n0\n1\n0\n", "is one column"),
    ],
)
def test_whatever_is_assumed_is_said(file, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert load(file(text), 4).tolist() == WORDS


def test_a_header_of_column_numbers_is_doubted(file):
    with pytest.warns(UserWarning, match="column numbers"):
        assert len(load(file("0,1,2,3\n7,7,0,1\n"), 4, 8)) == 2


@pytest.mark.parametrize(
    ("text", "q", "message"),
    [
        ("1011\n\n0210\n", 2, r"line 3: 2 is not a symbol of GF\(2\)"),
        ("1 0 1 1\n0 -1 0 0\n", 2, "line 2: -1 is not a symbol"),
        ("1 0 1 1\n0 0.5 0 0\n", 2, "line 2: '0.5' is not a whole number"),
        ("nan 0 1 1\n0 0 0 0\n", 2, "line 1: 'nan' is not a number"),
        ("1 10 1\n", 2, "line 1: 10 is not a symbol"),
        ("0 1 2 256\n", 256, "line 1: 256 is not a symbol"),
        ("0 1 2 4294967297\n", 256, "line 1: '4294967297' is too large"),
        ("O011\n0010\n", 2, "line 1: 'O011' is not a number"),
        ("x 0 1 1\n0 0 1 0\n", 2, "line 1: 'x' is not a number"),
        ("1011\n00l0\n", 2, "line 2: 'l0' is not made of digits"),
        ("1011\n001\n0010\n", 2, "line 2: it has 3 symbols, but this code takes k = 4"),
        ("1011\n00101\n", 2, "line 2: it has 5 symbols"),
        ("10\n00\n11\n10\n", 2, "line 1: it has 2 symbols.*transpose"),
        ("10110010\n10110010\n", 2, "line 1: it has 8 symbols"),
        ("1\n0\n1 1\n", 2, "line 3: it has 2 symbols, and the first line has 1"),
        ("1,0,1,1\n1,,0,1,1\n", 2, "line 2: a cell is empty"),
        ("1,0;0,0\n", 2, "decimal commas"),
        ("0011\n0001\n0010\n0001\n", 16, "ambiguous in GF"),
        ("Dear reader,\nhello.\n", 2, 'no line of numbers.*input_format="raw"'),
    ],
)
def test_a_fault_is_refused_with_its_line(file, text, q, message):
    with pytest.raises(InputError, match=message):
        load(file(text), 4, q, pad=True)


def test_a_short_last_line_is_refused_unless_padded(file):
    with pytest.raises(
        InputError, match=r"line 2: the last message has 3 symbols.*k = 4.*pad=True"
    ):
        load(file("1011\n001\n\n"), 4, pad=False)
    assert load(file("1011\n001\n\n"), 4, pad=True).tolist() == WORDS


@pytest.mark.parametrize("q", [2, 3, 9, 11, 256, 997, 1024, 65536])
@pytest.mark.parametrize(("format", "separator"), [("text", " "), ("csv", ",")])
def test_written_text_is_plain_and_reads_back(tmp_path, q, format, separator):
    words = random_words(19, 7, q)
    words[0, :2] = 0, q - 1
    separator = "" if (q, format) == (2, "text") else separator
    path = save(tmp_path / "words", words, q, format)
    assert path.read_text() == "".join(separator.join(map(str, w)) + "\n" for w in words.tolist())
    assert np.array_equal(load(path, 7, q), words)


@pytest.mark.parametrize("chunk", [61, 64, 1000])
@pytest.mark.parametrize(("q", "separator"), [(2, ""), (2, " "), (1024, ", ")])
def test_lines_and_comments_may_be_longer_than_a_chunk(file, monkeypatch, chunk, q, separator):
    monkeypatch.setattr(streams, "_CHUNK", chunk)
    words = random_words(20, 1500, q)
    rows = [separator.join(map(str, word)) for word in words.tolist()]
    rows[3] += " // " + "1 " * 2000
    assert np.array_equal(load(file("\r\n".join(rows)), 1500, q), words)
    rows[17] += separator + "1"
    with pytest.raises(InputError, match="line 18: it has 1501 symbols"):
        load(file("\r\n".join(rows)), 1500, q)
