"""LLRs that live on a GPU are decoded there, on their owner's stream, and the results stay too."""

from functools import partial

import cupy

from ...codes.code import Code
from ...core import batch
from ...cuda import launch, resident
from ...cuda.arrays import ForeignArray
from ...cuda.selftest import gpu_or_cpu
from ...errors import InputError, option
from .. import batches
from ..overconfidence import with_second_try
from ..rules import Decoded
from .backend import GpuDecoder, through_host


def decode(
    gpu: GpuDecoder,
    on_cpu: batches.Backend,
    code: Code,
    llr: ForeignArray,
    syndrome: ForeignArray,
    kind: str,
    devices: tuple[int, ...],
    soft: bool,
) -> tuple[Decoded, ForeignArray]:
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
        values: ForeignArray = resident.borrow(
            llr.detach() if hasattr(llr, "detach") else llr, "array llr"
        )
        leading, coset = batches.frames_of(code, values)[0], None
        if batch.on_device(syndrome):
            symbols = resident.borrow(syndrome, "syndrome")
            coset = batches.syndromes(code, symbols, leading, cupy, resident.check_symbols)
        elif syndrome is not None:
            coset = cupy.asarray(batches.syndromes(code, syndrome, leading))
        decoded = partial(batches.decode, gpu.job, code, values, coset, soft=soft, xp=cupy)
        found, posterior = gpu_or_cpu(
            "Decoding",
            lambda: decoded(gpu.decode_resident),
            lambda: decoded(partial(through_host, partial(with_second_try, gpu.job, on_cpu))),
            insist=kind != "auto",
        )
        results: list[ForeignArray] = [*found, *[posterior] * soft]
        with resident.results_for(llr):
            if cupy.cuda.get_allocator() == launch.allocate_outside_pool:
                results = [part.copy() for part in results]
        handed = [resident.hand_back(part, llr) for part in results]
        return Decoded(*handed[:3]), handed[3] if soft else None
