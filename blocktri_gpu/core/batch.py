"""The three layouts of a batch, and the checks that a batch passes before a kernel sees it.

For words of `length` symbols:

    symbols   (..., length)             one symbol in each element
    packed    (..., ceil(length / 8))   binary only; MSB first, as numpy.packbits gives
    sliced    (..., length, W)          binary: bit-sliced over W integers; else W symbols
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NoReturn, Protocol, TypeAlias, get_args

import numpy as np

from ..errors import InputError, option
from . import tensors
from .arrays import Array

AnyArray: TypeAlias = Any  # of numpy, or of a library without annotations such as cupy
Layout = Literal["symbols", "packed", "sliced"]
LAYOUTS: tuple[Layout, ...] = get_args(Layout)

_CHECK_ELEMENTS = 1 << 20  # values are checked in chunks, so that the masks stay small


class Alphabet(Protocol):
    """What a batch needs to know of a field."""

    @property
    def q(self) -> int: ...
    @property
    def poly(self) -> int: ...
    @property
    def degree(self) -> int: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...


@dataclass(frozen=True)
class Words:
    """What a batch holds, messages or codewords. `rule` gives their length in error texts."""

    noun: str
    length: int
    rule: str
    field: Alphabet

    @staticmethod
    def of_code(n: int, field: Alphabet) -> "Words":
        return Words("word", n, f"n = {n}", field)


@dataclass(frozen=True)
class Batch:
    """The geometry of a batch. Back ends see `count` rows, or `count` planes of `width` words."""

    layout: Layout
    leading: tuple[int, ...]
    width: int
    dtype: np.dtype[Any]  # of results, and of input that needs no conversion
    holds_bits: bool  # every bit pattern is valid, so there is no range to check

    @property
    def count(self) -> int:
        return math.prod(self.leading)

    def word_shape(self, length: int) -> tuple[int, ...]:
        if self.layout == "sliced":
            return length, self.width
        return ((length + 7) // 8 if self.layout == "packed" else length,)

    def shape(self, length: int) -> tuple[int, ...]:
        return self.leading + self.word_shape(length)

    def flat_shape(self, length: int) -> tuple[int, ...]:
        return (self.count, *self.word_shape(length))


def on_device(array: object) -> bool:
    """Tell whether an array lives on a CUDA device, without importing any GPU library."""
    if isinstance(array, np.ndarray):
        return False
    if tensors.is_tensor(array) and not getattr(array, "is_cuda", True):
        return False  # DLPack knows only some of PyTorch's devices
    if hasattr(array, "__dlpack_device__"):
        try:
            return int(array.__dlpack_device__()[0]) in (2, 13)  # kDLCUDA, kDLCUDAManaged
        except BufferError as error:  # as from an array that is sharded over several devices
            raise InputError(f"The array has no single device: {error}. Put it on one.") from error
    return hasattr(array, "__cuda_array_interface__")


def host_array(value: object, noun: str, field: Alphabet | None = None) -> Array:
    """Return anything array-like as a plain numeric array, without copying an array."""
    if type(value) is not np.ndarray:
        value = tensors.untensored(value)
        own = galois_field(value)
        if own and field and (own[0] != field.q or (field.degree > 1 and own[1] != field.poly)):
            raise InputError(
                f"The {noun} is over GF({own[0]}) with polynomial {own[1]}, but the code is over "
                f"{field} with polynomial {field.poly}. Build both over one field."
            )
        if np.ma.is_masked(value):
            raise InputError(f"The {noun} has masked elements. Fill them first.")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The {noun} is not a rectangular array of numbers. Give every row the same length."
        ) from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"The {noun} holds {array.dtype} values. Pass plain real numbers.")
    return array


def galois_field(value: object) -> tuple[int, int] | None:
    """Return the order and polynomial of a galois array, and None for anything else."""
    kind: Any = type(value)
    if isinstance(value, np.ndarray) and hasattr(kind, "irreducible_poly"):
        return int(kind.order), int(kind.irreducible_poly)
    return None


def describe(shape: tuple[int, ...], dtype: np.dtype[Any], words: Words, layout: str) -> Batch:
    """Check the shape and type of a host or device array, and return its geometry."""
    if layout not in LAYOUTS:
        raise InputError(f"{option('layout', layout)} is unknown. Use one of {', '.join(LAYOUTS)}.")
    field, noun = words.field, words.noun
    if layout == "packed" and field.q != 2:
        raise InputError(
            f"{option('layout', 'packed')} is for binary codes, but this code is over {field}. "
            f"Use {option('layout', 'symbols')}."
        )
    if dtype.kind not in "biuf":
        raise InputError(f"The {noun} holds {dtype} values. Pass integers.")
    holds_bits = field.q == 2 and layout != "symbols"
    if holds_bits and (dtype.kind != "u" or (layout == "packed" and dtype.itemsize != 1)):
        wanted = "uint8, as numpy.packbits gives" if layout == "packed" else "an unsigned type"
        raise InputError(f"A binary {noun} in the {layout} layout needs {wanted}, not {dtype}.")
    axes = 2 if layout == "sliced" else 1
    width = shape[-1] if layout == "sliced" and shape else 1
    batch = Batch(layout, shape[:-axes], width, dtype if holds_bits else field.dtype, holds_bits)
    if shape[-axes:] != batch.word_shape(words.length):
        _refuse_shape(shape, words, batch)
    return batch


def _refuse_shape(shape: tuple[int, ...], words: Words, batch: Batch) -> NoReturn:
    size = batch.word_shape(words.length)[0]
    if batch.layout == "sliced":
        wanted, found = f"(..., {size}, W)", shape[-2:-1]
    else:
        wanted, found = f"(..., {size})", shape[-1:]
    unit = "bytes" if batch.layout == "packed" else "symbols"
    has = f"has {found[0]} {unit} (shape {shape})" if found else f"has shape {shape}"
    advice = " Transpose it." if len(shape) == 2 and size in shape else ""
    raise InputError(
        f"The {words.noun} {has}, but this code takes {words.rule}. "
        f"The {batch.layout} layout needs the shape {wanted}.{advice}"
    )


def check_out(out: AnyArray, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse a host or device `out` of another shape or type than the result's."""
    if tuple(out.shape) != shape or out.dtype != dtype:
        raise InputError(
            f"{option('out')} has shape {tuple(out.shape)} and type {out.dtype}, but the codewords "
            f"have shape {shape} and type {dtype}. "
            f"Pass such an array, or leave out {option('out')}."
        )


