"""Kernels that call each other by address, and that other processes compile."""

import subprocess
import sys

import numpy as np

from blocktri_gpu.jit import lean_kernel, linked_kernel
from blocktri_gpu.jit.linking import Call, call_at

SCRIPT = """
import numpy as np
from blocktri_gpu.codes.graph import Edges, _first_fit
from blocktri_gpu.core.llr import FLOAT
from blocktri_gpu.jit import linking
from blocktri_gpu.jit.quantising import quantise_frames

print("started")
linking.cores = lambda: 2
{sabotage}
rows, numbers = np.zeros((1, 16), np.float32), np.zeros(1, np.int32)
linking.compile_together([
    linking.Call(quantise_frames, (FLOAT, rows, rows, 0)),
    linking.Call(_first_fit, (Edges(*[numbers] * 5), numbers, np.zeros(1, np.int64))),
])
print(*(len(k.stats.cache_hits) for k in (quantise_frames, _first_fit)), len(linking._helpers))
"""


@linked_kernel
def add(pair, at, amount):
    pair[0][at] += pair[1] * amount


@lean_kernel
def add_twice(address, pair):
    call_at(address, (pair,), (1, np.int32(10)))
    call_at(address, (pair, 2), (True,))


def test_a_kernel_is_called_by_its_address():
    pair = np.zeros(3), 0.5
    add_twice(Call(add, (pair, 0, 0)).address(), pair)
    assert pair[0].tolist() == [0, 5, 0.5]


def output_of(tmp_path, monkeypatch, sabotage=""):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (script := tmp_path / "unguarded.py").write_text(SCRIPT.format(sabotage=sabotage))
    return subprocess.run([sys.executable, script], capture_output=True, check=True).stdout.split()


def test_another_process_compiles_its_share_without_running_the_script(tmp_path, monkeypatch):
    odd_path = "import pathlib, sys; sys.path.append(pathlib.Path('lib'))"  # Python ignores it
    assert output_of(tmp_path, monkeypatch, odd_path) == [b"started", b"0", b"1", b"0"]


def test_what_no_helper_can_do_is_compiled_here(tmp_path, monkeypatch):
    sabotage = "import sys; sys.executable = 'no such interpreter'"
    assert output_of(tmp_path, monkeypatch, sabotage) == [b"started", b"0", b"0", b"0"]
