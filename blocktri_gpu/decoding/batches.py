"""From a user's shapes and types to the flat batches of a back end, and back, on either device."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import TypeAlias

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..core import batch
from ..core.arrays import Array
from ..core.llr import bit_llrs_of, bounded, frame_shape, likelihoods_of_bits, refuse_nan
from ..cuda.arrays import ForeignArray
from ..errors import InputError
from .cpu import likelihoods
from .rules import Decoded, Decoding, NotANumber

# From flat LLRs, their syndromes and whether posteriors are wanted, to the results.
Backend: TypeAlias = Callable[[Array, Array | None, bool], tuple[Decoded, Array | None]]


def decode(
    job: Decoding,
    code: Code,
    values: Array,
    coset: Array | None,
    backend: Backend,
    soft: bool,
    xp: ModuleType = np,
) -> tuple[Decoded, Array | None]:
    """Decode LLRs in a user's shape. `xp` is the library of all the arrays."""
    (leading, as_bits), p = frames_of(code, values), job.field.degree
    llr = values.reshape(math.prod(leading), *values.shape[len(leading) :])
    try:
        if p > 1 and xp.isnan(llr).any():
            raise NotANumber
        if as_bits:
            llr = bounded(llr, xp)
            llr = (
                likelihoods.likelihoods_of_bits(llr, p)
                if xp is np
                else likelihoods_of_bits(llr, p, xp)
            )
        elif p > 1:  # a large constant would swamp the differences in float32
            llr = llr.astype(np.float64)
            xp.clip(llr, -1e300, 1e300, out=llr)
            llr = bounded(xp.subtract(llr, llr.max(axis=-1, keepdims=True), out=llr), xp)
        found, posterior = backend(llr, coset, soft)
    except NotANumber:
        refuse_nan(values if xp is np else xp.asnumpy(values), "llr")
        raise
    if coset is not None and job.graph.m < code.m:  # an outer check is a word's to meet too
        found.converged[...] &= (code.syndrome(found.words) == coset).all(axis=1)
    if posterior is not None:
        posterior = (bit_llrs_of(posterior, xp) if as_bits else posterior).reshape(values.shape)
    if len(leading) != 1:
        words, iterations, converged = found
        found = Decoded(
            words.reshape(*leading, job.graph.n),
            iterations.reshape(leading),
            converged.reshape(leading),
        )
    return found, posterior


def frames_of(code: Code, values: Array) -> tuple[tuple[int, ...], bool]:
    """Return the leading shape of a user's LLRs, and whether they spell symbols as bits."""
    n, q = code.n, code.q
    p, frame = q.bit_length() - 1, frame_shape(n, q)
    shape, dtype = values.shape, values.dtype
    as_bits = p > 1 and shape[-2:] != frame and shape[-1:] == (n * p,)
    if as_bits:
        frame = (n * p,)
    elif shape[-len(frame) :] != frame:
        raise InputError(
            f"llr has shape {shape}, but this code needs the shape "
            f"(..., {', '.join(map(str, frame))}){f', or (..., {n * p}) for bits' * (p > 1)}."
        )
    if dtype.kind not in "if":
        bits = ", not bits" * (dtype.kind in "bu")
        raise InputError(f"llr holds {dtype} values. Pass signed ratios{bits}.")
    return shape[: -len(frame)], as_bits


def syndromes(
    code: Code,
    syndrome: ForeignArray,
    leading: tuple[int, ...],
    xp: ModuleType = np,
    check_symbols: Callable[[ForeignArray, batch.Words], None] = batch.check_symbols,
) -> Array:
    """Return a contiguous syndrome for each frame. One on a GPU comes as a cupy array."""
    field = field_of(code)
    symbols = batch.host_array(syndrome, "syndrome", field) if xp is np else syndrome
    if symbols.shape not in ((*leading, code.m), (code.m,)):
        raise InputError(
            f"syndrome has shape {symbols.shape}, but H has {code.m} rows. Give one for each frame "
            f"of llr, in the shape {(*leading, code.m)}, or one for all."
        )
    if symbols.dtype.kind not in "biuf":
        raise InputError(f"The syndrome holds {symbols.dtype} values. Pass integers.")
    check_symbols(symbols, batch.Words("syndrome", code.m, "", field))
    flat: Array = xp.broadcast_to(symbols, (*leading, code.m)).astype(field.dtype, order="C")
    return flat.reshape(math.prod(leading), code.m)
