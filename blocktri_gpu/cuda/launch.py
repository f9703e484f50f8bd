"""Compiling the kernels, and the one typed way to launch them.

cupy's RawKernel checks neither the number nor the types of its arguments, ignores strides, and
runs one block for an empty grid. `Kernel` reads the parameter list from the source and checks.
"""

import math
import operator
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple, SupportsFloat

import cupy
import numpy as np
import numpy.typing as npt

from ..algebra.field import Field
from ..core.arrays import Array
from ..errors import DeviceError, option
from . import probe, sources
from .arrays import DeviceArray, Pointer
from .limits import WATCHED_CLOCKS, Limits

_SPELLINGS = {
    np.bool_: ("bool",),
    np.int8: ("signed char", "i8"),
    np.uint8: ("unsigned char", "u8"),
    np.int16: ("short", "i16"),
    np.uint16: ("unsigned short", "u16"),
    np.int32: ("int", "i32"),
    np.uint32: ("unsigned", "unsigned int", "u32"),
    np.int64: ("long long", "i64"),
    np.uint64: ("unsigned long long", "u64"),
    np.float32: ("float",),
    np.float64: ("double",),
}
_TYPES = {name: np.dtype(kind) for kind, names in _SPELLINGS.items() for name in names}

MAX_GRID = (2**31 - 1, 65535, 65535)
_SHARED_WITHOUT_OPT_IN = 48 << 10


class DeviceBatch(NamedTuple):
    """The structure of the same name in kernels/encode/layouts.cuh."""

    data: int
    rows: int
    outer: int
    inner: int = 0
    width: int = 0
    first_tile: int = 0


_BATCH = np.dtype([(name, np.int64) for name in DeviceBatch._fields])


class Kernel:
    """One kernel, loaded on one device. Call it with that device current."""

    def __init__(self, file: str, name: str, defines: dict[str, object]) -> None:
        text = sources.assemble(file, defines)
        self.name, self.device = name, current_device()
        self._parameters = sources.parameters(text, name, defines)
        self._raw = cupy.RawKernel(text, name, options=sources.OPTIONS)
        self._raw.compile()
        self._opted_in = False

    @property
    def registers(self) -> int:
        return int(self._raw.num_regs)

    def __call__(
        self, grid: int | tuple[int, ...], block: int, *arguments: object, shared: int = 0
    ) -> None:
        """Queue a launch on the current stream. An empty grid does nothing."""
        if len(arguments) != len(self._parameters):
            raise TypeError(
                f"{self.name} takes {len(self._parameters)} arguments, not {len(arguments)}."
            )
        values = tuple(map(self._convert, self._parameters, arguments))
        sizes = tuple(map(operator.index, grid if isinstance(grid, tuple) else (grid,)))
        if not all(0 <= size <= limit for size, limit in zip(sizes, MAX_GRID, strict=False)):
            raise ValueError(f"{self.name} cannot have the grid {sizes}.")
        if current_device() != self.device:
            raise ValueError(f"{self.name} was loaded on another device than the current one.")
        if shared > _SHARED_WITHOUT_OPT_IN and not self._opted_in:
            # Ask for the most, so that threads with different plans cannot lower each other's.
            most = limits(self.device).shared_per_block - self._raw.shared_size_bytes
            self._raw.max_dynamic_shared_size_bytes = most
            self._opted_in = True
        if math.prod(sizes):
            self._raw(sizes, (block,), values, shared_mem=shared)

    def _convert(self, parameter: sources.Parameter, value: object) -> object:
        dtype = _TYPES.get(parameter.type)
        if parameter.pointer and value is None:
            return np.uint64(0)
        if parameter.pointer:
            # A pointer to a vector type, such as uint4, takes any aligned array.
            alignment = dtype.itemsize if dtype else 16
            if (
                isinstance(value, cupy.ndarray)
                and (dtype is None or value.dtype == dtype)
                and value.flags.c_contiguous
                and value.data.ptr % alignment == 0
                and (value.size == 0 or value.device.id == self.device)
            ):
                return value
        elif parameter.type == "DeviceBatch":
            if isinstance(value, DeviceBatch):
                return np.array(tuple(value), _BATCH)
        elif dtype is not None and dtype.kind in "fb":
            if isinstance(value, SupportsFloat):
                return dtype.type(value)
        elif dtype is not None and isinstance(value, int | np.integer):
            return dtype.type(int(value))  # raises OverflowError, where a numpy integer would wrap
        wanted = f"a contiguous {parameter.type} array on its device" * parameter.pointer
        raise TypeError(f"{self.name} needs {wanted or parameter.type} for {parameter.name}.")


def current_device() -> int:
    return int(cupy.cuda.runtime.getDevice())


@contextmanager
def on_device(number: int) -> Iterator[None]:
    """Work on a GPU, with cupy's errors turned into DeviceError. Use this, not cupy's `Device`.

    Making a GPU current opens a context on it, which takes memory and fails if the GPU is full. So
    the thread goes back to its former GPU only if it had a context there.
    """
    with device_errors():
        former, was_open = current_device(), cupy.cuda.driver.ctxGetCurrent()
        if number != former or not was_open:
            cupy.cuda.runtime.setDevice(number)
        try:
            yield
        finally:
            if was_open and number != former:
                cupy.cuda.runtime.setDevice(former)


