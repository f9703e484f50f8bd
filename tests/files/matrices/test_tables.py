"""Codes given by tables: circulant shifts, 5G base graphs and DVB addresses."""

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.files.matrices.samples import LIFTED, NR_CSV, SHIFTS


def circulants(base, size):
    def block(shift):
        return np.roll(np.eye(size, dtype=int), shift, axis=1) * (shift >= 0)

    return np.block([[block(shift) for shift in row] for row in base])


def test_a_code_is_built_from_a_base_matrix():
    code = bt.lift_code([[0, 1, -1, 2], [2, -1, 0, 1]], 3, punctured_blocks=[1])
    assert np.array_equal(code.matrix.toarray(), LIFTED)
    assert code.punctured == (3, 4, 5)


def test_shifts_are_taken_modulo_the_lifting_size():
    base = np.outer(range(3), range(5))
    assert np.array_equal(bt.lift_code(base, 5).matrix.toarray(), circulants(base, 5))


def test_a_third_axis_sums_shifts():
    code = bt.lift_code(np.array([[[0, 2], [1, -1]]], np.int8), 200)
    assert np.array_equal(
        code.matrix.toarray(), circulants([[0, 1]], 200) + circulants([[2, -1]], 200)
    )


@pytest.mark.parametrize(
    ("shifts", "lift", "message"),
    [
        ([0, 1], 3, "has shape"),
        ([[0, -2]], 3, r"holds -2 at \(0, 1\)"),
        ([[0, 0.5]], 3, "holds 0.5"),
        ([[0, 1]], 0, "lift=0 is not a lifting size"),
        ([[0, 1]], 10**30, "the limit is"),
        ([[[1, 4]]], 3, "has the shift 1 twice"),
    ],
)
def test_a_faulty_base_matrix_is_refused(shifts, lift, message):
    with pytest.raises(bt.InputError, match=message):
        bt.lift_code(shifts, lift)


def test_the_last_line_of_a_qc_file_marks_punctured_blocks(read):
    assert read(f"4 2 3\n\n{SHIFTS}\n0 1 1 0\n").code.punctured == (0, 1, 2, 9, 10, 11)
    assert read(f"4 2 3\n{SHIFTS}").code.punctured == ()


def test_three_block_columns_do_not_hide_the_header(matrix, refusal):
    text = "3 1 5\n0 1 2\n"
    assert matrix(text) == matrix(text, lift=5) == circulants([[0, 1, 2]], 5).tolist()
    assert "lift=7 was given, but the file states 5" in refusal(text, lift=7)
    assert matrix(text, lift=7, format="qc-bare") == circulants([[3, 1, 5], [0, 1, 2]], 7).tolist()
    assert matrix("3 4 5\n0 1 2\n", lift=7) == circulants([[3, 4, 5], [0, 1, 2]], 7).tolist()


def test_a_dash_is_the_zero_block(matrix):
    assert matrix(SHIFTS.replace("-1", "-"), lift=3) == LIFTED.tolist()
    assert matrix("- 0\n", lift=2) == circulants([[-1, 0]], 2).tolist()


def test_a_shift_beyond_the_lifting_size_is_reduced_with_a_warning(read):
    reading = read("0 1 -1 2\n5 -1 0 1\n", lift=3)
    assert np.array_equal(reading.code.matrix.toarray(), LIFTED)
    assert "line 2: shift 5 is not below lift=3" in reading.warnings[0]


def test_a_tall_table_of_shifts_is_a_warning(read):
    assert "more rows (9) than columns (6)" in read("0,1;\n1,2;\n2,0;\n", lift=3).warnings[0]


@pytest.mark.parametrize(
    ("size", "chosen"),
    [(2, 0), (256, 0), (384, 1), (20, 2), (7, 3), (288, 4), (22, 5), (52, 6), (15, 7)],
)
def test_the_lifting_size_picks_the_set_of_a_5g_table(read, size, chosen):
    shifts = [101 + 37 * i for i in range(8)]
    code = read(f";;0;1;2;3;4;5;6;7\n0;2;{';'.join(map(str, shifts))}\n", lift=size).code
    assert np.array_equal(code.matrix.toarray(), circulants([[-1, -1, shifts[chosen]]], size))
    assert code.punctured == tuple(range(2 * size))


def test_a_5g_table_needs_no_headings(matrix):
    assert matrix(NR_CSV.split("\n", 2)[2], lift=3) == LIFTED.tolist()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"4 3 3\n{SHIFTS}", {}, "line 1: the header declares 3 rows of 4 shifts, but 2 rows"),
        (f"2 5 3\n{SHIFTS}", {"lift": 3}, "The header is: block columns, block rows, Z"),
        (f"4 1 3\n{SHIFTS}", {}, "line 3: this line follows the 1 declared rows"),
        (f"4 2 0\n{SHIFTS}", {}, "not a lifting size"),
        ("0 1 2 1\n2 -2 0 1\n", {"lift": 3}, "line 2: -2 is not a shift"),
        ("0 1 2 1\n2 0 1\n", {"lift": 3}, "line 2: this row has 3 numbers"),
        (SHIFTS, {"format": "qc-bare"}, "Pass it as lift=Z"),
        (NR_CSV, {}, "holds every lifting size. Pass lift=Z"),
        (NR_CSV, {"lift": 17}, "has no lifting size 17"),
        (NR_CSV.replace(";1;0;4", ";1;;4"), {"lift": 3}, "line 4: expected a row"),
        (NR_CSV.replace("1;0;0;5", "1;0;;5"), {"lift": 3}, "line 6: rows must count up"),
        ("3,700,41,500\n4,19,611\n", {}, "pass the codeword length as n=N"),
        ("3,700,41,500\n4,19,611\n", {"n": 1400}, "k = 720, but n=1400 is not a larger multiple"),
        ("3,700,41,500\n4,19,611\n", {"n": 1080}, "line 1: address 700 is outside the 360 checks"),
        ("3,700,,500\n4,19,611\n", {"n": 1440}, "line 1: a cell is empty"),
        ('3,"1,200",41\n4,19,611\n', {"n": 2160}, "may be one number or several"),
        ("3,700,41,500\n4,19,19\n", {"n": 1440}, "line 2: address 19 is listed twice"),
    ],
)
def test_a_faulty_table_is_refused(refusal, text, options, message):
    assert message in refusal(text, **options)


def test_the_table_of_a_short_frame_read_as_a_long_one_is_a_warning(read):
    assert "shorter frame" in read("3,700,41\n4,19,611\n", n=3600).warnings[0]
