"""A user's arrays on their way through a chain: their checks, their device and their shape."""

from functools import partial
from types import ModuleType

import numpy as np

from ..algebra import bitrows
from ..algebra.field import get_field
from ..core import batch
from ..core.arrays import Array
from ..core.batch import AnyArray, Batch, Words
from ..core.tensors import like
from ..cuda.arrays import ForeignArray
from ..cuda.probe import require_gpus
from ..encoding.cpu.chunks import Rows
from ..errors import InputError, option
from .combining import floating
from .devices import where_it_lives
from .operations import operations_for
from .pipeline import Pipeline


def encode(chain: Pipeline, u: ForeignArray, out: ForeignArray, layout: str) -> ForeignArray:
    _check_layout(layout)
    words = Words("payload", chain.outer.k, f"k = {chain.outer.k}", get_field())
    if batch.on_device(u):
        require_gpus()
        from ..cuda import resident

        return resident.encode_with(
            partial(_fill_on_gpu, chain, words), u, out, words, chain.n, layout
        )
    if batch.on_device(out):
        raise InputError(
            f"{option('out')} is on a GPU, but the payload is on the host. "
            "Put both in the same place."
        )
    payloads = batch.host_array(u, words.noun, words.field)
    geometry = batch.describe(payloads.shape, payloads.dtype, words, layout)
    shape, dtype = geometry.shape(chain.n), geometry.dtype
    result = np.empty(shape, dtype) if out is None else batch.host_out(out, shape, dtype)
    if np.may_share_memory(payloads, result):
        payloads = payloads.copy()
    _fill(chain, words, payloads, result, geometry)
    return like(u, result) if out is None else out


def _fill(chain: Pipeline, words: Words, u: Array, out: Array, geometry: Batch) -> None:
    source, target, step = Rows(u, geometry), Rows(out, geometry), chain.frames_in_chunk
    for first in range(0, geometry.count, step):
        chunk = np.s_[first : min(first + step, geometry.count), :]
        direct = target[chunk] if target.is_contiguous else None
        if geometry.holds_bits:
            frames = chain.encode(source[chunk], np, direct)
        else:
            frames = chain.encode(_packed_on_host(source[chunk], u, words), np)
            frames = bitrows.unpack(frames, chain.n, direct)
        if direct is None:
            target[chunk] = frames


def _fill_on_gpu(
    chain: Pipeline, words: Words, u: AnyArray, out: AnyArray, geometry: Batch
) -> None:
    import cupy

    frames = chain.encode(_packed(u, words, geometry, cupy), cupy)
    if not geometry.holds_bits:
        frames = operations_for(cupy).unpack(frames, chain.n)
    out[...] = frames.reshape(out.shape)


def recover(chain: Pipeline, received: ForeignArray) -> ForeignArray:
    def work(values: Array, xp: ModuleType) -> Array:
        values = floating(values)
        if values.shape[-1:] != (chain.n,):
            raise InputError(
                f"received has shape {values.shape}, but n = {chain.n} bits are sent. "
                f"Pass LLRs of the shape (..., {chain.n})."
            )
        llr = chain.recover(values.reshape(-1, chain.n), xp)
        return llr.reshape(*values.shape[:-1], *llr.shape[1:])

    return where_it_lives(work, received, "array received")


def decode(chain: Pipeline, x: ForeignArray, layout: str, *, verdicts: bool) -> ForeignArray:
    """Return the payloads, or whether each passed."""
    _check_layout(layout)
    words, blocks = Words.of_code(chain.encoder.n, get_field()), chain.outer.blocks

    def work(array: Array, xp: ModuleType) -> Array:
        geometry = batch.describe(array.shape, array.dtype, words, layout)
        if geometry.leading[-1:] != (blocks,):
            raise InputError(
                f"The words have shape {array.shape}, but a frame has {blocks} code "
                f"block{'s' * (blocks > 1)}. Pass the shape (..., {blocks}, {array.shape[-1]}), "
                "which is that of recover."
            )
        u, passed, _ = chain.decode(_packed(array, words, geometry, xp), xp)
        if verdicts:
            return passed.reshape(array.shape[:-2])
        if not geometry.holds_bits:
            u = operations_for(xp).unpack(u, chain.outer.k)
        return u.reshape(*array.shape[:-2], u.shape[1])

    return where_it_lives(work, x, words.noun)


def _packed(array: AnyArray, words: Words, geometry: Batch, xp: ModuleType) -> AnyArray:
    """Return a batch as flat packed rows, or refuse a value that is no bit."""
    rows = array.reshape(geometry.flat_shape(words.length))
    if geometry.holds_bits:
        return rows
    if xp is np:
        return _packed_on_host(rows, array, words)
    from ..cuda import resident

    resident.check_symbols(array, words)
    return operations_for(xp).pack(rows)


def _packed_on_host(rows: Array, whole: Array, words: Words) -> Array:
    """Pack some rows of a batch. An error names the place in the whole."""
    if rows.dtype == np.uint8 or batch.all_symbols(rows, 2):
        packed, valid = bitrows.pack_checked(rows)
        if valid:
            return packed
    batch.check_symbols(whole, words)
    raise InputError(f"The {words.noun} changed while it was read. Pass a copy of it.")


def _check_layout(layout: str) -> None:
    if not isinstance(layout, str) or layout not in ("symbols", "packed"):
        raise InputError(f"A chain has no {option('layout', layout)}. Use symbols or packed.")
