"""LLRs that live on a GPU are decoded there, on their owner's stream, and the results stay there.

The call waits for one word a frame, which says whether the LLRs held NaN, or may need the care
of ../overconfidence.py. Only frames that may need it visit the host.
"""

import math
from functools import partial

import cupy
import numpy as np

from ...codes.code import Code
from ...core import batch
from ...core.arrays import Array
from ...core.llr import CERTAIN, bits_of_symbols, refuse_nan
from ...cuda import launch, resident
from ...cuda.arrays import DeviceArray, ForeignArray
from ...cuda.selftest import Mismatch, warn_of_fallback
from ...errors import InputError, option
from .. import batches
from ..rules import Decoded, Decoding
from . import backend


def decode(
    job: Decoding,
    code: Code,
    llr: ForeignArray,
    syndrome: ForeignArray,
    kind: str,
    devices: tuple[int, ...],
    soft: bool,
) -> ForeignArray:
    """Return the posteriors if `soft`, and else a Decoded."""
    number = resident.device_of(llr)
    if kind == "cpu" or (devices and number not in devices):
        raise InputError(
            f"llr is on cuda:{number}, which {option('device')} does not name. "
            f"Move the array, or use {option('device', 'auto')}, which works wherever it is."
        )
    arrays = [llr, syndrome] if batch.on_device(syndrome) else [llr]
    if resident.device_of(arrays[-1]) != number:
        raise InputError(f"llr is on cuda:{number}, but syndrome is not. Put both on one GPU.")
    with resident.working_on(*arrays):
        values = resident.borrow(llr.detach() if hasattr(llr, "detach") else llr, "array llr")
        leading, as_bits = batches.frames_of(code, values.shape, values.dtype)
        coset = None if syndrome is None else _syndromes(job, code, syndrome, leading)
        try:
            backend.require_trust(job, coset is not None)
        except Mismatch as error:
            if kind != "auto":
                raise
            warn_of_fallback("Decoding", error)
            wanted = None if coset is None else coset.get().reshape(*leading, code.m)
            found = (batches.posteriors if soft else batches.decode)(
                job, code, values.get(), wanted, None, "cpu"
            )
            results = [cupy.asarray(part) for part in ([found] if soft else found)]
        else:
            results = _results(job, code, values, coset, leading, as_bits, soft)
        with resident.results_for(llr):
            if cupy.cuda.get_allocator() == launch.allocate_outside_pool:
                results = [part.copy() for part in results]
        handed = [resident.hand_back(part, llr) for part in results]
        return handed[0] if soft else Decoded(*handed)


def _results(
    job: Decoding,
    code: Code,
    values: DeviceArray,
    coset: DeviceArray | None,
    leading: tuple[int, ...],
    as_bits: bool,
    soft: bool,
) -> list[DeviceArray]:
    llr = _frames(job, values.reshape(math.prod(leading), *values.shape[len(leading) :]), as_bits)
    found = backend.run(job, llr, coset, soft)
    marks = found.marks.get()
    if (marks & backend.NOT_A_NUMBER).any():
        refuse_nan(values.get(), "llr")
    if found.soft is not None and job.field.q > 2:
        cupy.log(found.soft / cupy.sum(found.soft, axis=2, keepdims=True), out=found.soft)
    if marks.any() and job.rule.saturation < math.inf:
        doubtful = (marks & backend.OVERRULED > 0) | (marks > 0) & ~found.converged.get()
        if doubtful.any():
            _redo(job, llr, coset, found, np.flatnonzero(doubtful))
    if found.soft is not None:
        posterior = _bit_llrs(found.soft, job.field.degree) if as_bits else found.soft
        return [posterior.reshape(values.shape)]
    converged = found.converged
    if coset is not None and job.graph.m < code.m:  # an outer check is a word's to meet too
        converged = cupy.equal(code.syndrome(found.words), coset).all(axis=1) & converged
    parts = found.words, found.iterations, converged
    return [part.reshape(leading + part.shape[1:]) for part in parts]


def _frames(job: Decoding, values: DeviceArray, as_bits: bool) -> DeviceArray:
    """Return what the kernel takes, by the arithmetic of ../batches.py. NaN stays NaN."""
    q, p, n = job.field.q, job.field.degree, job.graph.n
    if q == 2:
        return values.astype(np.float32, order="C", copy=False)
    table: DeviceArray
    if as_bits:
        bits = cupy.clip(values.astype(np.float32), -CERTAIN, CERTAIN).reshape(len(values), n, p, 1)
        signs = cupy.asarray(1 - 2 * _bits_of_values(p).astype(np.float32).T)
        table = sum(cupy.minimum(bits[:, :, i] * signs[i], 0) for i in range(p))  # type: ignore[assignment]
    else:
        wide = cupy.clip(values.astype(np.float64), -1e300, 1e300)
        table = cupy.maximum(wide - wide.max(axis=2, keepdims=True), -CERTAIN)
    return table.astype(np.float32, order="C", copy=False)


def _bits_of_values(p: int) -> Array:
    return bits_of_symbols(np.arange(1 << p)[:, None], p)


def _bit_llrs(soft: DeviceArray, p: int) -> DeviceArray:
    ones, weights = cupy.asarray(_bits_of_values(p).T), cupy.exp(soft.astype(np.float64))
    odds = [(weights * (1 - bit)).sum(axis=2) / (weights * bit).sum(axis=2) for bit in ones]
    llr: DeviceArray = cupy.clip(cupy.log(cupy.stack(odds, axis=2)), -CERTAIN, CERTAIN)
    return llr.astype(np.float32)


def _redo(
    job: Decoding, llr: DeviceArray, coset: DeviceArray | None, found: backend.Found, numbers: Array
) -> None:
    """Take these frames again as a host batch, which gets the care of ../overconfidence.py."""
    chosen, here = cupy.asarray(numbers), partial(backend.decode, devices=())
    wanted = None if coset is None else coset[chosen].get()
    again, soft = batches.with_second_try(
        job, llr[chosen].get(), wanted, here, found.soft is not None
    )
    for whole, part in zip(found, (*again, soft), strict=False):
        if whole is not None:
            whole[chosen] = cupy.asarray(part)


def _syndromes(
    job: Decoding, code: Code, syndrome: ForeignArray, leading: tuple[int, ...]
) -> DeviceArray:
    flat: DeviceArray
    if not batch.on_device(syndrome):
        flat = cupy.asarray(np.ascontiguousarray(batches.syndromes(job, code, syndrome, leading)))
        return flat
    symbols = resident.borrow(syndrome, "syndrome")
    batches.check_syndrome_shape(code, symbols.shape, leading)
    if symbols.dtype.kind not in "biuf":
        raise InputError(f"The syndrome holds {symbols.dtype} values. Pass integers.")
    resident.check_symbols(symbols, batch.Words("syndrome", code.m, "", job.field))
    flat = resident.compact(cupy.broadcast_to(symbols, (*leading, code.m)), job.field.dtype)
    return flat.reshape(math.prod(leading), code.m)
