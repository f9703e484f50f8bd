"""The counted targets: little traffic, whole sectors, busy lanes and few bank conflicts."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from bench import gpu_counts
from tests.support.corpus import needs_shared

PUBLISHED = ("mackay-1008", "mackay-8000", "5g-bg1", "dvb-s2", "gf256")


def assert_targets(figures):
    assert figures["slots_in"] == "global" or 1 <= figures["traffic_ratio"] <= 1.1
    assert figures["sector_use"] >= 0.9
    assert figures["lane_use"] >= (0.6 if figures["n"] >= 5000 else 0.35)
    assert 1 <= figures["bank_waves"] <= 2


@pytest.mark.parametrize(
    "name", ["e2", *(pytest.param(name, marks=needs_shared) for name in PUBLISHED)]
)
def test_counts_meet_the_targets(gpu, emulator, name):
    emulator.configure(shared_limit=gpu_counts.H100_SHARED)
    figures = gpu_counts.count(emulator, gpu_counts.load(name), words=256)
    assert figures["slots_in"] == ("global" if name == "dvb-s2" else "shared")
    assert_targets(figures)


def test_scratch_counts_as_traffic(gpu, emulator):
    emulator.configure(shared_limit=48 << 10)
    figures = gpu_counts.count(emulator, gpu_counts.load("e2"), "sliced")
    assert figures["slots_in"] == "global" and figures["traffic_ratio"] > 3


def test_the_command_prints_json(emulator):
    command = [sys.executable, "-m", "bench.gpu_counts", "e8", "--json"]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, check=True)
    figures = json.loads(done.stdout)
    assert figures["spill_bytes"] == 0 and figures["slots_in"] == "shared"
    assert_targets(figures)
