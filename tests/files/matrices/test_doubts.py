"""A bare table that may mean something else is read as it stands, with a warning."""

import json
import re

import numpy as np
import pytest

import blocktri_gpu as bt
from tests.files.matrices.samples import dvb_matrix, lines, saved
from tests.files.matrices.test_layouts import text
from tests.files.matrices.test_tables import circulants
from tests.support.corpus import SHARED, needs_shared


def numbers(rows):
    return [[int(word) for word in re.findall(r"-?\d+", line)] for line in rows.split(" / ")]


@pytest.mark.parametrize(
    ("rows", "lift", "meaning"),
    [
        ("0,1,2,3 / 0,1,-1,2 / 2,-1,0,1", 5, "column numbers"),
        ("1,2,3,4 / 0,1,-1,2 / 2,-1,0,1", 5, "column numbers"),
        ("0 1 2 3 4 / 0 0 0 0 0 / 0 1 2 3 4 / 0 2 4 1 3", 5, "column numbers"),
        ("1 0 1 -1 2 3 / 2 2 -1 0 1 4 / 3 4 3 0 -1 1", 5, "row numbers"),
        ("0 0 1 -1 2 / 1 2 -1 0 1", 5, "row numbers"),
        ("1 0 0 0 0 0 / 2 0 1 2 3 4 / 3 0 2 4 1 3", 5, "row numbers"),
        ("1 1 0 1 / 1 0 1 1", 5, "protograph"),
        ("1 2 0 0 0 / 0 3 1 1 1 / 0 1 2 2 1", 16, "protograph"),
        ("3 3", 16, "protograph"),
        ("7 0 0 12 3 / 9 0 0 1 14 / 0 5 8 0 2", 16, "0 stands for the zero block"),
        ("0 1 3 / 1 2 4 / 0 2 5", 7, "row-lists"),
    ],
)
def test_a_doubtful_table_of_shifts_is_a_warning(read, rows, lift, meaning):
    reading = read(text(rows), lift=lift)
    assert np.array_equal(reading.code.matrix.toarray(), circulants(numbers(rows), lift))
    assert len(reading.warnings) == 1 and meaning in reading.warnings[0]


@pytest.mark.parametrize(
    ("rows", "n", "meaning"),
    [
        ("13 700 41 500 / 9 19 611 0", 1440, "line 2: the 0 at the end"),
        ("4 13 700 41 500 / 3 9 19 611", 1440, "count of the others"),
        ("0,1,2,3 / 13,700,41,500 / 9,19,611", 1800, "column numbers"),
        ("1 13 70 41 / 2 9 19 611 / 3 80 7 500 / 4 6 90 300", 2160, "row numbers"),
        ("0 700 41 / 500 77 / 1 19 611 / 2 35 402", 2160, "line 2: the first addresses count up"),
        ("0 700 41 / 1 19 611 / 2 35 402 / 500 77", 2160, "line 4: the first addresses count up"),
        ("0 700 41 / 1 19 611 / 3 35 402 / 4 50 77", 2160, "line 3: the first addresses count up"),
        ("0 700 41 / 1 19 611 / 1 19 611 / 2 50 77", 2160, "line 3: the first addresses count up"),
    ],
)
def test_a_doubtful_address_table_is_a_warning(read, rows, n, meaning):
    reading = read(text(rows), n=n)
    assert np.array_equal(reading.code.matrix.toarray(), dvb_matrix(numbers(rows), n))
    assert len(reading.warnings) == 1 and meaning in reading.warnings[0]


def test_uneven_checks_show_a_wrapped_or_lost_line(read):
    rng, q = np.random.default_rng(0), 30
    addresses = rng.permutation(np.arange(4 * q) % q) + q * rng.permutation(340)[: 4 * q]
    table = addresses.reshape(-1, 8).tolist()
    assert read(lines(table), n=16200).warnings == ()
    for damaged in (table[:7] + table[8:], [table[0][:5], table[0][5:], *table[1:]]):
        assert "if there were 10800" in read(lines(damaged), n=16200).warnings[0]


