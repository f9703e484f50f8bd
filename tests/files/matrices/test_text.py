"""Every format, however people save it."""

import gzip
import os
import re
import threading
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blocktri_gpu as bt
from blocktri_gpu.files.matrices import FORMATS, numbers
from blocktri_gpu.files.unicode import plain_text
from tests.files.matrices.samples import ALIST, SAMPLES, TEXTS, lines
from tests.support.matrices import HAMMING


def each_number(form):
    """Rewrite the numbers of the lines that hold nothing else. Bare digits are not numbers."""

    def rewrite(line):
        return re.sub(r"-?\b\d{1,4}\b", lambda number: form(int(number[0])), line[0])

    return lambda text: re.sub(r"(?m)^[-\d ,;\t]+$", rewrite, text)


SAVED_AS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "utf-16-le unmarked": lambda t: t.encode("utf-16-le"),
    "utf-16-be unmarked": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "code page": lambda t: ("Prüfmatrix für Größe 7\n" + t).encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "ctrl-z": lambda t: t + "\x1a",
    "blank lines": lambda t: "\n \n" + t.replace("\n", "\n\n"),
    "empty rows": lambda t: ",,,\n" + t.replace("\n", "\n;;\n"),
    "comments": lambda t: "# 1 2 3\n" + t.replace("\n", "\n% 4 5\n") + "// end\n",
    "comments after": lambda t: t.replace("\n", " # 1 0\n"),
    "title": lambda t: "Rate 1/2 code, n = 96\n\n" + t,
    "underlined title": lambda t: "802.11n\n-------\n" + t,
    "trailing commas": lambda t: t.replace("\n", ",,\n"),
    "trailing semicolons": lambda t: t.replace("\n", ";\n"),
    "trailing blanks": lambda t: t.replace("\n", " \t\n"),
    "indented": lambda t: "  " + t.replace("\n", "\n  "),
    "typeset": lambda t: t.replace(" ", "\xa0").replace("-1", "\u22121"),
    "full-width": lambda t: t.replace("1", "\uff11"),
    "fenced": lambda t: f"```text\n{t}```\n",
    "1.0": each_number("{:.1f}".format),
    "1.000e+00": each_number("{:.3e}".format),
    "savetxt": each_number("{:.18e}".format),
    "quoted": each_number('"{}"'.format),
}


def test_there_is_a_sample_of_every_format():
    assert {sample.format for sample in SAMPLES.values()} == set(FORMATS)


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_each_format_is_detected_or_named_and_may_be_gzipped(read, sample):
    for data in (
        sample.data,
        packed := gzip.compress(sample.data, mtime=0),
        gzip.compress(packed, mtime=0),
    ):
        for named in (None, sample.format):
            reading = read(data, **{"format": named} | sample.options)
            assert (reading.format, reading.warnings) == (sample.format, ())
            assert np.array_equal(reading.code.matrix.toarray(), sample.matrix)


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_way_of_saving_a_text_does_not_matter(read, way):
    for name, sample in TEXTS.items():
        if name == "octave" and way.startswith("comments"):
            continue  # its comments are its header
        reading = read(SAVED_AS[way](sample.content), **sample.options)
        assert (reading.format, reading.warnings) == (sample.format, ()), name
        assert np.array_equal(reading.code.matrix.toarray(), sample.matrix), name


@pytest.mark.parametrize("separator", [";", "\t", " "])
def test_decimal_commas_are_not_separators(matrix, separator):
    assert matrix(each_number("{},00".format)(lines(HAMMING, separator))) == HAMMING.tolist()


def test_column_headings_and_an_empty_first_column_are_skipped(read):
    reading = read(",c0,c1,c2\n,1,0,1\n,0,1,1\n")
    assert reading.code.matrix.toarray().tolist() == [[1, 0, 1], [0, 1, 1]]
    assert "Line 1 was skipped as a title: 'c0,c1,c2'." in reading.assumed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 0 1\n0 1\n1 1 0\n", "line 2: this row has 2 numbers, but line 1 has 3"),
        ("1101\n\n011\n", "line 3: this row has 3 digits, but line 1 has 4"),
        ("1,,1,1\n1,1,,1\n", "line 1: a cell is empty"),
        ("1\t\t1\t1\n1\t1\t\t1\n", "line 1: a cell is empty"),
        ("1,1,1,\n,1,1,1\n", "line 2: a cell is empty"),
        ("1 1 0; 0 1 1\n", "line 1: '1 1 0; 0 1 1' mixes separators"),
        ("1,1,0;0,1,1\n", "mixes separators"),
        ("1 0 1 1\n0 0.5 1 1\n", "line 2: '0.5' is not a whole number"),
        ("1 0 l 1\n0 1 1 1\n", "line 1: 'l' is not a number"),
        ("NaN 0 1 1\n0 1 1 1\n", "line 1: 'NaN' is not a number"),
        ("one 0 1 1\n0 1 1 1\n", "line 1: 'one 0 1 1' may be a title or a damaged row"),
        ("11O1\n0111\n", "line 1: '11O1' may be a title or a damaged row"),
        ("about 1101\n0111\n", "line 1: 'about 1101' may be a title or a damaged row"),
        ("#DIV/0!,0,1,1\n0,1,1,1\n", "line 1: '#DIV/0!,0,1,1' may be a title or a damaged row"),
        ("1;0;1\n#NV;1;1\n", "line 2: '#NV' is not a number"),
        ("1,0,#N/A\n0,1,#N/A\n", "line 1: '#N/A' is not a number"),
        ("1,0,1%\n0,1,1%\n", "line 1: '1%' is not a number"),
        (";1;1;0;1;0;0\n1;1;0;1;0;1;0\n", "line 2: a cell is empty"),
        ("2 4 3\n1 1 1\n2 2 1\n2 4 1\n", "banner is missing"),
        ("1 0 1 1\ntotal\n", "line 2: 'total' is not a number"),
        ("1 0 1 1\n0 1 1 4294967297\n", "line 2: '4294967297' is too large"),
        ("1 0 1 1\n0 1 1 1e999\n", "line 2: '1e999' is too large"),
        ("1 0 1 1\n0 1 2 1\n", "line 2: 2 is no entry of a binary matrix"),
        ("# nothing\n\n", "no line of numbers"),
        ("", "is empty"),
        ("<!doctype html>\n1 0 1\n", "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (bytes(range(256)), "neither text nor"),
        (gzip.compress(ALIST.encode(), mtime=0)[:-9], "gzip data is damaged"),
    ],
)
def test_an_ambiguous_or_damaged_text_is_refused_with_its_cause(refusal, text, message):
    assert message in refusal(text)


