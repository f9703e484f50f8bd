"""What an Encoder asks of the GPUs: encode a host or a device batch, and extract messages."""

import os
from functools import partial

import cupy
import numpy as np

from ...core import batch
from ...core.arrays import Array
from ...cuda import launch, probe, resident, selftest
from ...cuda.arrays import DeviceArray, ForeignArray
from ...cuda.limits import Limits
from ...errors import InputError, option
from .. import cpu
from ..circulant import LazyPlan
from ..schedule.schedule import Schedule, codewords_of, messages_of
from .device_encoder import DeviceEncoder
from .streaming import Pipeline


class Backend:
    """`devices` lists the GPUs to use. With none listed, host batches take the current one.

    `limits` replaces what the devices report, so that a short code can take a long code's kernels.
    With `fall_back`, the CPU serves arrays on a GPU that has failed its self-test.
    """

    def __init__(
        self,
        schedule: Schedule,
        devices: tuple[int, ...],
        route: str,
        limits: Limits | None = None,
        *,
        circulant: LazyPlan | None = None,
        fall_back: bool = False,
    ) -> None:
        self._schedule, self._circulant = schedule, circulant
        self._messages, self._codewords = messages_of(schedule), codewords_of(schedule)
        self._devices, self._route, self._limits = devices, route, limits
        # By process and device: a forked child must touch nothing of its parent's, locks included.
        self._encoders: dict[tuple[int, int], DeviceEncoder] = {}
        self._fall_back, self._cpu = fall_back, cpu.Backend(schedule, 1)

    def device_encoder(self) -> DeviceEncoder:
        """Return the DeviceEncoder of the current device."""
        key = os.getpid(), launch.current_device()
        if key not in self._encoders:
            limits = self._limits or launch.limits(key[1])
            encoder = DeviceEncoder(self._schedule, self._circulant, self._route, limits, self._cpu)
            self._encoders.setdefault(key, encoder)
        return self._encoders[key]

    def encode_host(self, u: Array, out: Array | None, layout: str) -> Array:
        probe.require_gpus(self._devices)
        geometry = batch.describe(u.shape, u.dtype, self._messages, layout)
        shape = geometry.shape(self._schedule.n)
        if out is None:
            out = np.empty(shape, geometry.dtype)
        target = batch.host_out(out, shape, geometry.dtype)
        if out.size:
            devices = self._devices or (launch.current_device(),)
            # This thread frees what the workers allocate, for which CUDA opens its current GPU.
            with launch.on_device(devices[0]):
                Pipeline(self.device_encoder, self._messages, geometry).run(
                    u.copy() if np.may_share_memory(u, out) else u, target, devices
                )
        return out

    def encode_resident(
        self,
        u: ForeignArray,
        out: ForeignArray,
        layout: str,
        n: int | None = None,
        words: batch.Words | None = None,
    ) -> ForeignArray:
        """Give whole words, or their first n symbols. Zeros must follow those in a packed byte."""
        self._admit(u, self._messages)
        n = self._schedule.n if n is None else n
        fill = partial(self._encode_arrays, n)
        return resident.encode_with(fill, u, out, words or self._messages, n, layout)

    def _encode_arrays(
        self, n: int, messages: DeviceArray, result: DeviceArray, geometry: batch.Batch
    ) -> None:
        words, q = self._messages, self._schedule.q
        flat = geometry.flat_shape(words.length)
        unchecked = resident.needs_range_check(messages.dtype, q) and not geometry.holds_bits
        source = resident.rows_of(messages, flat) if messages.dtype == geometry.dtype else None
        if unchecked and messages.dtype != geometry.dtype:
            resident.check_symbols(messages, words)  # before a conversion can wrap them
            unchecked = False
        if source is None:
            source = resident.compact(messages, geometry.dtype).reshape(flat)
        flat = geometry.flat_shape(n)
        direct = None if resident.overlap(messages, result) else resident.rows_of(result, flat)
        target = cupy.empty(flat, geometry.dtype) if direct is None else direct
        invalid = cupy.zeros(1, np.uint32) if unchecked else None

        def on_gpu() -> None:
            self.device_encoder().encode(source, target, geometry.layout, invalid)

        def on_cpu() -> None:
            on_host = self._cpu.encode(messages.get(), None, geometry.layout)
            whole = on_host.reshape(geometry.flat_shape(self._schedule.n))
            cupy.copyto(target, cupy.asarray(whole[:, : flat[1]]))

        selftest.gpu_or_cpu("Encoding", on_gpu, on_cpu, insist=not self._fall_back)
        if invalid is not None and invalid.get()[0]:
            resident.check_symbols(messages, words)
        if direct is None:
            cupy.copyto(result, target.reshape(result.shape))

    def extract(self, x: ForeignArray, layout: str) -> ForeignArray:
        self._admit(x, self._codewords)
        with resident.working_on(x):
            codewords = resident.borrow(x, self._codewords.noun)
            geometry = batch.describe(codewords.shape, codewords.dtype, self._codewords, layout)
            if not geometry.holds_bits:
                resident.check_symbols(codewords, self._codewords)

            def on_gpu() -> DeviceArray:
                self.device_encoder().test_extraction(layout)
                with resident.results_for(x):
                    return resident.compact(
                        self.device_encoder().extract(codewords, layout), geometry.dtype
                    )

            def on_cpu() -> ForeignArray:
                with resident.results_for(x):
                    return cupy.asarray(self._cpu.extract(codewords.get(), layout))

            result = selftest.gpu_or_cpu("Extracting", on_gpu, on_cpu, insist=not self._fall_back)
            return resident.hand_back(result, x)

    def _admit(self, array: ForeignArray, words: batch.Words) -> None:
        probe.require_gpus(self._devices)
        device = resident.device_of(array)
        if self._devices and device not in self._devices:
            own = ",".join(map(str, self._devices))
            raise InputError(
                f"The {words.noun} is on cuda:{device}, but this encoder has "
                f"{option('device', f'cuda:{own}')}. Move the array, or use "
                f"{option('device', 'cuda')}, which works wherever the array is."
            )