def kernel(file: str, name: str, **defines: object) -> Kernel:
    """Return a kernel of kernels/ for the current device, compiled with the given macros."""
    return _kernel(os.getpid(), current_device(), file, name, tuple(defines.items()))


@cache
def _kernel(
    process: int, device: int, file: str, name: str, defines: tuple[tuple[str, object], ...]
) -> Kernel:
    return Kernel(file, name, dict(defines))


def field_defines(field: Field) -> dict[str, object]:
    return {"Q": field.q, "P": field.p, "DEGREE": field.degree}


@cache
def limits(device: int) -> Limits:
    """Return what a device reports about itself."""
    reported = cupy.cuda.Device(device).attributes
    sms, clock = reported["MultiProcessorCount"], reported.get("ClockRate", 0)
    # Memory moves its bus's width twice in each of its own clocks. Some devices report neither.
    bandwidth = reported.get("MemoryClockRate", 0) * reported.get("GlobalMemoryBusWidth", 0) / 4
    found = Limits(
        max(reported["MaxSharedMemoryPerBlock"], reported["MaxSharedMemoryPerBlockOptin"]),
        reported["MaxSharedMemoryPerMultiprocessor"],
        reported["MaxThreadsPerMultiProcessor"],
        sms,
        reported["L2CacheSize"] // sms,
        kernel_clocks=WATCHED_CLOCKS if reported.get("KernelExecTimeout") else math.inf,
    )
    return found._replace(bytes_a_clock=bandwidth / clock / sms) if bandwidth and clock else found


def allocate_outside_pool(size: int) -> Pointer:
    try:
        memory = cupy.cuda.Memory(size)
    except cupy.cuda.runtime.CUDARuntimeError:
        cupy.get_default_memory_pool().free_all_blocks()  # it may hold all that is unused
        memory = cupy.cuda.Memory(size)
    pointer: Pointer = cupy.cuda.MemoryPointer(memory, 0)
    return pointer


@contextmanager
def constants() -> Iterator[None]:
    """Allocate read-only arrays in global memory, which any stream may read after the block.

    They bypass cupy's pool, which could hand their memory out again while another stream still
    reads it. Freeing memory of their own waits for the device.
    """
    with cupy.cuda.using_allocator(allocate_outside_pool):
        yield
    cupy.cuda.get_current_stream().synchronize()


def upload(array: Array, dtype: npt.DTypeLike | None = None) -> DeviceArray:
    """Copy a constant to the current device."""
    with constants():
        constant: DeviceArray = cupy.asarray(np.ascontiguousarray(array, dtype))
    return constant


def milliseconds(work: Callable[[], object]) -> float:
    """Time what `work` queues on the current stream, between two events."""
    start, end = cupy.cuda.Event(), cupy.cuda.Event()
    start.record()
    work()
    end.record()
    end.synchronize()
    return float(cupy.cuda.get_elapsed_time(start, end))


def _status(error: BaseException) -> int | None:
    """Return CUDA's code for an error. The three that matter here are the same in both APIs."""
    coded = cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError
    return error.status if isinstance(error, coded) else None


def is_out_of_memory(error: BaseException) -> bool:
    """Tell whether cupy's pool, an allocation past it, or the loading of a kernel lacked memory."""
    if isinstance(error, DeviceError) and error.__cause__:
        return is_out_of_memory(error.__cause__)
    pool_failed = isinstance(error, cupy.cuda.memory.OutOfMemoryError)
    return pool_failed or _status(error) == probe.OUT_OF_MEMORY


def _advice(error: BaseException) -> str:
    cpu = option("device", "cpu")
    if _status(error) == probe.UNAVAILABLE:
        return f"Another process may hold the GPU. Wait for it, or use {cpu}."
    if is_out_of_memory(error):
        return f"Free some GPU memory, pass a smaller batch, or use {cpu}."
    if _status(error) == probe.NOT_INITIALISED:
        return probe.FORK_ADVICE
    if _status(error) is not None:
        return "Run blocktri doctor."
    if probe.is_cache_fault(error):
        return probe.CACHE_ADVICE
    return (
        "It needs compute capability 7.5 or later, and CUDA's compiler and libraries. "
        f"{probe.library_advice()}"
    )


@contextmanager
def device_errors() -> Iterator[None]:
    """Turn cupy's errors into DeviceError.

    cupy loads the compiler and each library at its first use, which may be in any operation. One
    that is absent shows as an ImportError, an OSError or a plain RuntimeError.
    """
    try:
        yield
    except DeviceError:
        raise
    except (
        cupy.cuda.memory.OutOfMemoryError,
        cupy.cuda.compiler.CompileException,
        ImportError,
        OSError,
        RuntimeError,
    ) as error:
        raise DeviceError(f"The GPU failed: {probe.reason(error)}. {_advice(error)}") from error
