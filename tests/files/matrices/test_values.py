"""What the numbers of a file mean, and what is said when the file leaves that open."""

import numpy as np
import pytest
import scipy.sparse

from tests.files.matrices.samples import GF8, KN, MARKET, NB_ALIST, UBS, lines, saved

BANNER = "%%MatrixMarket matrix coordinate integer general\n"
WRITTEN = {
    "integer": [[3, 1, 5, 0], [0, 7, 2, 6]],
    "exponent": [[3, 0, 6, -1], [-1, 5, 1, 4]],
    "exponent+1": [[4, 1, 7, 0], [0, 6, 2, 5]],
    "integer-1": [[2, 0, 4, -1], [-1, 6, 1, 5]],
}


def kn(q, *values):
    """Return a KN file of one row."""
    pairs = " ".join(f"{column} {value}" for column, value in enumerate(values, 1))
    return f"{len(values)} 1 {q}\n{'1 ' * len(values)}\n{len(values)}\n{pairs}\n"


@pytest.mark.parametrize("values", WRITTEN)
def test_each_convention_gives_the_same_matrix_in_every_kind_of_file(matrix, values):
    numbers, (rows, columns) = np.array(WRITTEN[values]), np.nonzero(GF8)
    listed = numbers[rows, columns]
    files = [
        "4 2 8\n1 2 2 1\n3 3\n1 {} 2 {} 3 {}\n2 {} 3 {} 4 {}\n".format(*listed),
        lines(numbers),
        saved(np.save, numbers),
        saved(scipy.sparse.save_npz, scipy.sparse.coo_array((listed, (rows, columns)))),
        BANNER + "2 4 6\n" + lines(zip(rows + 1, columns + 1, listed, strict=True)),
    ]
    for content in files:
        assert matrix(content, q=8, values=values) == GF8.tolist()


def test_exponents_are_powers_of_a_root_of_the_given_polynomial(matrix):
    assert matrix(kn(8, 0, 3, 4), values="exponent", poly=11) == [[1, 3, 6]]
    assert matrix(kn(8, 0, 3, 4), values="exponent", poly=13) == [[1, 5, 7]]
    assert matrix(kn(7, 0, 1, 2), values="exponent") == [[1, 3, 2]]


def test_exponents_need_a_primitive_polynomial(matrix, refusal):
    assert "needs a primitive polynomial" in refusal(
        kn(256, 1, 2, 3), values="exponent", poly=0x11B
    )
    assert matrix(kn(256, 1, 2, 3), values="integer", poly=0x11B) == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("text", "options", "chosen", "rival"),
    [
        (NB_ALIST, {}, "integer", "exponent+1"),
        (KN, {}, "exponent", "integer-1"),
        (UBS, {}, "exponent+1", "integer"),
        (MARKET, {"q": 8}, "integer", "exponent+1"),
        (lines(GF8), {"q": 8}, "integer", "exponent+1"),
    ],
)
def test_an_open_convention_is_a_warning_that_names_the_keyword(read, text, options, chosen, rival):
    reading = read(text, **options)
    assert reading.code.matrix.toarray().tolist() == GF8.tolist()
    (warning,) = reading.warnings
    assert (
        f'read as values="{chosen}" over GF(8) with poly=11, but values="{rival}" would' in warning
    )
    assert warning.removeprefix("H: ") in reading.assumed


def test_the_range_overrules_the_custom_of_the_format(read):
    assert 'read as values="integer"' in read(kn(8, 7, 3, 1)).warnings[0]
    assert 'read as values="exponent"' in read(NB_ALIST.replace("7", "0")).warnings[0]


def test_conventions_that_coincide_need_no_warning(matrix):
    assert matrix(kn(4, 1, 2, 3)) == matrix(kn(4, 0, 1, 2)) == [[1, 2, 3]]


def test_a_default_polynomial_is_noted_and_above_256_a_warning(read):
    reading = read(kn(64, 1, 2, 3), values="integer")
    assert reading.warnings == ()
    assert "poly=67 (x^6+x+1)" in reading.assumed[0]
    assert "poly=4179" in read(kn(4096, 1, 2, 3), values="integer").warnings[0]
    assert read(kn(4096, 1, 2, 3), values="integer", poly=4621).assumed == ()