def test_doubts_about_a_matrix_in_full(read):
    assert "row numbers" in read("0 1 0 1 1\n1 0 1 1 0\n2 1 1 0 0\n", q=3).warnings[0]
    lists = [[0, 1, 3], [1, 2, 4], [0, 2, 5]]
    for content in (lines(lists), saved(np.save, lists)):
        for options in ({"q": 7}, {"lift": 7}):
            assert "row-lists" in read(content, **options).warnings[0]
    assert "protograph" in read(saved(np.save, [[1, 1, 0], [1, 0, 1]]), lift=5).warnings[0]


@pytest.mark.parametrize("p", [3, 5, 7, 11, 31])
def test_array_codes_raise_no_doubt(read, p):
    for top in (0, 1):
        for left in (0, 1):
            for m in range(2, min(p - 1, 6)):
                for n in {min(m + 2, p - left), p - left}:
                    base = np.outer(np.arange(m) + top, np.arange(n) + left) % p
                    assert read(lines(base), lift=p).warnings == (), base
    assert read("0 0 0\n0 1 2\n", lift=p).warnings == ()


@pytest.mark.parametrize(
    ("rows", "hinted"),
    [
        ("0,1,3, / 1,2,4, / 0,2,5,", {"row-lists"}),
        ("{ {0, 1, 3}, / {1, 2, 4}, / {0, 2, 5} };", {"row-lists"}),
        ("3 0 1 / 4 2 1 / 5 0 2", {"row-lists"}),
        ("1 2 4 0 / 2 3 5 0 / 1 3 6 0", {"row-lists"}),
        ("0 2 / 0 1 / 1 2 / 0 / 1 / 2", {"row-lists"}),
        ("0 1 3 6 / 1 2 4 7 / 0 2 5", {"row-lists"}),
        ("0 0 / 0 1 / 0 3 / 1 1 / 1 2 / 1 4 / 2 0 / 2 2 / 2 5", {"edge-list"}),
        ("0 1 -1 2 / 2 -1 0 1", {"lift=", "q="}),
        ("1 0 -2 2 / 2 1 0 1", {"q="}),
        ("3 700 41 500 / 4 19 611", {"n="}),
        ("0,176; / 12,239; / 0,352; / 24,431;", set()),
        ("1 0 2 2 / 2 1 0", set()),
    ],
)
def test_a_hint_is_given_only_if_the_file_fits_it(refusal, rows, hinted):
    message = refusal(text(rows))
    assert {h for h in ("row-lists", "edge-list", "lift=", "q=", "n=") if h in message} == hinted


def test_the_warning_is_a_format_warning_that_names_keywords(tmp_path):
    (tmp_path / "H").write_text("0 1 3\n1 2 4\n0 2 5\n")
    with pytest.warns(bt.FormatWarning, match='format="row-lists" or format="column-lists"'):
        bt.read_code(tmp_path / "H", q=7)


def standard(name):
    return json.loads((SHARED / "standards" / f"{name}.json").read_text())


def address_tables():
    names = "dvb_s2", "dvb_s2x", "dvb_t2", "atsc3"
    return [code for name in names for code in standard(name)["codes"] if code.get("type") != "A"]


def shift_tables():
    for name in ("wifi_80211n", "wigig_80211ad"):
        yield from ((code["shifts"], code["Z"]) for code in standard(name)["codes"])
    for code in standard("wimax_80216e")["codes"]:
        base = np.array(code["shifts"])
        for Z in range(24, 97, 4):
            scaled = base % Z if code["scaling"] == "mod" else base * Z // 96
            yield np.where(base > 0, scaled, base), Z
    nr = standard("nr")
    for graph in nr["base_graphs"]:
        rows, columns, *shifts = np.array(graph["entries"]).T
        for sizes, values in zip(nr["lifting_sets"], shifts, strict=True):
            for Z in sizes:
                base = np.full((rows.max() + 1, columns.max() + 1), -1)
                base[rows, columns] = values % Z
                yield base, Z


@needs_shared
def test_no_table_of_a_standard_raises_a_doubt(read):
    tables = [(code["addresses"], {"n": code["n"]}) for code in address_tables()]
    tables += [(base, {"lift": Z}) for base, Z in shift_tables()]
    assert len(tables) > 300
    assert [w for rows, options in tables for w in read(lines(rows), **options).warnings] == []
