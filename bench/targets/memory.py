"""Large batches: the memory that they need, and that they are right."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import blocktri_gpu as bt
from blocktri_gpu.core.batch import Layout

from .. import Unavailable, batches
from .footprint import MB, available, footprint
from .rows import Options, Row, on_cpu

_CHUNKS = 64


def memory(options: Options) -> Iterator[Row]:
    """Peak memory beyond input and output, in MB, as the batch grows 16 times.

    It is bounded if it grows by no more than 4 MB, which allows for two huge pages.
    """
    sizes = [options.megabytes * MB * halves // 2 for halves in (1, 4, 16)]
    for name, encoder in options.encoders(["mackay-1008", "dvb-s2", "beidou-b1c"]):
        for layout in options.layouts_of(encoder.code):
            converted = ["int16"] if layout == "symbols" else []
            for form in ["plain", "reversed view", *converted]:
                _beyond(encoder.code, layout, form, MB)  # compile
                found = [_beyond(encoder.code, layout, form, size) for size in sizes]
                details = {f"at {s / MB:g} MB": mb for s, mb in zip(sizes, found, strict=True)}
                case = {"code": name, "layout": layout, "messages": form}
                yield Row(case, "growth", max(found) - found[0], at_most=4, details=details)


def _beyond(code: bt.Code, layout: Layout, form: str, size: int) -> float:
    job = batches.job(on_cpu(code), layout, size)  # a new encoder has kept no buffer
    if form == "int16":
        job = replace(job, messages=job.messages.astype(np.int16))
    elif form == "reversed view":
        job = replace(job, messages=job.messages[..., ::-1, :])
    job.out.fill(1)  # its pages count only once they are touched
    with footprint() as used:
        job()
    job.check()
    return used.rise / MB


def huge(options: Options) -> Iterator[Row]:
    """Batches with more than 2^32 elements both in and out, checked in chunks."""
    for name, encoder in options.encoders(["wifi", "gf256"]):
        for layout in options.layouts_of(encoder.code):
            yield _huge(name, encoder, layout, options.elements)


def _huge(name: str, encoder: bt.Encoder, layout: Layout, elements: int) -> Row:
    k, n = (-(-size // 8) if layout == "packed" else size for size in (encoder.k, encoder.n))
    size = (elements + elements // 64) * n // k * (1 if encoder.code.q <= 256 else 2)
    if (needed := size + size * k // n) > 0.9 * available():
        raise Unavailable(f"{name} needs {needed / 2**30:.1f} GB of free memory.")
    job = batches.job(encoder, layout, size)
    if job.messages.dtype == np.uint64:  # so that there are as many elements as bytes
        job = replace(job, messages=job.messages.view(np.uint8), out=job.out.view(np.uint8))
    job()
    axis, wrong = -1 if layout == "sliced" else 0, 0
    chunks = min(_CHUNKS, job.out.shape[axis])
    parts = (np.array_split(array, chunks, axis) for array in (job.messages, job.out))
    for messages, words in zip(*parts, strict=True):
        try:
            replace(job, messages=messages, out=words).check()
        except batches.WrongWords:
            wrong += 1
    case = {"code": name, "layout": layout, "elements in": job.messages.size, "out": job.out.size}
    return Row(case, "wrong chunks", wrong, at_most=0)