def test_residues_of_a_prime_field_may_be_negative(matrix):
    assert matrix("1 -1 0 3\n0 2 -6 1\n", q=7) == [[1, 6, 0, 3], [0, 2, 1, 1]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (KN, {"values": "integer"}, "line 4: row 1, column 2 (counted from 1) holds 0, but with"),
        (KN, {"values": "integer"}, 'pass values="exponent" or values="integer-1"'),
        (NB_ALIST, {"values": "exponent"}, "the entries of GF(8) are 0 to 6"),
        (kn(8, 0, 7, 1), {}, "check the size of the field"),
        (kn(7, 0, 1, 2), {}, 'pass values="exponent"'),
        (NB_ALIST, {"q": 16}, "q=16 was given, but the file states 8"),
        (kn(6, 1, 2, 3), {}, "q=6 is not the size of a supported field"),
        (MARKET, {}, "line 4: row 1, column 1 (counted from 1) holds 3, but the file names no"),
        (saved(np.save, GF8), {}, "Pass the size of the field as q=Q"),
        (saved(np.save, [[1, np.nan]]), {}, "column 2 (counted from 1) holds nan"),
        (saved(np.save, [[1, 0.5]]), {"q": 4}, "holds 0.5, which is not a field element"),
        (saved(np.save, np.array([[1, 2**64 - 1]], np.uint64)), {"q": 3}, "not a field element"),
        (lines(WRITTEN["exponent"]), {"q": 8}, 'If -1 stands for zero, pass values="exponent"'),
        (lines(WRITTEN["exponent"]), {}, "For circulant shifts, pass lift=Z"),
        (lines(GF8 % 7), {"q": 8, "values": "exponent"}, "the matrix has no -1"),
        ("1 -1 0 1\n", {"q": 2}, "holds -1"),
        ("1 7 0 1\n", {"q": 7}, "holds 7"),
    ],
)
def test_a_number_that_does_not_fit_is_refused(refusal, content, options, message):
    assert message in refusal(content, **options)


def test_minus_infinity_is_the_zero_among_exponents(matrix):
    assert matrix(saved(np.save, [[0, -np.inf, 3]]), q=8, values="exponent") == [[1, 0, 3]]


@pytest.mark.parametrize(
    ("comment", "q", "poly", "row"),
    [
        ("GF(7)", 7, 0, [3, 6, 1]),
        ("GF(2^3) PrimitiveP(x): x^3+x^2+1", 8, 13, [5, 0, 2]),
        ("GF(8) PrimitiveP(x): x^3+x+1 Format: PowerInt", 8, 11, [3, 0, 2]),
        ("GF(3^2) PrimitiveP(x): x^2-x-1", 9, 17, [7, 0, 3]),
    ],
)
def test_the_field_line_of_qdistrnd_is_understood(read, comment, q, poly, row):
    reading = read(f"{BANNER}% Field: {comment}\n1 3 3\n1 1 3\n1 2 -1\n1 3 1\n")
    assert (reading.code.q, reading.code.poly, reading.warnings) == (q, poly, ())
    assert reading.code.matrix.toarray().tolist() == [row]


def test_a_field_line_without_a_polynomial_leaves_it_open(read):
    warnings = read(f"{BANNER}% Field: GF(64)\n1 2 2\n1 1 3\n1 2 7\n").warnings
    assert "names no polynomial" in warnings[0]
    assert 'read as values="exponent"' in warnings[1]


@pytest.mark.parametrize(
    ("comment", "message"),
    [
        ("Field: GF(8) PrimitiveP(x): y^3+1", "gives the polynomial 'y^3+1'"),
        ("Field: GF(8) PrimitiveP(x): x^3+1", "reducible"),
        ("Field: GF(8) Format: Other", "gives the format 'Other'"),
        ("Punctured: 2-4", "lists '2-4', but the columns are numbered 0 to 3"),
    ],
)
def test_a_faulty_statement_is_refused(refusal, comment, message):
    assert message in refusal(f"# {comment}\n1 0 1 1\n")
