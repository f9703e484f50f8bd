"""The formats that list rows and columns: alist, nb-alist, KN and UBS."""

import re

import pytest

import blocktri_gpu as bt
from tests.files.matrices.samples import ALIST, GF8, KN, NB_ALIST, TEXTS, UBS
from tests.support.matrices import HAMMING, digits

LINES = ALIST.splitlines(keepends=True)


def with_line(text, number, line):
    rows = text.splitlines()
    rows[number - 1] = line
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff# Hamming\r\n" + ALIST.replace(" ", "\t").replace("\n", "\r\n"),
        ALIST.replace(" 0", " 1"),
        ALIST.replace(" 0", " -1"),
        ALIST.replace(" 0\n", "\n"),
        ALIST.replace("1 2 3 5", "5 3 1 2"),
        ALIST.replace("1 2 4 6", "1 2\n4 6"),
        ALIST.replace("3 2 2 2 1", "3 2 2\n2 1"),
        with_line(ALIST, 2, "9 9"),
    ],
    ids=["windows", "ones", "minus", "mixed", "unsorted", "wrapped", "weights", "largest"],
)
def test_padding_order_and_wrapping_do_not_matter(matrix, text):
    assert matrix(text) == HAMMING.tolist()


@pytest.mark.parametrize("name", ["alist", "unpadded", "nb-alist", "kn", "ubs"])
@pytest.mark.parametrize("separator", [" ", "\n"])
def test_line_breaks_may_be_lost(read, name, separator):
    sample = TEXTS[name]
    reading = read(separator.join(sample.content.split()), **sample.options)
    assert reading.format == sample.format
    assert reading.code.matrix.toarray().tolist() == sample.matrix.tolist()


@pytest.mark.parametrize("empty", ["", "0", "0 0"])
def test_an_empty_list_is_a_blank_line_or_padding(matrix, empty):
    text = f"5 4\n2 2\n1 2 1 1 0\n2 0 1 2\n1\n1 4\n3\n4\n{empty}\n1 2\n{empty}\n3\n2 4\n"
    assert matrix(text) == digits("11000 00000 00100 01010").tolist()


@pytest.mark.parametrize(
    ("number", "line", "message"),
    [
        (7, "1 49 0", "line 7: column 3 lists row 49, but the header declares 3 rows"),
        (7, "0 2 0", "line 7: column 3 lists row 0, but the header declares 3 rows, counted from"),
        (7, "1 1 0", "line 7: column 3 lists row 1 twice"),
        (7, "1", "line 7: column 3 has weight 2, which takes 2 numbers, but its list has 1"),
        (7, "1 3 2", "line 7: column 3 has weight 2, which takes 2 numbers, but its list has 3"),
        (13, "1 2 4 7", "line 13: row 2 lists column 7, but column 7 does not list row 2"),
        (4, "4 4 3", "line 3: the 7 column weights add up to 12, but the 3 row weights to 11"),
        (3, "4 1 2 2 1 1 1", "line 3: column 1 has weight 4, but the header declares"),
        (14, "1 3 4 7\n1 2 1 1", "line 15: more numbers follow the last row's list"),
    ],
)
def test_a_faulty_alist_is_refused_with_the_line(refusal, number, line, message):
    assert refusal(with_line(ALIST, number, line)).startswith(f"H, {message}")


def test_halves_that_disagree_on_a_value_are_refused(refusal):
    message = refusal(with_line(NB_ALIST, 10, "2 7 3 4 4 6"))
    assert "line 10: row 2 has the value 4 in column 3, but that column's list has 2" in message


def test_a_file_that_ends_in_its_first_half_is_refused(refusal):
    assert "line 9: the file ends after 5 of its 7 column lists" in refusal("".join(LINES[:9]))
    assert "line 3: the file ends before the end of its 7 column" in refusal("".join(LINES[:3]))


