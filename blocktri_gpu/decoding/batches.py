"""From a user's arrays to a back end and back: shapes, types and the checks on them."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..codes.code import Code
from ..core import batch
from ..core.arguments import whole
from ..core.arrays import Array
from ..core.llr import bit_llrs_of, bounded, frame_shape, likelihoods_of_bits, refuse_nan
from ..core.tensors import like
from ..errors import InputError
from . import cpu, overconfidence
from .rules import Decoded, Decoding

_MOST_STATE_BYTES = 16 << 30


class _Given(NamedTuple):
    leading: tuple[int, ...]
    llr: Array  # (frames, n) of any real type, or (frames, n, q) of float32
    syndrome: Array | None  # (frames, m)
    as_bits: bool  # whether symbols of GF(2^p) came as the LLRs of their bits


def check_size(job: Decoding) -> None:
    if job.field.q > 2 and (needed := cpu.state_bytes(job)) > _MOST_STATE_BYTES:
        raise InputError(
            f"Sum-product on this code over {job.field} needs {needed / 2**30:.0f} GiB for each "
            "thread. Use a shorter code or a smaller field."
        )


def decode(job: Decoding, code: Code, llr: Any, syndrome: Any, threads: int | None) -> Decoded:
    given = _checked(job, code, llr, syndrome)
    found, _ = _decode_given(job, given, threads, soft=False)
    if syndrome is not None and job.graph.m < code.m:  # an outer check is a word's to meet too
        found.converged[...] &= (code.syndrome(found.words) == given.syndrome).all(axis=1)
    return like(llr, Decoded(*(part.reshape(given.leading + part.shape[1:]) for part in found)))


def posteriors(job: Decoding, code: Code, llr: Any, syndrome: Any, threads: int | None) -> Array:
    given = _checked(job, code, llr, syndrome)
    _, soft = _decode_given(job, given, threads, soft=True)
    assert soft is not None
    soft = bit_llrs_of(soft) if given.as_bits else soft
    return like(llr, soft.reshape(given.leading + soft.shape[1:]))


def decode_frames(
    job: Decoding, llr: Array, syndrome: Array | None, threads: int | None, soft: bool
) -> tuple[Decoded, Array | None]:
    """Decode a flat batch whose LLRs may be wrong with any confidence."""
    found, posterior = cpu.decode(job, llr, syndrome, threads, soft)
    if job.rule.saturation == math.inf:
        return found, posterior
    overconfidence.keep_known(job, llr, found, posterior)
    if not found.converged.all():
        frames, tempered = overconfidence.tempered(job, llr, syndrome, ~found.converged)
        if len(frames):
            coset = None if syndrome is None else syndrome[frames]
            again, softer = cpu.decode(job, tempered, coset, threads, soft)
            overconfidence.keep_known(job, tempered, again, softer)
            for whole_batch, part in zip((*found, posterior), (*again, softer), strict=True):
                if whole_batch is not None and part is not None:
                    whole_batch[frames[again.converged]] = part[again.converged]
    return found, posterior


def _decode_given(
    job: Decoding, given: _Given, threads: int | None, soft: bool
) -> tuple[Decoded, Array | None]:
    threads = None if threads is None else whole(threads, "threads", 1, 4096)
    try:
        return decode_frames(job, given.llr, given.syndrome, threads, soft)
    except cpu.NotANumber:
        refuse_nan(given.llr.reshape(given.leading + given.llr.shape[1:]), "llr")
        raise


def _checked(job: Decoding, code: Code, llr: Any, syndrome: Any) -> _Given:
    values, n, p = batch.host_array(llr, "array llr"), code.n, job.field.degree
    frame = frame_shape(n, code.q)
    as_bits = p > 1 and values.shape[-2:] != frame and values.shape[-1:] == (n * p,)
    if as_bits:
        frame = (n * p,)
    elif values.shape[-len(frame) :] != frame:
        raise InputError(
            f"llr has shape {values.shape}, but this code needs the shape "
            f"(..., {', '.join(map(str, frame))}){f', or (..., {n * p}) for bits' * (p > 1)}."
        )
    if values.dtype.kind in "bu":
        raise InputError(f"llr holds {values.dtype} values. Pass signed ratios, not bits.")
    leading = values.shape[: -len(frame)]
    if p > 1:
        refuse_nan(values, "llr")
    values = values.reshape(math.prod(leading), *frame)
    if as_bits:
        values = likelihoods_of_bits(bounded(values), p)
    elif p > 1:  # a large constant would swamp the differences in float32
        values = np.clip(values.astype(np.float64), -1e300, 1e300)
        values = bounded(values - values.max(axis=-1, keepdims=True))
    coset = None if syndrome is None else _syndromes(job, code, syndrome, leading)
    return _Given(leading, values, coset, as_bits)


def _syndromes(job: Decoding, code: Code, syndrome: Any, leading: tuple[int, ...]) -> Array:
    symbols, shape = batch.host_array(syndrome, "syndrome", job.field), (*leading, code.m)
    if symbols.shape not in (shape, shape[-1:]):
        raise InputError(
            f"syndrome has shape {symbols.shape}, but H has {code.m} rows. Give one for each frame "
            f"of llr, in the shape {shape}, or one for all."
        )
    batch.check_symbols(symbols, batch.Words("syndrome", code.m, "", job.field))
    flat = np.broadcast_to(symbols.astype(job.field.dtype, copy=False), shape)
    return flat.reshape(math.prod(leading), code.m)
