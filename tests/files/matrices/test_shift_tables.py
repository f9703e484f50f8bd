import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.codes.code import with_outer_checks
from tests.support.matrices import HAMMING

SHIFTS = [[0, 3, -1], [4, -1, 1]]


def test_the_file_is_a_header_the_shifts_and_the_blocks_that_are_sent(tmp_path):
    bt.write_code(bt.lift_code(SHIFTS, 5, punctured_blocks=[1]), tmp_path / "H.qc")
    assert (tmp_path / "H.qc").read_text() == "3 2 5\n\n 0  3 -1\n 4 -1  1\n\n1 0 1\n"


def test_a_table_is_read_back_as_it_was(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "H.qc.gz"
    for _ in range(100):
        Z = int(rng.integers(4, 20))
        shifts = rng.integers(-1, Z, rng.integers(1, 5, 2))
        shifts[0, 0] = rng.integers(Z)
        H = bt.lift_code(shifts, Z).matrix
        code = bt.Code(H, punctured=np.arange(rng.choice([0, 1, Z])))
        if code.lift == Z:
            bt.write_code(code, path)
            back = bt.read_code(path)
            assert (back.matrix != H).nnz == 0 and back.punctured == code.punctured


@pytest.mark.parametrize("name", ["ccsds-tc-128", "ccsds-ar4ja-1024-1/2", "nr-bg2-z7"])
def test_standard_codes_are_read_back_with_their_sums_and_puncturing(tmp_path, name):
    code = bt.standard_code(name)
    bt.write_code(code, tmp_path / "H.qc")
    back = bt.read_code(tmp_path / "H.qc")
    assert (back.matrix != code.matrix).nnz == 0 and back.punctured == code.punctured
    assert ("+" in (tmp_path / "H.qc").read_text()) == (name == "ccsds-tc-128")


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (bt.Code(HAMMING), "lift is 1"),
        (bt.Code(2 * np.eye(4), 3), r"over GF\(3\)"),
        (bt.lift_code([[1, 0], [1, 0], [0, 0], [1, 1]], 2), "another format"),
        (with_outer_checks(bt.lift_code(SHIFTS, 5), 5), "last 5 rows"),
    ],
)
def test_a_code_that_a_table_cannot_hold_is_refused(tmp_path, code, cause):
    with pytest.raises(bt.InputError, match=f"H.qc: .*{cause}.*Use .alist"):
        bt.write_code(code, tmp_path / "H.qc")
    assert not list(tmp_path.iterdir())