def test_an_intact_first_half_is_used_with_a_warning(tmp_path):
    (tmp_path / "H").write_text("".join(LINES[:12]))
    with pytest.warns(bt.FormatWarning, match="line 12: the file ends after 1 of its 3") as caught:
        code = bt.read_code(tmp_path / "H")
    assert code.matrix.toarray().tolist() == HAMMING.tolist()
    assert caught[0].filename == __file__


def test_a_first_half_alone_must_fit_the_row_weights(refusal):
    assert "line 4: weight number 1 is 4, but 5" in refusal("".join(LINES[:10]) + "1 0 0\n")


def test_a_first_half_whose_last_value_may_be_cut_is_refused(refusal):
    assert "may be cut short" in refusal("2 1 64\n1 2\n1 1\n2\n1 17\n1 4", values="integer")


@pytest.mark.parametrize("name", ["alist", "unpadded", "nb-alist"])
def test_no_single_change_or_cut_gives_another_matrix(read, name):
    sample = TEXTS[name]
    text = sample.content
    changed = [text[:end] for end in range(len(text))]
    for number in re.finditer(r"\d+", text):
        others = ["", "0", "1", "2", "3", "7", f"{number[0]} {number[0]}"]
        changed += [text[: number.start()] + other + text[number.end() :] for other in others]
    refused = 0
    for content in changed:
        try:
            reading = read(content, format=sample.format, **sample.options)
        except bt.InputError:
            refused += 1
        else:
            assert reading.code.matrix.toarray().tolist() == sample.matrix.tolist(), content
    assert len(changed) // 2 < refused < len(changed)


def test_a_transposed_alist_is_read_as_written_with_advice(read):
    text = "".join(["3 7\n4 3\n", LINES[3], LINES[2], *LINES[11:], *LINES[4:11]])
    reading = read(text)
    assert reading.code.matrix.toarray().tolist() == HAMMING.T.tolist()
    assert "pass transpose=True" in reading.assumed[0]
    reading = read(text, transpose=True)
    assert reading.code.matrix.toarray().tolist() == HAMMING.tolist()
    assert reading.assumed == ()


def test_a_binary_alist_may_be_read_over_a_larger_field(read):
    reading = read(ALIST, q=4)
    assert (reading.code.q, reading.warnings) == (4, ())
    assert reading.code.matrix.toarray().tolist() == HAMMING.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_line(KN, 5, "2 5 3 1 1 4"), "line 2: weight number 1 is 1, but 2 row lists name"),
        (with_line(KN, 5, "2 5 3 1 5 4"), "line 5: row 2 lists column 5"),
        (KN + "1 1\n", "line 6: more numbers follow"),
        (KN[:-4], "line 5: this line has 4 numbers, but the weight of its row calls for 6"),
        (with_line(UBS, 5, "1 2 4"), "line 5: row 1 lists column 4, but the header declares 4"),
        (with_line(UBS, 6, "4 1 7 7"), "line 6: this line has 4 numbers"),
        (UBS[:-6], "line 6: the file ends before the end of its 2 rows"),
    ],
)
def test_a_faulty_labsticc_file_is_refused_with_the_line(refusal, text, message):
    assert refusal(text).startswith(f"H, {message}")


def test_a_surplus_line_of_values_is_ignored_with_a_warning(read):
    reading = read(UBS + "1 1 1\n", values="exponent+1")
    assert reading.code.matrix.toarray().tolist() == GF8.tolist()
    assert "line 8: this line follows the last row's values" in reading.warnings[0]


def test_numbers_that_are_both_kn_and_ubs_need_their_lines_or_the_format(matrix, refusal):
    assert "Pass format=" in refusal("2 1 4 1 1 2 1 0 2 1")
    assert matrix("2 1 4\n1 1\n2\n1 0 2 1\n", values="exponent") == [[1, 2]]
    assert matrix("2 1 4\n1 1\n2\n1 0\n2 1\n", values="exponent+1") == [[1, 2]]
