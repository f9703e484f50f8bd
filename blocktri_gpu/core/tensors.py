"""PyTorch's tensors on the CPU. They come in as numpy views, and results go back as tensors.

PyTorch is never imported here: whoever holds a tensor has imported it. No gradient flows through.
"""

import sys
from typing import Any, TypeAlias, TypeVar

import numpy as np
import scipy.sparse

from ..errors import InputError
from .arrays import Array

Tensor: TypeAlias = Any  # PyTorch is no dependency, so its types are unknown
Result = TypeVar("Result")


def is_tensor(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))


def as_numpy(tensor: Tensor) -> Array:
    """Return a tensor's values. A dense one of a type that numpy has shares its memory."""
    torch = sys.modules["torch"]
    if tensor.device.type != "cpu":
        raise InputError(
            f"A tensor is on {tensor.device}, but it is needed on the CPU. Use .cpu()."
        )
    if tensor.is_nested or tensor.is_quantized:
        raise InputError("A tensor is nested or quantized. Pass a plain one.")
    tensor = tensor.detach()
    if tensor.is_floating_point() and tensor.dtype not in (torch.float16, torch.float64):
        tensor = tensor.float()  # which holds every bfloat16 and float8 exactly
    return np.asarray(tensor.to_dense().numpy(force=True))


def untensored(value: object) -> object:
    return as_numpy(value) if is_tensor(value) else value


def is_writable(tensor: Tensor) -> bool:
    """Tell whether writing to `as_numpy(tensor)` changes the tensor, and each element once."""
    dense = tensor.layout == sys.modules["torch"].strided and not tensor.is_floating_point()
    return dense and all(
        n < 2 or step for n, step in zip(tensor.shape, tensor.stride(), strict=True)
    )


def as_matrix(tensor: Tensor) -> Array | scipy.sparse.coo_array:
    """Keep a sparse matrix sparse, and a position that it lists twice as two entries."""
    if tensor.layout == sys.modules["torch"].strided or tensor.ndim != 2 or tensor.dense_dim():
        return as_numpy(tensor)
    entries = tensor.detach().to_sparse_coo()
    values, places = as_numpy(entries._values()), tuple(as_numpy(entries._indices()))
    wide = values.astype(np.float32) if values.dtype == np.float16 else values  # scipy has none
    return scipy.sparse.coo_array((wide, places), shape=tuple(tensor.shape))


def like(given: object, result: Result) -> Result:
    """Return a result's numpy arrays as tensors, with no copy, if `given` is a tensor."""
    if type(given) is np.ndarray or not is_tensor(given):
        return result
    converted: Tensor = result
    if isinstance(result, tuple):
        converted = getattr(result, "_make", tuple)(like(given, part) for part in result)
    elif isinstance(result, np.ndarray | np.generic):
        converted = sys.modules["torch"].from_numpy(np.asarray(result))
    return converted  # type: ignore[no-any-return]
