"""The types of what lives on a GPU. cupy has no annotations, so these say what we use of it."""

from typing import Any, Protocol, Self, TypeAlias

import numpy as np
import numpy.typing as npt

from ..core.arrays import Array

# An array of any library: cupy's, PyTorch's, or one with DLPack or the CUDA array interface.
# These share no attribute, so only `resident` looks inside one.
ForeignArray: TypeAlias = Any


class Stream(Protocol):
    ptr: int

    def synchronize(self) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, *details: object) -> None: ...


class Pointer(Protocol):
    ptr: int

    def memset_async(self, value: int, size: int) -> None: ...
    def copy_from_device_async(self, source: Self, size: int) -> None: ...


class Flags(Protocol):
    c_contiguous: bool


class DeviceArray(Protocol):
    """A cupy array."""

    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype[Any]
    ndim: int
    size: int
    itemsize: int
    nbytes: int
    data: Pointer
    flags: Flags

    def __len__(self) -> int: ...
    def __getitem__(self, index: object) -> Self: ...
    def __setitem__(self, index: object, value: object) -> None: ...
    def reshape(self, *shape: int | tuple[int, ...]) -> Self: ...
    def view(self, dtype: npt.DTypeLike) -> Self: ...
    def astype(self, dtype: npt.DTypeLike, order: str = ..., *, copy: bool = ...) -> Self: ...
    def take(self, indices: Self, axis: int) -> Self: ...
    def copy(self) -> Self: ...
    def fill(self, value: float) -> None: ...
    def set(self, array: Array, stream: Stream | None = ...) -> None: ...
    def get(
        self, stream: Stream | None = ..., *, out: Array | None = ..., blocking: bool = ...
    ) -> Array: ...
