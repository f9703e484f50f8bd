"""A user's arrays on their way through a chain: their checks, their device and their shape."""

import numpy as np

from ..algebra.field import get_field
from ..core import batch
from ..core.batch import Words
from ..core.tensors import like
from ..cuda.arrays import ForeignArray
from ..errors import InputError, option
from .operations import operations_for
from .pipeline import Pipeline

_TILE = 512  # code blocks, which fill the lanes of the SIMD kernels


def encode(chain: Pipeline, u: ForeignArray, out: ForeignArray, layout: str) -> ForeignArray:
    _check_layout(layout)
    payloads = Words("payload", chain.outer.k, f"k = {chain.outer.k}", get_field())
    given, u = u, batch.host_array(u, payloads.noun, payloads.field)
    geometry = batch.describe(u.shape, u.dtype, payloads, layout)
    shape = geometry.shape(chain.n)
    result = (
        np.empty(shape, np.uint8) if out is None else batch.host_out(out, shape, geometry.dtype)
    )
    if layout == "symbols":
        batch.check_symbols(u, payloads)
    rows = u.reshape(geometry.flat_shape(chain.outer.k)).astype(np.uint8, copy=False)
    bits = operations_for(np)
    if geometry.count:
        frames = chain.encode(bits.pack(rows) if layout == "symbols" else rows, np)
        result[...] = (bits.unpack(frames, chain.n) if layout == "symbols" else frames).reshape(
            shape
        )
    return like(given, result) if out is None else out


def recover(chain: Pipeline, received: ForeignArray) -> ForeignArray:
    values = batch.host_array(received, "array received")
    if values.dtype.kind not in "if":
        raise InputError(f"received holds {values.dtype} values. Pass signed LLRs, not bits.")
    if values.shape[-1:] != (chain.n,):
        raise InputError(
            f"received has shape {values.shape}, but n = {chain.n} bits are sent. "
            f"Pass LLRs of the shape (..., {chain.n})."
        )
    dtype = np.float64 if values.dtype == np.float64 else np.float32
    llr = chain.recover(values.reshape(-1, chain.n).astype(dtype, copy=False), np)
    return like(received, llr.reshape(*values.shape[:-1], *llr.shape[1:]))


def decode(chain: Pipeline, words: ForeignArray, layout: str, *, verdicts: bool) -> ForeignArray:
    _check_layout(layout)
    kind, bits = Words.of_code(chain.encoder.n, get_field()), operations_for(np)
    x = batch.host_array(words, kind.noun, kind.field)
    geometry = batch.describe(x.shape, x.dtype, kind, layout)
    if geometry.leading[-1:] != (chain.outer.blocks,):
        raise InputError(
            f"The words have shape {x.shape}. Pass (..., {chain.outer.blocks}, {x.shape[-1]})."
        )
    rows = x.reshape(-1, x.shape[-1])
    if layout == "symbols":
        batch.check_symbols(x, kind)
        rows = bits.pack(rows.astype(np.uint8, copy=False))
    u, passed, _ = chain.decode(rows, np)
    result = passed if verdicts else bits.unpack(u, chain.outer.k) if layout == "symbols" else u
    return like(words, result.reshape(x.shape[:-2] + result.shape[1:]))


def _check_layout(layout: str) -> None:
    if layout not in ("symbols", "packed"):
        raise InputError(f"A chain has no {option('layout', layout)}. Use symbols or packed.")
