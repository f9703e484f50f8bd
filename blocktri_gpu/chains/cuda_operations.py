"""The operations of operations.py on a GPU. Each is one launch on the current stream."""

import os
from functools import lru_cache

import cupy
import numpy as np

from ..algebra import bitrows, cyclic
from ..algebra.bitrows import Runs
from ..algebra.field import get_field
from ..core.arrays import ceil_div
from ..cuda import launch, resident, selftest
from ..cuda.arrays import DeviceArray

_BLOCK, _WARP = 128, 32
_BYTE = np.dtype(np.uint8)
_SELF_TEST = selftest.SelfTest()


def _launch(name: str, threads: int, *arguments: object) -> None:
    kernel = launch.kernel("chain/bits.cu", name, **launch.field_defines(get_field()))
    kernel(ceil_div(threads, _BLOCK), _BLOCK, *arguments)


def pack(symbols: DeviceArray) -> DeviceArray:
    count, length = symbols.shape
    rows: DeviceArray = cupy.empty((count, ceil_div(length, 8)), np.uint8)
    _launch("pack_rows", rows.size, resident.compact(symbols, _BYTE), count, length, rows)
    return rows


def unpack(rows: DeviceArray, length: int) -> DeviceArray:
    symbols: DeviceArray = cupy.empty((len(rows), length), np.uint8)
    _launch("unpack_rows", symbols.size, resident.compact(rows, _BYTE), len(rows), length, symbols)
    return symbols


def empty(rows: int, length: int) -> DeviceArray:
    result: DeviceArray = cupy.zeros((rows, ceil_div(length, 8)), np.uint8)
    return result


def copy_runs(source: DeviceArray, target: DeviceArray, runs: Runs) -> None:
    step = runs.target_step or runs.length
    end = runs.target + (runs.number - 1) * step + runs.length
    span = ceil_div(end, 8) - runs.target // 8
    _launch(
        "copy_runs",
        len(source) * span,
        *(resident.compact(source, _BYTE), source.shape[1], target, target.shape[1], len(source)),
        *(span, runs.length, runs.source, runs.source_step, runs.target, step, end),
    )


def parities(rows: DeviceArray, length: int, g: cyclic.Generator) -> DeviceArray:
    result: DeviceArray = cupy.empty((len(rows), cyclic.PARITY_BYTES), np.uint8)
    _launch(
        "parities",
        _WARP * len(rows),
        *(resident.compact(rows, _BYTE), len(rows), rows.shape[1], length, g.degree),
        *_constants(os.getpid(), launch.current_device(), g, length),
        result,
    )
    return result


@lru_cache(maxsize=64)
def _constants(
    process: int, device: int, g: cyclic.Generator, length: int
) -> tuple[int, DeviceArray, DeviceArray]:
    """Return the bits that a lane takes, the table of one byte, and each lane's weight."""
    share = 8 * ceil_div(length, 8 * _WARP)
    after = (max(0, length - share * (lane + 1)) for lane in range(_WARP))
    weights = np.array([g.register(g.power(bits)) for bits in after], np.uint64)
    return share, launch.upload(g.table[0]), launch.upload(weights)


def require_self_test() -> None:
    _SELF_TEST.require(launch.current_device(), None, "CRC or BCH parity", agrees)


def agrees() -> bool:
    """Pack, move and divide rows whose lengths end within a byte, under a three-word generator."""
    length, runs, g = 301, Runs(83, 3, 5, 3, 97, 85), cyclic.generator(3**113)
    symbols = np.random.default_rng(0).integers(0, 2, (_BLOCK // _WARP + 1, length), np.uint8)
    rows, on_gpu = bitrows.pack(symbols), pack(cupy.asarray(symbols))
    bitrows.copy_runs(rows.copy(), rows, runs)
    copy_runs(on_gpu.copy(), on_gpu, runs)
    return np.array_equal(
        unpack(on_gpu, length).get(), bitrows.unpack(rows, length)
    ) and np.array_equal(parities(on_gpu, length, g).get(), cyclic.parities(rows, length, g))