def test_the_column_numbers_of_a_data_frame_do_not_pass_silently(read, refusal):
    text = "0,1,2,3\n1,0,1,1\n"
    assert "column numbers" in read(text, q=5).warnings[0]
    assert "row and column labels" in refusal(",0,1,2\n0,1,0,1\n1,0,1,1\n", q=5)


def test_bare_digits_serve_small_fields_only(matrix, refusal):
    assert matrix("1101\n2110\n", q=3) == [[1, 1, 0, 1], [2, 1, 1, 0]]
    assert "bare digits are ambiguous over GF(31)" in refusal("1101\n2110\n", q=31)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "mtx"}, 'format="mtx" is unknown. Use one of alist, nb-alist'),
        ({"values": "log"}, 'values="log" is unknown. Use one of integer, exponent'),
        ({"format": "npy"}, 'the content is text, but format="npy" was given'),
        ({"format": "matrix-market"}, "banner is missing"),
        ({"lift": 4}, "alist, which holds no shifts. Leave out lift=4"),
        ({"n": 8}, "H has 7 columns, but n=8 was given"),
        ({"lift": 2.5}, "lift must be an integer"),
        ({"transpose": "no"}, "transpose must be True or False, not 'no'"),
        ({"q": 6}, "q=6 is not the size of a supported field"),
        ({"poly": 11}, "Pass its size as q=Q"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(refusal, options, message):
    assert message in refusal(ALIST, **options)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(bt.InputError, match="cannot be read"):
            bt.read_code(path)
    with pytest.raises(bt.InputError, match="must be a str or a Path, not ndarray"):
        bt.read_code(HAMMING)


def test_a_null_character_in_a_path_is_refused_by_every_reader_and_writer():
    code = bt.Code(HAMMING)
    uses = bt.read_code, bt.Encoder.load, bt.Encoder(code).save, partial(bt.write_code, code)
    for use in uses:
        with pytest.raises(bt.InputError, match="null character"):
            use("a\0b.alist")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    data = gzip.compress(ALIST.encode(), mtime=0)
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()
    assert np.array_equal(bt.read_code(pipe).matrix.toarray(), HAMMING)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_decoding_does_not_depend_on_where_the_stream_is_cut(encoding):
    data = ("é 1\u22122\r\n3\r" * 300).encode(encoding)
    for size in (1, 3, 1000):
        chunks = (data[i : i + size] for i in range(0, len(data), size))
        assert b"".join(plain_text(chunks)) == "é 1-2\n3\n".encode() * 300


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.lists(st.integers(1 - 2**31, 2**31 - 1) | st.integers(0, 9))), st.integers(12, 40)
)
def test_scanning_does_not_depend_on_where_blocks_end(rows, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numbers, "_BLOCK", block)
        table = numbers.scan(lines(rows).encode())
    found = {int(table.lines[i]): table.row(i) for i in range(len(table))}
    assert found == {line: row for line, row in enumerate(rows, 1) if row}


@pytest.mark.parametrize("fraction", [".", ".0", ".000e+00"])
def test_a_fraction_that_every_word_shares_hides_no_other_value(fraction):
    def scanned(*words):
        return numbers.scan(" ".join(word + fraction for word in words).encode()).row(0)

    assert scanned("10", "-3", "+4", "2000000000") == [10, -3, 4, 2_000_000_000]
    assert numbers.scan(f"1{fraction} 2.0e+01 3.000e+001".encode()).row(0) == [1, 20, 30]
    for word in ("1.5", f"1{fraction}", "1-", "--", "1e1"):
        with pytest.raises(bt.InputError, match="is not a number"):
            scanned("10", word)
    with pytest.raises(bt.InputError, match="not a whole number"):
        numbers.scan(f"1{fraction} 1.05".encode())


def test_sizes_and_labels_above_a_table_are_named(read, refusal):
    for sizes in ("2 4", "4 2"):
        message = refusal(sizes + "\n1 1 0 1\n0 1 1 0\n")
        assert "line 1: this gives the size of the 2 x 4 table" in message
    assert "index=False" in refusal(",0,1,2,3\n0,1,1,0,1\n1,0,1,1,0\n")
    numbered = read("1,2,3,4\n1,1,0,1\n0,1,1,0\n", q=5)
    assert "may be the column numbers" in numbered.warnings[0]
