"""Verdicts are made once for each plan and device, and a bad one never wears off."""

from unittest.mock import Mock

import pytest

from blocktri_gpu import DeviceError
from blocktri_gpu.cuda import sources
from blocktri_gpu.cuda.selftest import Mismatch, SelfTest, gpu_or_cpu
from tests.emulator.mutations import MUTATIONS, is_caught, mutated


def test_each_plan_is_compared_once_on_each_device():
    self_test, compared = SelfTest(), []
    for key in [(0, "a"), (1, "a"), (0, "b")] * 2:
        self_test.require(*key, "words", lambda key=key: compared.append(key) is None)
    assert compared == [(0, "a"), (1, "a"), (0, "b")]


def test_a_mismatch_is_remembered_and_an_error_is_not():
    self_test = SelfTest()
    with pytest.raises(ZeroDivisionError):
        self_test.require(1, "a", "words", lambda: 1 / 0)
    for verdict in (False, True):
        with pytest.raises(DeviceError, match=r"cuda:1 gave wrong words.*blocktri doctor"):
            self_test.require(1, "a", "words", lambda verdict=verdict: verdict)


def test_the_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="Encoding on the CPU. It is full.") as caught:
        assert (
            gpu_or_cpu("Encoding", Mock(side_effect=Mismatch("It is full.")), int, insist=False)
            == 0
        )
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", ["upper-half", "given-stale-messages", "circulant-second-turn"])
def test_a_fault_that_a_few_frames_would_not_meet_is_caught(gpu, emulator, name):
    with mutated(MUTATIONS[name]):
        assert is_caught(MUTATIONS[name])


def test_every_mutation_still_applies_to_the_source():
    assert [name for name, m in MUTATIONS.items() if m.right not in sources.read(m.file)] == []
