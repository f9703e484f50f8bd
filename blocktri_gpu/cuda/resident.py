"""Device-resident arrays: zero-copy views of them, range checks, and returning results.

Work goes on the caller's stream: PyTorch's current one for its tensors, and else cupy's. Other
libraries do not show their stream. DLPack or the CUDA array interface then orders their earlier
work before ours, and the call waits for ours before it returns.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any, NamedTuple

import cupy
import numpy as np

from ..core import batch
from ..core.tensors import is_tensor
from ..errors import InputError, option
from . import launch
from .arrays import DeviceArray, ForeignArray

# PyTorch's stream 0 is CUDA's legacy stream, but cupy can be set to take 0 for the thread's own.
_LEGACY_STREAM = 1


class _StreamHandle(NamedTuple):
    pointer: int

    def __cuda_stream__(self) -> tuple[int, int]:
        return 0, self.pointer


def device_of(value: ForeignArray) -> int:
    if isinstance(value, cupy.ndarray):
        return int(value.device.id)
    if hasattr(value, "__dlpack_device__"):
        return int(value.__dlpack_device__()[1])
    pointer = value.__cuda_array_interface__["data"][0]
    if not pointer:  # an empty array
        return launch.current_device()
    return int(cupy.cuda.runtime.pointerGetAttributes(pointer).device)


@contextmanager
def working_on(*values: ForeignArray) -> Iterator[None]:
    """Make the device of the first array current, and the stream that the work belongs on."""
    device, tensors = device_of(values[0]), list(map(is_tensor, values))
    with launch.on_device(device), ExitStack() as entered:
        stream = cupys = cupy.cuda.get_current_stream()
        if any(tensors):
            # PyTorch keeps a current device of its own, and exports no tensor of another.
            torch = sys.modules["torch"]
            entered.enter_context(torch.cuda.device(device))
            pointer = torch.cuda.current_stream(device).cuda_stream or _LEGACY_STREAM
            stream = cupy.cuda.Stream.from_external(_StreamHandle(pointer))
            if not all(tensors):
                stream.wait_event(cupys.record())
        with stream:
            yield
        if not all(tensors) and not all(isinstance(value, cupy.ndarray) for value in values):
            stream.synchronize()


def borrow(value: ForeignArray, noun: str) -> DeviceArray:
    """Return a cupy view of an array, ready to use on the current stream."""
    exported = hasattr(value, "__dlpack__") and not isinstance(value, cupy.ndarray)
    try:
        view: DeviceArray = cupy.from_dlpack(value) if exported else cupy.asarray(value)
    except cupy.cuda.runtime.CUDARuntimeError:
        raise  # the GPU's fault, and not the array's
    except (BufferError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"The {noun} cannot be shared with cupy: {str(error).rstrip('.')}. "
            "Pass a plain array of numbers."
        ) from error
    return view


def is_read_only(value: ForeignArray) -> bool:
    """Tell whether an array's library forbids writing to it, as JAX does."""
    if isinstance(value, cupy.ndarray) or is_tensor(value):
        return False
    interface = getattr(value, "__cuda_array_interface__", None)
    return interface is not None and bool(interface["data"][1])


def _has_own_namespace(value: object) -> bool:
    known = isinstance(value, cupy.ndarray) or is_tensor(value)
    return not known and hasattr(value, "__array_namespace__")


def results_for(like: ForeignArray) -> AbstractContextManager[object]:
    """Allocate, within the block, arrays that `hand_back` will give to the library of `like`.

    JAX releases an array while kernels that read it are still queued on its own stream. cupy's pool
    would hand that memory out again at once, whereas freeing it for good waits for the device.
    """
    if not _has_own_namespace(like):
        return nullcontext()
    return cupy.cuda.using_allocator(launch.allocate_outside_pool)  # type: ignore[no-any-return]


def hand_back(result: DeviceArray, like: ForeignArray) -> ForeignArray:
    """Return a result as an array of the caller's library, where that takes DLPack."""
    if is_tensor(like):
        return sys.modules["torch"].from_dlpack(result)
    if _has_own_namespace(like):
        return like.__array_namespace__().from_dlpack(result)
    return result