def host_out(out: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return the `out` of a host batch as a plain array."""
    if type(out) is not np.ndarray and tensors.is_tensor(out):
        if not tensors.is_writable(out):
            raise InputError(
                f"{option('out')} is a sparse, expanded or floating-point tensor. "
                f"Pass a dense one of shape {shape} and type {dtype}."
            )
        out = tensors.as_numpy(out)
    if not isinstance(out, np.ndarray) or not out.flags.writeable:
        found = "read-only" if isinstance(out, np.ndarray) else f"a {type(out).__name__}"
        raise InputError(
            f"{option('out')} is {found}. For messages on the host, pass a writable numpy array."
        )
    check_out(out, shape, dtype)
    return np.asarray(out)


def outside_field(values: AnyArray, q: int) -> AnyArray:
    """Mark the values, on the host or a device, that are not elements of GF(q)."""
    if values.dtype.kind == "f":
        values = values.astype(np.float64)  # float16 cannot hold q
        return ~((values >= 0) & (values < q) & (values == values.round()))
    if values.dtype.kind == "b":
        return values & False
    largest = min(q - 1, int(np.iinfo(values.dtype).max))
    return (values < 0) | (values > largest)


def refuse_symbol(value: object, index: tuple[int, ...], words: Words) -> NoReturn:
    field = words.field
    raise InputError(
        f"The {words.noun} holds {value} at index {list(index)}, but the symbols of {field} are "
        f"the whole numbers 0 to {field.q - 1}. Correct it, or check the layout and the field."
        + filler_advice(value, words)
    )


def filler_advice(value: object, words: Words) -> str:
    """Return a sentence for a refused symbol that other tools write for a 5G filler, or none."""
    is_mark = str(value).lower() in ("-1", "-1.0", "nan")
    if not (is_mark and words.field.q == 2 and words.noun == "message"):
        return ""
    return " If it marks a 5G filler, leave the fillers out: RateMatcher.nr, or nr-K-N, adds them."


def check_symbols(array: Array, words: Words) -> None:
    """Refuse the first value of a host array, in C order, that is not in the field."""
    offset = 0
    chunks = np.nditer(
        array, ["external_loop", "buffered", "zerosize_ok"], order="C", buffersize=_CHECK_ELEMENTS
    )
    for item in chunks:
        chunk = np.asarray(item)
        if not all_symbols(chunk, words.field.q):
            first = int(outside_field(chunk, words.field.q).argmax())
            index = tuple(map(int, np.unravel_index(offset + first, array.shape)))
            refuse_symbol(chunk[first], index, words)
        offset += len(chunk)


def all_symbols(chunk: Array, q: int) -> bool:
    """Tell whether every value of a small host array is in GF(q)."""
    if chunk.dtype.kind == "f":
        return not outside_field(chunk, q).any()
    if chunk.dtype.kind == "b" or chunk.size == 0:
        return True
    return int(chunk.max()) < q and (chunk.dtype.kind == "u" or int(chunk.min()) >= 0)


def row_views(array: Array, axes: int) -> list[Array]:
    """Cover an array, in order, with views that have one axis before the last `axes` axes."""
    if array.ndim == axes + 1:
        return [array]
    flat = (math.prod(array.shape[:-axes]), *array.shape[-axes:])
    leading = [(n, s) for n, s in zip(array.shape[:-axes], array.strides, strict=False) if n != 1]
    if array.size == 0 or all(outer == n * inner for (_, outer), (n, inner) in pairwise(leading)):
        return [array.reshape(flat)]
    return [view for part in array for view in row_views(part, axes)]
