"""What an Encoder asks of the GPUs: encode a host or a resident batch, and extract messages."""

import os
from typing import Any

import cupy
import numpy as np

from ...core import batch
from ...core.arrays import Array, ceil_div
from ...cuda import launch, probe, resident
from ...cuda.limits import Limits
from ...errors import InputError
from ..schedule.schedule import Schedule, codewords_of, messages_of
from .engine import Engine
from .streaming import Pipeline

_EXTRACT_BLOCK = 128


class Backend:
    """`devices` lists the GPUs to use. With none listed, host batches take the current one.

    `limits` replaces what the devices report, so that a short code can take a long code's kernels.
    """

    def __init__(
        self, schedule: Schedule, devices: tuple[int, ...], route: str, limits: Limits | None = None
    ) -> None:
        self._schedule = schedule
        self._messages, self._codewords = messages_of(schedule), codewords_of(schedule)
        self._devices, self._route, self._limits = devices, route, limits
        # By process and device: a forked child must touch nothing of its parent's, locks included.
        self._engines: dict[tuple[int, int], Engine] = {}
        self._positions: dict[tuple[int, int], Any] = {}

    def engine(self) -> Engine:
        """Return the engine of the current device."""
        key = os.getpid(), launch.current_device()
        if key not in self._engines:
            limits = self._limits or launch.limits(key[1])
            self._engines.setdefault(key, Engine(self._schedule, self._route, limits))
        return self._engines[key]

    def encode_host(self, u: Array, out: Any, layout: str) -> Array:
        probe.require_gpus(self._devices)
        geometry = batch.describe(u.shape, u.dtype, self._messages, layout)
        shape = geometry.shape(self._schedule.n)
        if out is None:
            out = np.empty(shape, geometry.dtype)
        target = batch.host_out(out, shape, geometry.dtype)
        if out.size:
            devices = self._devices or (launch.current_device(),)
            # This thread frees what the lanes allocate, for which CUDA opens its current GPU.
            with launch.on_device(devices[0]):
                Pipeline(self.engine, self._messages, geometry).run(
                    u.copy() if np.may_share_memory(u, out) else u, target, devices
                )
        return out  # type: ignore[no-any-return]

    def encode_resident(self, u: Any, out: Any, layout: str) -> Any:
        device = self._admit(u, self._messages)
        if out is not None and not (batch.on_device(out) and resident.device_of(out) == device):
            raise InputError(
                f"The message is on cuda:{device}, but out is not. Put both in the same place."
            )
        with resident.working_on(u) if out is None else resident.working_on(u, out):
            messages = resident.borrow(u, self._messages.noun)
            geometry = batch.describe(messages.shape, messages.dtype, self._messages, layout)
            shape = geometry.shape(self._schedule.n)
            if out is None:
                with resident.results_for(u):
                    result = cupy.empty(shape, geometry.dtype)
            else:
                result = resident.borrow(out, "out array")
            batch.check_out(result, shape, geometry.dtype)
            if resident.is_read_only(out):
                raise InputError("out is read-only. Leave it out, and use the result.")
            if resident.overlaps_itself(result):
                raise InputError("Elements of out share their memory. Pass a plain array.")
            if result.size:
                self._encode_arrays(messages, result, geometry)
            return resident.hand_back(result, u) if out is None else out

    def _encode_arrays(self, messages: Any, result: Any, geometry: batch.Batch) -> None:
        words, flat = self._messages, geometry.flat_shape(self._messages.length)
        doubtful = not geometry.holds_bits and resident.can_stray(messages.dtype, words.field.q)
        source = resident.rows_of(messages, flat) if messages.dtype == geometry.dtype else None
        if doubtful and messages.dtype != geometry.dtype:
            resident.check_symbols(messages, words)  # before a conversion can wrap them
            doubtful = False
        if source is None:
            source = resident.compact(messages, geometry.dtype).reshape(flat)
        flat = geometry.flat_shape(self._schedule.n)
        direct = None if resident.overlap(messages, result) else resident.rows_of(result, flat)
        target = cupy.empty(flat, geometry.dtype) if direct is None else direct
        refused = cupy.zeros(1, np.uint32) if doubtful else None
        self.engine().encode(source, target, geometry.layout, refused)
        if refused is not None and refused.get()[0]:
            resident.check_symbols(messages, words)
        if direct is None:
            cupy.copyto(result, target.reshape(result.shape))

    def extract(self, x: Any, layout: str) -> Any:
        self._admit(x, self._codewords)
        with resident.working_on(x):
            codewords = resident.borrow(x, self._codewords.noun)
            geometry = batch.describe(codewords.shape, codewords.dtype, self._codewords, layout)
            if not geometry.holds_bits:
                resident.check_symbols(codewords, self._codewords)
            key = os.getpid(), launch.current_device()
            if key not in self._positions:
                self._positions[key] = launch.upload(self._schedule.inputs, np.uint32)
            positions = self._positions[key]
            with resident.results_for(x):
                if layout == "packed":
                    result = self._extract_packed(codewords, positions, geometry)
                else:
                    result = codewords.take(positions, axis=-2 if layout == "sliced" else -1)
                result = resident.compact(result, geometry.dtype)
            return resident.hand_back(result, x)

    def _extract_packed(self, codewords: Any, positions: Any, geometry: batch.Batch) -> Any:
        result = cupy.empty(geometry.shape(len(positions)), np.uint8)
        launch.kernel("encode/extract.cu", "extract_packed", Q=2)(
            (ceil_div(result.shape[-1], _EXTRACT_BLOCK), min(geometry.count, launch.MAX_GRID[1])),
            _EXTRACT_BLOCK,
            *(resident.compact(codewords, geometry.dtype), geometry.count, self._schedule.n),
            *(positions, len(positions), result),
        )
        return result

    def _admit(self, array: Any, words: batch.Words) -> int:
        probe.require_gpus(self._devices)
        device = resident.device_of(array)
        if self._devices and device not in self._devices:
            own = ",".join(map(str, self._devices))
            raise InputError(
                f'The {words.noun} is on cuda:{device}, but this encoder has device="cuda:{own}". '
                'Move the array, or use device="cuda", which works wherever the array is.'
            )
        return device
