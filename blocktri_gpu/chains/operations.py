"""The few operations on packed rows that the stages of a chain are written in, on either device."""

from types import ModuleType
from typing import Protocol

import numpy as np

from ..algebra import bitrows, cyclic
from ..core.batch import AnyArray


class BitOperations(Protocol):
    """algebra/bitrows.py and algebra/cyclic.py define these."""

    def pack(self, symbols: AnyArray) -> AnyArray: ...
    def unpack(self, rows: AnyArray, length: int) -> AnyArray: ...
    def empty(self, rows: int, length: int) -> AnyArray: ...
    def copy_runs(self, source: AnyArray, target: AnyArray, runs: bitrows.Runs) -> None: ...
    def parities(self, rows: AnyArray, length: int, g: cyclic.Generator) -> AnyArray: ...


class _OnCpu:
    pack = staticmethod(bitrows.pack)
    unpack = staticmethod(bitrows.unpack)
    empty = staticmethod(bitrows.empty)
    copy_runs = staticmethod(bitrows.copy_runs)
    parities = staticmethod(cyclic.parities)


def operations_for(xp: ModuleType) -> BitOperations:
    """`xp` is numpy, or cupy for the current device and stream."""
    if xp is np:
        return _OnCpu()
    from . import cuda_operations

    cuda_operations.require_self_test()
    return cuda_operations
