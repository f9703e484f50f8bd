"""The GPU's loop keeps to its counts, on codes with circulants and without."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from bench import gpu_loop_model


@pytest.mark.parametrize(
    ("code", "bounds"),
    [
        ("wifi-648-2/3", {"float-layered": 30, "sum-product-flooding": 90}),
        ("regular-1008", {"fixed-grouped": 14, "float-flooding": 40}),
        ("beidou-b1c-sf3", {"sum-product-flooding": 6400}),
    ],
)
def test_instructions_for_each_edge(code, bounds):
    command = [sys.executable, "-m", "bench.gpu_loop_counts", code, "--json", "--decoder", *bounds]
    lines = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).splitlines()
    for line, most in zip(lines, bounds.values(), strict=True):
        figures = json.loads(line)
        assert most / 3 < figures["instructions_per_edge"] <= most
        slow, fast = (gpu_loop_model.frames_a_second(figures, 100, x, 1000 * x)[0] for x in (1, 2))
        assert slow < fast < 2 * slow  # launches do not follow the clock
