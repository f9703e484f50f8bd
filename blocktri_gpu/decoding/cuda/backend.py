"""Decoding given LLRs on GPUs, with the results of ../cpu/backend.py."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import cupy
import numpy as np

from ...core.arrays import Array
from ...core.llr import bounded, frame_shape
from ...cuda import launch
from ...cuda.arrays import DeviceArray
from ...cuda.limits import Limits
from ...cuda.selftest import SelfTest
from .. import cpu
from ..cpu.pieces import empty_result
from ..rules import Decoded, Decoding
from .engine import Engine

NOT_A_NUMBER, SURE, OVERRULED = 1, 2, 4  # `Mark` in kernels/decode/given.cu
_PIECE_BYTES = 1 << 28  # of LLRs that go from the host to a GPU at once
_TRIAL_FRAMES, _TRIAL_ITERATIONS = 3, 3
_KEPT_ENGINES = 16  # for each graph


class Found(NamedTuple):
    """What the kernel leaves on the device."""

    words: DeviceArray
    iterations: DeviceArray
    converged: DeviceArray
    soft: DeviceArray | None  # LLRs; over GF(2^p), probabilities times some factor
    marks: DeviceArray  # what each frame's LLRs held


def _engine(job: Decoding, coset: bool, limits: Limits | None) -> Engine:
    known: dict[object, Engine] = job.graph.plans.setdefault("cuda engines", {})
    key = os.getpid(), launch.current_device(), job.rule.kernel, *job[2:], coset, limits
    if (engine := known.get(key)) is None:
        if len(known) >= _KEPT_ENGINES:
            known.clear()
        defines: dict[str, object] = {"COSET": int(coset)}
        engine = known[key] = Engine(job, "decode/given.cu", "decode_given", defines, limits)
    return engine


def run(
    job: Decoding,
    llr: DeviceArray,
    syndrome: DeviceArray | None,
    soft: bool,
    limits: Limits | None = None,
) -> Found:
    """Queue the decoding of contiguous float32 frames, on the current device and stream."""
    engine, frames = _engine(job, syndrome is not None, limits), len(llr)
    found = Found(
        cupy.empty(llr.shape[:2], job.field.dtype),
        cupy.empty(frames, np.int32),
        cupy.empty(frames, bool),
        cupy.empty(llr.shape, np.float32) if soft else None,
        cupy.zeros(frames, np.uint32),
    )
    for start in range(0, frames, engine.most_frames):
        own = slice(start, start + engine.most_frames)
        words, iterations, converged, posteriors, marks, coset = (
            None if part is None else part[own] for part in (*found, syndrome)
        )
        assert iterations is not None and converged is not None
        given = llr[own], coset, 0 if coset is None else coset.shape[1], job.rule.saturation / 2
        engine.launch(iterations, converged, *given, words, posteriors, marks)
    return found


def _through_gpu(
    job: Decoding, llr: Array, syndrome: Array | None, soft: bool, limits: Limits | None
) -> tuple[Decoded, Array | None]:
    given = cupy.asarray(np.ascontiguousarray(llr) if llr.dtype == np.float32 else bounded(llr))
    coset = None if syndrome is None else cupy.asarray(np.ascontiguousarray(syndrome))
    found = run(job, given, coset, soft, limits)
    if (found.marks.get() & NOT_A_NUMBER).any():
        raise cpu.NotANumber
    posterior = None if found.soft is None else found.soft.get()
    if posterior is not None and job.field.q > 2:
        posterior = np.log(posterior / posterior.sum(axis=2, keepdims=True))
    return Decoded(found.words.get(), found.iterations.get(), found.converged.get()), posterior


def agrees(job: Decoding, coset: bool, limits: Limits | None = None) -> bool:
    """Compare the current device with the CPU, on a few frames and iterations."""
    job = job._replace(iterations=min(job.iterations, _TRIAL_ITERATIONS))
    rng, graph, q = np.random.default_rng(0), job.graph, job.field.q
    llr = rng.normal(3, 2, (_TRIAL_FRAMES, *frame_shape(graph.n, q))).astype(np.float32)
    syndrome = rng.integers(0, q, (_TRIAL_FRAMES, graph.m), job.field.dtype) if coset else None
    there, soft_there = _through_gpu(job, llr, syndrome, True, limits)
    here, soft_here = cpu.decode(job, llr, syndrome, 1, True)
    assert soft_there is not None and soft_here is not None
    return all(map(np.array_equal, (*there, soft_there), (*here, soft_here)))


def require_trust(job: Decoding, coset: bool) -> None:
    trust: SelfTest = job.graph.plans.setdefault("cuda trust", SelfTest())
    plan = job.rule.kernel, job.layered, coset
    trust.require(launch.current_device(), plan, "posteriors", lambda: agrees(job, coset))


def decode(
    job: Decoding,
    llr: Array,
    syndrome: Array | None,
    soft: bool,
    devices: tuple[int, ...],
    limits: Limits | None = None,
) -> tuple[Decoded, Array | None]:
    """Decode a host batch. Each device takes an equal share, in pieces."""
    result, posterior = (
        empty_result(job, len(llr)),
        np.empty(llr.shape, np.float32) if soft else None,
    )
    devices = devices or (launch.current_device(),)

    def work_off(share: int) -> None:
        first, end = (len(llr) * at // len(devices) for at in (share, share + 1))
        with launch.on_device(devices[share]):
            require_trust(job, syndrome is not None)
            room = min(_PIECE_BYTES, cupy.cuda.runtime.memGetInfo()[0] // 8)
            step = max(1, room // (4 * max(1, llr[:1].size)))
            for start in range(first, end, step):
                own = slice(start, min(start + step, end))
                coset = None if syndrome is None else syndrome[own]
                found, softer = _through_gpu(job, llr[own], coset, soft, limits)
                for whole, part in zip((*result, posterior), (*found, softer), strict=True):
                    if whole is not None:
                        whole[own] = part

    with ThreadPoolExecutor(len(devices), "blocktri-decode") as pool:
        others = [pool.submit(work_off, share) for share in range(1, len(devices))]
        work_off(0)
    for other in others:
        other.result()
    return result, posterior
