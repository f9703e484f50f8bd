"""From a user's arrays to a back end and back: shapes, types and the checks on them."""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..algebra.field import field_of
from ..codes.code import Code
from ..core import batch
from ..core.arguments import checked_int
from ..core.arrays import Array
from ..core.llr import bit_llrs_of, bounded, frame_shape, likelihoods_of_bits, refuse_nan
from ..core.tensors import like
from ..cuda.arrays import ForeignArray
from ..cuda.devices import parse_device
from ..errors import InputError
from . import cpu, overconfidence
from .rules import Decoded, Decoding

_MOST_STATE_BYTES = 16 << 30


class _Backend(Protocol):
    def __call__(
        self, job: Decoding, llr: Array, syndrome: Array | None, *, soft: bool
    ) -> tuple[Decoded, Array | None]: ...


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


def decode(
    job: Decoding,
    code: Code,
    llr: ForeignArray,
    syndrome: ForeignArray,
    threads: int | None,
    device: str,
) -> Decoded:
    backend = _backend(llr, syndrome, threads, device)
    if batch.on_device(llr):
        return Decoded(*_in_place(job, code, llr, syndrome, device, soft=False))
    given = _checked(job, code, llr, syndrome)
    found, _ = _decode_given(job, given, backend, soft=False)
    if syndrome is not None and job.graph.m < code.m:  # an outer check is a word's to meet too
        found.converged[...] &= (code.syndrome(found.words) == given.syndrome).all(axis=1)
    return like(llr, Decoded(*(part.reshape(given.leading + part.shape[1:]) for part in found)))


def posteriors(
    job: Decoding,
    code: Code,
    llr: ForeignArray,
    syndrome: ForeignArray,
    threads: int | None,
    device: str,
) -> ForeignArray:
    backend = _backend(llr, syndrome, threads, device)
    if batch.on_device(llr):
        return _in_place(job, code, llr, syndrome, device, soft=True)
    return like(llr, _with_posteriors(job, _checked(job, code, llr, syndrome), backend)[1])


def decode_softly(
    job: Decoding, code: Code, llr: Array, threads: int | None, device: str
) -> tuple[Decoded, Array]:
    """Return what `decode` and `posteriors` give for a flat host batch, from one pass."""
    backend = _backend(llr, None, threads, device)
    return _with_posteriors(job, _checked(job, code, llr, None), backend)


def _with_posteriors(job: Decoding, given: _Given, backend: _Backend) -> tuple[Decoded, Array]:
    found, soft = _decode_given(job, given, backend, soft=True)
    assert soft is not None
    soft = bit_llrs_of(soft) if given.as_bits else soft
    return found, soft.reshape(given.leading + soft.shape[1:])


def _backend(
    llr: ForeignArray, syndrome: ForeignArray, threads: int | None, device: str
) -> _Backend:
    """Return what decodes a host batch."""
    threads = None if threads is None else checked_int(threads, "threads", 1, 4096)
    kind, numbers = parse_device(device)
    if batch.on_device(syndrome) and not batch.on_device(llr):
        raise InputError("syndrome is on a GPU, but llr is on the host. Put both in one place.")
    if kind != "cuda":
        return partial(cpu.decode, threads=threads)
    from ..cuda.probe import require_gpus

    require_gpus(numbers)
    from .cuda import backend

    return partial(backend.decode, devices=numbers)


def _in_place(
    job: Decoding, code: Code, llr: ForeignArray, syndrome: ForeignArray, device: str, soft: bool
) -> ForeignArray:
    from ..cuda.probe import require_gpus

    require_gpus()
    from .cuda import resident

    return resident.decode(job, code, llr, syndrome, *parse_device(device), soft)


def decode_frames(
    job: Decoding, llr: Array, syndrome: Array | None, threads: int | None, soft: bool
) -> tuple[Decoded, Array | None]:
    """Decode on the CPU a flat batch whose LLRs may be wrong with any confidence."""
    return with_second_try(job, llr, syndrome, partial(cpu.decode, threads=threads), soft)


def with_second_try(
    job: Decoding, llr: Array, syndrome: Array | None, backend: _Backend, soft: bool
) -> tuple[Decoded, Array | None]:
    found, posterior = backend(job, llr, syndrome, soft=soft)
    if job.rule.saturation == math.inf:
        return found, posterior
    overconfidence.keep_known(job, llr, found, posterior)
    if not found.converged.all():
        frames, tempered = overconfidence.tempered(job, llr, syndrome, ~found.converged)
        if len(frames):
            coset = None if syndrome is None else syndrome[frames]
            again, softer = backend(job, tempered, coset, soft=soft)
            overconfidence.keep_known(job, tempered, again, softer)
            for whole_batch, part in zip((*found, posterior), (*again, softer), strict=True):
                if whole_batch is not None and part is not None:
                    whole_batch[frames[again.converged]] = part[again.converged]
    return found, posterior


def _decode_given(
    job: Decoding, given: _Given, backend: _Backend, soft: bool
) -> tuple[Decoded, Array | None]:
    try:
        return with_second_try(job, given.llr, given.syndrome, backend, soft)
    except cpu.NotANumber:
        refuse_nan(given.llr.reshape(given.leading + given.llr.shape[1:]), "llr")
        raise


def frames_of(
    code: Code, shape: tuple[int, ...], dtype: np.dtype[np.generic]
) -> tuple[tuple[int, ...], bool]:
    """Return the leading shape of a user's LLRs, and whether they spell symbols as bits."""
    n, p, frame = code.n, field_of(code).degree, frame_shape(code.n, code.q)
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


def _checked(job: Decoding, code: Code, llr: ForeignArray, syndrome: ForeignArray) -> _Given:
    values, p = batch.host_array(llr, "array llr"), job.field.degree
    leading, as_bits = frames_of(code, values.shape, values.dtype)
    if p > 1:
        refuse_nan(values, "llr")
    values = values.reshape(math.prod(leading), *values.shape[len(leading) :])
    if as_bits:
        values = likelihoods_of_bits(bounded(values), p)
    elif p > 1:  # a large constant would swamp the differences in float32
        values = values.astype(np.float64)
        np.clip(values, -1e300, 1e300, out=values)
        values = bounded(np.subtract(values, values.max(axis=-1, keepdims=True), out=values))
    coset = None if syndrome is None else syndromes(job, code, syndrome, leading)
    return _Given(leading, values, coset, as_bits)


def check_syndrome_shape(code: Code, shape: tuple[int, ...], leading: tuple[int, ...]) -> None:
    if shape not in ((*leading, code.m), (code.m,)):
        raise InputError(
            f"syndrome has shape {shape}, but H has {code.m} rows. Give one for each frame "
            f"of llr, in the shape {(*leading, code.m)}, or one for all."
        )


def syndromes(job: Decoding, code: Code, syndrome: ForeignArray, leading: tuple[int, ...]) -> Array:
    symbols = batch.host_array(syndrome, "syndrome", job.field)
    check_syndrome_shape(code, symbols.shape, leading)
    batch.check_symbols(symbols, batch.Words("syndrome", code.m, "", job.field))
    flat = np.broadcast_to(symbols.astype(job.field.dtype, copy=False), (*leading, code.m))
    return flat.reshape(math.prod(leading), code.m)
