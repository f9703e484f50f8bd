"""Syndromes and verdicts for words that live on a GPU."""

import os
import weakref
from collections.abc import Callable
from functools import cache

import cupy
import numpy as np

from ..algebra.field import field_of
from ..core import batch
from ..core.arrays import Array, ceil_div
from ..cuda import launch, resident, selftest
from ..cuda.arrays import DeviceArray, ForeignArray
from .code import Code

_BLOCK, _WARPS = 128, 4
_SPAN = 1024  # checks for one warp, so that a few long words still fill the device


class _Checker:
    """H on the current device. It does not keep its Code alive."""

    def __init__(self, code: Code) -> None:
        self._field, self._m, self._n = field_of(code), code.m, code.n
        H, log = code.matrix, self._field.log
        self._arrays = (
            *(launch.upload(a, np.uint32) for a in (H.indptr, H.indices, log[H.data], log)),
            launch.upload(self._field.exp),
        )
        self.self_test = selftest.SelfTest()

    def empty(self, leading: tuple[int, ...], verdicts: bool) -> DeviceArray:
        shape, dtype = (leading, np.bool_) if verdicts else ((*leading, self._m), self._field.dtype)
        result: DeviceArray = cupy.empty(shape, dtype)
        return result

    def run(self, words: DeviceArray, result: DeviceArray, verdicts: bool) -> None:
        field, m, count = self._field, self._m, words.size // self._n
        span = max(m, 1) if verdicts else max(_SPAN, ceil_div(m, launch.MAX_GRID[1]))
        symbol = f"u{8 * field.dtype.itemsize}"
        launch.kernel(
            "encode/parity.cu", "check_words", **launch.field_defines(field), SYMBOL=symbol
        )(
            (min(ceil_div(count, _WARPS), launch.MAX_GRID[0]), max(1, ceil_div(m, span))),
            _BLOCK,
            *(words, count, self._n, m, span, *self._arrays),
            *((None, result) if verdicts else (result, None)),
        )

    def agrees(self, on_cpu: Callable[[Array], Array], verdicts: bool) -> bool:
        words = selftest.sample(batch.Words.of_code(self._n, self._field), "symbols", _WARPS + 1)
        words[1:3], words[2, -1] = 0, 1  # a codeword, and a word that fails few checks
        result = self.empty(words.shape[:1], verdicts)
        self.run(cupy.asarray(words), result, verdicts)
        return np.array_equal(result.get(), on_cpu(words))


@cache
def _checkers(process: int, device: int) -> dict[int, _Checker]:
    """By the identity of the code, for as long as that lives."""
    return {}


def _checker_of(code: Code) -> _Checker:
    checkers = _checkers(os.getpid(), launch.current_device())
    if id(code) not in checkers:
        checkers[id(code)] = _Checker(code)
        weakref.finalize(code, checkers.pop, id(code), None).atexit = False
    return checkers[id(code)]


def check(code: Code, x: ForeignArray, verdicts: bool, insist: bool = False) -> ForeignArray:
    """Return the syndromes of x, or whether each is zero.

    A Code names no device, so a GPU that fails its first check yields to the CPU, unless `insist`.
    """
    words = batch.Words.of_code(code.n, field_of(code))
    on_cpu = code.is_codeword if verdicts else code.syndrome
    with resident.working_on(x):
        array = resident.borrow(x, words.noun)
        geometry = batch.describe(array.shape, array.dtype, words, "symbols")
        resident.check_symbols(array, words)
        array, checker = resident.compact(array, geometry.dtype), _checker_of(code)
        with resident.results_for(x):
            result = checker.empty(geometry.leading, verdicts)
        try:
            checker.self_test.require(
                launch.current_device(),
                verdicts,
                "parity checks",
                lambda: checker.agrees(on_cpu, verdicts),
            )
            checker.run(array, result, verdicts)
        except selftest.Mismatch as error:
            if insist:
                raise
            selftest.warn_of_fallback("Checking words", error)
            result.set(np.asarray(on_cpu(array.get())))
        return resident.hand_back(result, x)
