"""Syndromes, and the test for a zero syndrome, of words in GPU memory."""

import os

import cupy
import numpy as np

from ..core import batch
from ..core.arrays import ceil_div
from ..cuda import launch, resident, selftest
from ..cuda.arrays import DeviceArray, ForeignArray
from .checks.checker import Checker

_BLOCK, _WARPS = 128, 4
_CHECKS_PER_WARP = 1024  # so that a few long words still fill the device


class GpuChecker:
    """Multiplies device arrays by the H of a CPU checker, which is its reference and fallback."""

    def __init__(self, cpu: Checker) -> None:
        self._cpu, self._self_test = cpu, selftest.SelfTest()
        self._uploaded: dict[tuple[int, int], list[DeviceArray]] = {}  # by process and device

    def check(self, x: ForeignArray, zero_test: bool, insist: bool = False) -> ForeignArray:
        """Return the syndromes of x, or whether each is zero.

        A Code names no device, so a GPU that fails its self-test yields to the CPU unless `insist`.
        """
        cpu = self._cpu
        with resident.working_on(x):
            array = resident.borrow(x, cpu.words.noun)
            geometry = batch.describe(array.shape, array.dtype, cpu.words, "symbols")
            resident.check_symbols(array, cpu.words)
            array = resident.compact(array, geometry.dtype)
            with resident.results_for(x):
                result = cupy.empty(*cpu.result_form(geometry.leading, zero_test))

            def on_gpu() -> None:
                self._self_test.require(
                    launch.current_device(),
                    zero_test,
                    "parity checks",
                    lambda: self._agrees(zero_test),
                )
                self._launch(array, result, zero_test)

            def on_cpu() -> None:
                result.set(cpu.check(array.get(), zero_test))

            selftest.gpu_or_cpu("Checking words", on_gpu, on_cpu, insist=insist)
            return resident.hand_back(result, x)

    def _tables(self) -> list[DeviceArray]:
        """Return H and the field's log and antilog tables on the current device."""
        if (key := (os.getpid(), launch.current_device())) not in self._uploaded:
            H, log, exp = self._cpu.H, self._cpu.field.log, self._cpu.field.exp
            tables = [launch.upload(a, np.uint32) for a in (H.indptr, H.indices, log[H.data], log)]
            self._uploaded.setdefault(key, [*tables, launch.upload(exp)])
        return self._uploaded[key]

    def _launch(self, words: DeviceArray, result: DeviceArray, zero_test: bool) -> None:
        field, (m, n) = self._cpu.field, map(int, self._cpu.H.shape)
        count = words.size // n
        span = max(m, 1) if zero_test else max(_CHECKS_PER_WARP, ceil_div(m, launch.MAX_GRID[1]))
        defines = launch.field_defines(field) | {"SYMBOL": f"u{8 * field.dtype.itemsize}"}
        launch.kernel("encode/parity.cu", "check_words", **defines)(
            (min(ceil_div(count, _WARPS), launch.MAX_GRID[0]), max(1, ceil_div(m, span))),
            _BLOCK,
            *(words, count, n, m, span, *self._tables()),
            *((None, result) if zero_test else (result, None)),
        )

    def _agrees(self, zero_test: bool) -> bool:
        words = selftest.sample(self._cpu.words, "symbols", _WARPS + 1)
        words[1:3], words[2, -1] = 0, 1  # a codeword, and a word that fails few checks
        result = cupy.empty(*self._cpu.result_form(words.shape[:1], zero_test))
        self._launch(cupy.asarray(words), result, zero_test)
        return np.array_equal(result.get(), self._cpu.check(words, zero_test))
