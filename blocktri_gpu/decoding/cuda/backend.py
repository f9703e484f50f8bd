"""Decoding given LLRs on GPUs, with the results of ../cpu/backend.py."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import cast

import cupy
import numpy as np

from ...core.arrays import Array
from ...core.llr import CERTAIN, bounded
from ...cuda import launch
from ...cuda.limits import Limits
from ...cuda.selftest import SelfTest
from ..batches import Backend
from ..cpu.backend import CpuDecoder
from ..overconfidence import with_second_try
from ..rules import Decoded, Decoding, NotANumber
from .launcher import Launcher
from .trial import sample, trial_of

_NOT_A_NUMBER, _SURE, _OVERRULED = 1, 2, 4  # of `Mark` in kernels/decode/given.cu
_CHUNK_BYTES = 1 << 28  # of LLRs that go from the host to a GPU at once


def through_host(
    backend: Backend, llr: Array, syndrome: Array | None, soft: bool
) -> tuple[Decoded, Array | None]:
    """Give arrays on a GPU to a back end that takes them on the host."""
    coset = None if syndrome is None else cupy.asnumpy(syndrome)
    found, posterior = backend(cupy.asnumpy(llr), coset, soft)
    return Decoded(*map(cupy.asarray, found)), cupy.asarray(posterior) if soft else None


def _marks_of(job: Decoding, llr: Array, words: Array) -> Array:
    """Return the marks that the kernel should leave for these frames and decisions."""
    is_sure = abs(llr) >= job.rule.saturation / 2
    if job.field.q == 2:
        is_sure, decided = is_sure & (abs(llr) < CERTAIN), np.where(words, -llr, llr)
    else:
        decided = np.take_along_axis(llr, words[..., None], 2)
    sure, overruled = (x.reshape(len(llr), -1).any(axis=1) for x in (is_sure, decided <= -CERTAIN))
    return np.asarray(_SURE * sure | _OVERRULED * overruled)


class GpuDecoder:
    """`limits` replaces what a device reports, so that a short code can take a long one's plan."""

    def __init__(self, job: Decoding, limits: Limits | None = None) -> None:
        self.job, self._limits, self._self_test = job, limits, SelfTest()
        self._launchers: dict[tuple[int, int, bool], Launcher] = {}

    def _launcher(self, coset: bool) -> Launcher:
        if (key := (os.getpid(), launch.current_device(), coset)) not in self._launchers:
            kernel = "decode/given.cu", "decode_given", {"COSET": int(coset)}
            self._launchers[key] = Launcher(self.job, *kernel, self._limits)
        return self._launchers[key]

    def run(
        self, llr: Array, syndrome: Array | None, soft: bool, launcher: Launcher | None = None
    ) -> tuple[Decoded, Array | None, Array]:
        """Decode frames on the current device and stream, with no self-test and no second try.

        Wait for a word of marks for each frame, which says what its LLRs held, and return it too.
        """
        job, llr = self.job, llr.astype(np.float32, order="C", copy=False)
        launcher = launcher or self._launcher(syndrome is not None).for_batch(len(llr))
        launcher = launcher.for_llrs(llr)
        found, marks = job.empty_result(len(llr), cupy), cupy.zeros(len(llr), np.uint32)
        posterior = cupy.empty(llr.shape, np.float32) if soft else None
        pitch = 0 if syndrome is None else syndrome.shape[1]
        for start in range(0, len(llr), launcher.most_frames):
            own = slice(start, start + launcher.most_frames)
            coset, softer = (None if part is None else part[own] for part in (syndrome, posterior))
            given = llr[own], coset, pitch, job.rule.saturation / 2, found.words[own], softer
            launcher.launch(found.iterations[own], found.converged[own], *given, marks[own])
        if ((marks := marks.get()) & _NOT_A_NUMBER).any():
            raise NotANumber
        return found, posterior, marks

    def decode_resident(
        self, llr: Array, syndrome: Array | None, soft: bool
    ) -> tuple[Decoded, Array | None]:
        """Decode arrays on a GPU. Only frames that may need a second try visit the host."""
        launcher = self.tested(syndrome is not None, len(llr))
        found, posterior, marks = self.run(llr, syndrome, soft, launcher)
        if posterior is not None and self.job.field.q > 2:
            cupy.log(posterior / posterior.sum(axis=2, keepdims=True), out=posterior)
        if marks.any() and self.job.rule.saturation < math.inf:
            doubtful = (marks & _OVERRULED > 0) | (marks > 0) & ~cupy.asnumpy(found.converged)
            if len(chosen := cupy.asarray(np.flatnonzero(doubtful))):
                careful = partial(with_second_try, self.job, self.decode)
                coset = None if syndrome is None else syndrome[chosen]
                again, softer = through_host(careful, llr[chosen], coset, soft)
                for whole, part in zip((*found, posterior), (*again, softer), strict=True):
                    if whole is not None:
                        whole[chosen] = part
        return found, posterior

    def through_gpu(
        self, llr: Array, syndrome: Array | None, soft: bool, launcher: Launcher | None = None
    ) -> tuple[Decoded, Array | None]:
        """Do as `run` does, for arrays on the host."""
        given = cupy.asarray(np.ascontiguousarray(llr) if llr.dtype == np.float32 else bounded(llr))
        coset = None if syndrome is None else cupy.asarray(np.ascontiguousarray(syndrome))
        found, posterior, _ = self.run(given, coset, soft, launcher)
        return Decoded(*map(cupy.asnumpy, found)), self._on_host(posterior) if soft else None

    def agrees(self, coset: bool, launcher: Launcher | None = None) -> bool:
        """Compare a plan on the current device with the CPU; by default that for a full device."""
        trial, job, frames = trial_of(launcher or self._launcher(coset), self.job)
        (llr, syndrome), cpu = sample(job, coset), CpuDecoder(job)
        samples, repeated = [llr], np.arange(frames) % len(llr)
        if trial.paths.silent:
            samples.append(llr.copy())
            samples[1][:, trial.plan.leaves[len(trial.plan.leaves) // 4 :]] = 0
        cosets = None if syndrome is None else cupy.asarray(syndrome[repeated])
        for llr in samples:
            found, posterior, marks = self.run(cupy.asarray(llr[repeated]), cosets, True, trial)
            there = *map(cupy.asnumpy, found), self._on_host(posterior), marks
            decoded, soft = cpu.decode(llr, syndrome, True)
            here = *decoded, cast(Array, soft), _marks_of(job, llr, decoded.words)
            if not all(np.array_equal(a, b[repeated]) for a, b in zip(there, here, strict=True)):
                return False
        return True

    def tested(self, coset: bool, frames: int) -> Launcher:
        """Return the launcher for a batch, once its plan has passed the self-test."""
        launcher = self._launcher(coset).for_batch(frames)
        agrees = partial(self.agrees, coset, launcher)
        plan = coset, launcher.variant
        self._self_test.require(launch.current_device(), plan, "posteriors", agrees)
        return launcher

    def _on_host(self, posterior: Array | None) -> Array:
        soft: Array = cupy.asnumpy(posterior)
        return np.log(soft / soft.sum(axis=2, keepdims=True)) if self.job.field.q > 2 else soft

    def decode(
        self, llr: Array, syndrome: Array | None, soft: bool, devices: tuple[int, ...] = ()
    ) -> tuple[Decoded, Array | None]:
        """Decode a host batch. Each device takes an equal share, in chunks."""
        result, devices = self.job.empty_result(len(llr)), devices or (launch.current_device(),)
        posterior = np.empty(llr.shape, np.float32) if soft else None

        def work_off(share: int) -> None:
            first, end = (len(llr) * at // len(devices) for at in (share, share + 1))
            with launch.on_device(devices[share]):
                room = min(_CHUNK_BYTES, cupy.cuda.runtime.memGetInfo()[0] // 8)
                step = max(1, room // (4 * max(1, llr[:1].size)))
                for start in range(first, end, step):
                    own = slice(start, min(start + step, end))
                    coset = None if syndrome is None else syndrome[own]
                    launcher = self.tested(coset is not None, own.stop - start)
                    found, softer = self.through_gpu(llr[own], coset, soft, launcher)
                    for whole, part in zip((*result, posterior), (*found, softer), strict=True):
                        if whole is not None:
                            whole[own] = part

        with ThreadPoolExecutor(len(devices), "blocktri-decode") as pool:
            others = [pool.submit(work_off, share) for share in range(1, len(devices))]
            work_off(0)
        for other in others:
            other.result()
        return result, posterior
