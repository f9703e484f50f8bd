"""The kernels compile for every architecture, with no spill and no local memory."""

import importlib.util

import pytest

from tests.emulator.compiler import ARCHITECTURES, compile_report, report_of, variants

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("cupy"), reason="cupy is absent")


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_no_kernel_spills(architecture):
    # GF(243) holds the most digits, and so needs the most registers.
    for file, defines in variants([2, 256, 65521, 243], all_layouts=False):
        for kernel, report in report_of(file, defines, architecture).items():
            assert (report.spill_bytes, report.local_bytes) == (0, 0), (kernel, defines)
            assert report.registers <= 64, (kernel, defines)


def test_the_report_shows_local_memory():
    text = """extern "C" __global__ void indexed(int* a) {
        int held[100];
        for (int i = 0; i < 100; i++) held[i] = a[i];
        a[0] = held[a[100]];
    }"""
    assert compile_report(text, 80)["indexed"].local_bytes == 400
