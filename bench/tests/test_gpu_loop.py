"""The GPU's loop keeps to its counts, on codes with circulants and without."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from bench import gpu_loop_model
from bench.gpu_machine_code import blocks_of
from bench.gpu_model import GPUS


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
        gpus = (GPUS["A100"]._replace(gigahertz=x, bandwidth=1000 * x) for x in (1, 2))
        slow, fast = (gpu_loop_model.frames_a_second(figures, gpu)[0] for gpu in gpus)
        assert slow < fast < 2 * slow  # launches do not follow the clock


LISTING = """
        //## File "ptx", line 7
        /*0000*/  BRX R4 -0x10 (*"BRANCH_TARGETS .L_x_1,.L_x_2"*);
.L_x_1:
        /*0010*/  @!P0 BRA `(.L_x_2) ;
        /*0020*/  CALL.REL.NOINC `(division) ;
.L_x_2:
        /*0030*/  BRA.DIV ~URZ, `(.L_x_3) ;
        /*0040*/  STS [R0], R1 ;
        /*0050*/  EXIT ;
.L_x_3:
        /*0060*/  WARPSYNC R2 ;
"""


def test_machine_code_is_followed_through_jump_tables_but_not_slow_paths():
    kept = [each.text.split()[0] for block in blocks_of(LISTING) for each in block]
    assert kept == ["BRX", "@!P0", "BRA.DIV", "STS", "EXIT"]
    with pytest.raises(ValueError, match="unknown"):
        blocks_of(LISTING.replace("WARPSYNC", "STS"))