@cache
def _find_invalid() -> Callable[[DeviceArray, int, DeviceArray], object]:
    return cupy.ElementwiseKernel(  # type: ignore[no-any-return]
        "T value, float64 q",
        "raw uint64 first",
        "double v = (double)value;"
        "if (!(v >= 0 && v < q && v == floor(v))) atomicMin(&first[0], (unsigned long long)i);",
        "find_invalid_symbol",
    )


def needs_range_check(dtype: np.dtype[Any], q: int) -> bool:
    """Tell whether a type has values that are not in GF(q)."""
    return dtype.kind != "b" and (dtype.kind != "u" or np.iinfo(dtype).max >= q)


def check_symbols(array: DeviceArray, words: batch.Words) -> None:
    """Refuse the first value, in C order, that is not in the field. Only its index is copied."""
    if not array.size or not needs_range_check(array.dtype, words.field.q):
        return
    first = cupy.empty(1, np.uint64)
    first.data.memset_async(0xFF, first.nbytes)
    _find_invalid()(array, words.field.q, first)
    if (place := int(first.get()[0])) < array.size:
        index = tuple(map(int, np.unravel_index(place, array.shape)))
        batch.refuse_symbol(array[index].get()[()], index, words)


def compact(array: DeviceArray, dtype: np.dtype[Any]) -> DeviceArray:
    """Return the array, or a copy on its device, in C order and of the given type."""
    if array.dtype == np.bool_:  # any byte but 0 is True, and the kernels take only 1
        array = cupy.not_equal(array.view(np.uint8), 0).view(np.uint8)
    return array.astype(dtype, order="C", copy=False)


def rows_of(array: DeviceArray, shape: tuple[int, ...]) -> DeviceArray | None:
    """Return a view of this flat shape with a contiguous last axis, if there plainly is one."""
    if array.flags.c_contiguous:
        return array.reshape(shape)
    if array.strides[-1] != array.itemsize:
        return None
    return array if array.shape == shape else array[None] if (1, *array.shape) == shape else None


def overlaps_itself(array: DeviceArray) -> bool:
    """Tell whether two elements may share an address, as in a broadcast array."""
    reach = array.itemsize
    for stride, count in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if count > 1 and stride < reach:
            return bool(array.size)
        reach += (count - 1) * stride
    return False


def overlap(a: DeviceArray, b: DeviceArray) -> bool:
    """Compare addresses, since two views that came through DLPack do not know their common base."""

    def extent(array: DeviceArray) -> tuple[int, int]:
        reach = [(n - 1) * stride for n, stride in zip(array.shape, array.strides, strict=True)]
        low = array.data.ptr + sum(min(step, 0) for step in reach)
        return low, low + sum(map(abs, reach)) + array.itemsize

    (a_low, a_high), (b_low, b_high) = extent(a), extent(b)
    return a_low < b_high and b_low < a_high


def encode_with(
    fill: Callable[[DeviceArray, DeviceArray, batch.Batch], None],
    u: ForeignArray,
    out: ForeignArray,
    words: batch.Words,
    n: int,
    layout: str,
) -> ForeignArray:
    """Check messages and their `out`, and let `fill` write n symbols for each, on their stream."""
    device = device_of(u)
    if out is not None and not (batch.on_device(out) and device_of(out) == device):
        raise InputError(
            f"The message is on cuda:{device}, but {option('out')} is not. "
            "Put both in the same place."
        )
    with working_on(u) if out is None else working_on(u, out):
        messages = borrow(u, words.noun)
        geometry = batch.describe(messages.shape, messages.dtype, words, layout)
        shape = geometry.shape(n)
        if out is None:
            with results_for(u):
                result = cupy.empty(shape, geometry.dtype)
        else:
            result = borrow(out, "out array")
        batch.check_out(result, shape, geometry.dtype)
        if is_read_only(out):
            raise InputError(f"{option('out')} is read-only. Leave it out, and use the result.")
        if overlaps_itself(result):
            raise InputError(f"Elements of {option('out')} share their memory. Pass a plain array.")
        if result.size:
            fill(messages, result, geometry)
        return hand_back(result, u) if out is None else out
