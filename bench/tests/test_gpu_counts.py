"""The emulator's counts: few instructions, little traffic, whole sectors and busy lanes."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import pytest

from bench import codes, gpu_counts
from blocktri_gpu.cuda.limits import Limits
from tests.emulator import prepare

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("cupy"), reason="cupy is absent")
needs_corpus = pytest.mark.skipif(not codes.CORPUS.is_dir(), reason="the shared corpus is absent")

A100 = Limits(163 << 10, 164 << 10, 2048, 108)
BG1, DVB = "nr-bg1-z384", "dvb-s2-64800-1/2"
_EMULATOR = prepare()  # before anything imports cupy


def published(name, *values):
    return pytest.param(name, *values, marks=needs_corpus)


@pytest.fixture
def emulator():
    with _EMULATOR.switched_on():
        _EMULATOR.configure(shared_limit=gpu_counts.H100_SHARED)
        yield _EMULATOR


def assert_lean(figures):
    assert figures["slots_in"] == "shared" and figures["launches"] == 1
    assert 1 <= figures["traffic_ratio"] <= 1.1 and figures["sector_use"] >= 0.9
    assert figures["lane_use"] >= (0.6 if figures["n"] >= 5000 else 0.35)
    assert figures["layout"] == "packed" or 1 <= figures["bank_waves"] <= 2


@pytest.mark.parametrize(
    "name", ["e2", BG1, DVB, *map(published, ("mackay-1008", "mackay-8000", "gf256"))]
)
def test_symbols_move_once(emulator, name):
    assert_lean(gpu_counts.count(emulator, gpu_counts.load(name), words=128))


@pytest.mark.parametrize(
    ("name", "most"),
    [(BG1, 1500), (DVB, 6000), published("mackay-1008", 160), published("mackay-8000", 1100)],
)
def test_packed_words_take_few_instructions(emulator, name, most):
    figures = gpu_counts.count(emulator, gpu_counts.load(name), "packed")
    assert_lean(figures)
    assert figures["instructions_per_word"] <= most
    if name in (BG1, DVB):
        assert figures["program_bytes_per_word"] <= figures["data_bytes_per_word"] / 4


@pytest.mark.parametrize("name", ["e2", BG1])
def test_a_thousand_words_start_a_warp_for_each_sm(emulator, name):
    figures = gpu_counts.count(emulator, gpu_counts.load(name), "packed", 1000, A100)
    assert figures["warps"] >= A100.sms and figures["words_per_slot"] <= 32


def test_scratch_counts_as_traffic(emulator):
    emulator.configure(shared_limit=48 << 10)
    figures = gpu_counts.count(emulator, gpu_counts.load("e2"), "sliced")
    assert figures["slots_in"] == "global" and figures["traffic_ratio"] > 3


def test_the_command_prints_json():
    command = [sys.executable, "-m", "bench.gpu_counts", "e8", "--json"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True)
    figures = json.loads(done.stdout)
    assert figures["spill_bytes"] == 0
    assert_lean(figures)
