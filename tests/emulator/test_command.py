"""`python -m tests.emulator`, and the emulator switched off."""

import ctypes.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from .settings import ENVIRONMENT, VARIABLE

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.usefixtures("cupy_installed")
SWALLOWED = """
import cupy
try:
    cupy.empty(1).get()
except Exception:
    pass
"""


@pytest.fixture
def cupy_installed():
    pytest.importorskip("cupy")


def python(*arguments):
    clean = {name: value for name, value in os.environ.items() if name not in ENVIRONMENT[::2]}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=ROOT, env=clean, capture_output=True, text=True)


def emulated(*arguments):
    return python("-m", "tests.emulator", *arguments)


def test_the_status_is_passed_on_and_nothing_heavy_is_imported():
    done = emulated("python", "-c", "import sys; print('numpy' in sys.modules); sys.exit(3)")
    assert (done.returncode, done.stdout, done.stderr) == (3, "False\n", "")


def test_a_finding_fails_the_run_though_a_grandchild_swallows_it():
    script = (
        f"import subprocess, sys; subprocess.run([sys.executable, '-c', {SWALLOWED!r}], cwd='/')"
    )
    done = emulated("python", "-c", script)
    assert done.returncode == 70
    assert done.stderr.startswith("emulator: uninitialised:")


def test_a_finding_fails_a_script_that_installs_the_emulator():
    done = python("-c", f"from tests.emulator import install; install(){SWALLOWED}")
    assert done.returncode == 70
    assert done.stderr.startswith("emulator: uninitialised:")


def test_a_finding_fails_a_test_though_it_is_swallowed(emulator):
    with pytest.raises(AssertionError, match="uninitialised"), emulator.switched_on():
        exec(SWALLOWED)


def test_an_expectation_fails_without_its_finding(emulator):
    with pytest.raises(AssertionError, match="no finding"), emulator.expect("race"):
        pass


def test_flags_shape_the_machine_and_cuda_does_not_survive_a_fork():
    script = """
import cupy, os
count = cupy.cuda.runtime.getDeviceCount
print(count(), cupy.cuda.Device(2).compute_capability, flush=True)
os.wait() if os.fork() else cupy.cuda.runtime.getDevice()
"""
    done = emulated("--devices", "3", "--capability", "120", "python", "-c", script)
    assert done.stdout == "3 120\n"
    assert "cudaErrorInitializationError" in done.stderr


@pytest.mark.parametrize("command", [(), ("no-such-command",)])
def test_a_missing_command_is_refused(command):
    done = emulated(*command)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr


def test_without_a_fixture_cupy_sees_the_machine_as_it_is():
    if VARIABLE in os.environ or ctypes.util.find_library("cuda"):
        pytest.skip("this process has a driver")
    import cupy

    assert cupy.cuda.runtime.driverGetVersion() == 0
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="InsufficientDriver"):
        cupy.zeros(1)
