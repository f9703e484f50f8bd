"""A short run of the fuzzer. `python -m tests.fuzz` makes a long one."""

import struct
from collections import Counter

import numpy as np
import pytest

import blocktri_gpu as bt
from blocktri_gpu.files.matrices import limits
from tests.files.fuzzing import TARGETS, run_case
from tests.files.matrices.fuzzing import saved_encoders, sealed
from tests.support.matrices import digits


@pytest.mark.parametrize("target", TARGETS)
def test_a_damaged_file_gives_a_result_or_an_input_error(target, tmp_path, monkeypatch):
    # A changed size can describe a valid matrix that is merely slow to build.
    monkeypatch.setattr(limits, "MAX_SIDE", 50_000)
    outcomes = Counter(run_case(target, number, tmp_path) for number in range(300))
    assert outcomes["read"] > 0 and outcomes["refused"] > 0


def test_an_encoder_cut_short_or_with_any_byte_changed_is_refused(tmp_path):
    data, path = saved_encoders()[0], tmp_path / "H.btri"
    path.write_bytes(data)
    assert np.array_equal(bt.Encoder.load(path).encode(digits("1011")), digits("1011001"))
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(bt.InputError):
                bt.Encoder.load(path)


def test_an_encoder_from_a_later_release_says_to_upgrade(tmp_path):
    data = saved_encoders()[0]
    (tmp_path / "H.btri").write_bytes(sealed(data[:8] + struct.pack("<I", 99) + data[12:-32]))
    with pytest.raises(bt.InputError, match=r"version 99.*Upgrade"):
        bt.Encoder.load(tmp_path / "H.btri")


def test_an_encoder_is_not_mistaken_for_a_matrix(refusal):
    assert "a saved encoder. Open it with Encoder.load" in refusal(saved_encoders()[0])
