"""The choice, for each call, between the CPU and the GPUs.

An array on a GPU is encoded where it lives. A host array goes where `device` says. With "auto", a
small one stays on the CPU, and the first large one times both sides, transfers included.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..core import batch
from ..core.arrays import Array
from ..core.tensors import like
from ..cuda.arrays import ForeignArray
from ..cuda.devices import parse_device
from ..cuda.probe import has_gpu, require_gpus
from ..cuda.selftest import Mismatch, gpu_or_cpu
from ..errors import DeviceError, InputError, marked, option
from . import cpu
from .circulant import LazyPlan
from .schedule.schedule import Schedule, codewords_of, messages_of

if TYPE_CHECKING:
    from .cuda.backend import Backend

Route = Literal["auto", "fused", "sparse"]

# The CPU writes less than this in a few milliseconds, which cannot repay starting a GPU.
LARGE_OUTPUT_BYTES = 64 << 20


class Runner:
    """Runs one schedule, or the circulant plan of its code, on the back end that suits a batch."""

    def __init__(
        self,
        schedule: Schedule,
        device: str,
        threads: int | None = None,
        route: str = "auto",
        circulant: LazyPlan | None = None,
    ) -> None:
        self.kind, self._numbers = parse_device(device)
        self.schedule, self._route, self._circulant = schedule, route, circulant
        self._messages = messages = messages_of(schedule)
        self._codewords = codewords_of(schedule)
        self._cpu = cpu.Backend(schedule, threads, circulant)
        self.on_cpu = self._cpu.encode
        self._backend: Backend | None = None
        self._gpu_wins: dict[str, bool] = {}
        large = LARGE_OUTPUT_BYTES // messages.field.dtype.itemsize * messages.length // schedule.n
        # A host array of fewer elements than this goes straight to the CPU.
        self._small = {"cpu": math.inf, "auto": large, "cuda": 0}[self.kind]
        if self.kind == "cuda":
            self._gpu()

    @property
    def device(self) -> str:
        """The device as it was named. "auto" becomes "cuda" if a GPU works, and else "cpu"."""
        if self.kind == "auto":
            return "cuda" if has_gpu() else "cpu"
        return f"cuda:{','.join(map(str, self._numbers))}" if self._numbers else self.kind

    def encode(self, u: ForeignArray, out: ForeignArray, layout: str) -> ForeignArray:
        if type(u) is np.ndarray and u.size < self._small and (out is None or type(out) is type(u)):
            return self.on_cpu(u, out, layout)
        if batch.on_device(u):
            return self._gpu_for(self._messages).encode_resident(u, out, layout)
        if batch.on_device(out):
            raise InputError(
                f"{option('out')} is on a GPU, but the message is on the host. "
                "Put both in the same place."
            )
        messages = batch.host_array(u, self._messages.noun, self._messages.field)
        words = self._encode_host(messages, out, layout)
        return like(u, words) if out is None else out

    def encode_first(
        self, n: int, words: batch.Words, u: ForeignArray, out: ForeignArray, layout: str
    ) -> ForeignArray:
        """Give the first n symbols of each word, for messages on a GPU that `words` describes."""
        return self._gpu_for(self._messages).encode_resident(u, out, layout, n, words)

    def _encode_host(self, u: Array, out: ForeignArray, layout: str) -> ForeignArray:
        if self.kind == "cuda":
            return self._gpu().encode_host(u, out, layout)
        on_cpu = partial(self.on_cpu, u, out, layout)

        def on_faster() -> Array:
            try:
                if u.size >= self._small and self._gpu_is_faster(u, layout):
                    return self._gpu().encode_host(u, out, layout)
            except DeviceError as error:
                self._gpu_wins[layout] = False
                if isinstance(error, Mismatch):  # a full GPU or a forked process needs no warning
                    raise
            return on_cpu()

        return gpu_or_cpu("Encoding", on_faster, on_cpu, insist=False)

    def extract(self, x: ForeignArray, layout: str, columns: str, note: str = "") -> ForeignArray:
        """`columns` is how a user indexes the message's columns, for advice on soft values."""
        backend = self._gpu_for(self._codewords) if batch.on_device(x) else self._cpu
        try:
            messages = backend.extract(x, layout)
        except InputError as error:
            if re.search("uint|bool", str(getattr(x, "dtype", ""))):  # no LLR has such a type
                raise
            field, index = self._codewords.field, f"soft[..., {columns}]"
            if field.q > 2:
                shape = f"(..., {self.schedule.n}, {field.degree})"
                index = f"soft[..., {columns}, :], with any LLRs of bits reshaped to {shape}"
            raise InputError(
                f"{marked(error)} extract takes hard decisions. For the message's columns of soft "
                f"values, such as posteriors, use {index}.{note}"
            ) from None
        return like(x, messages)

    def _gpu(self) -> "Backend":
        """Return the CUDA back end, or raise the DeviceError that says why there is none."""
        if self._backend is None:  # two threads may both build one, which does no harm
            require_gpus(self._numbers)
            from .cuda.backend import Backend

            self._backend = Backend(
                self.schedule,
                self._numbers,
                self._route,
                circulant=self._circulant,
                fall_back=self.kind == "auto",
            )
        return self._backend

    def _gpu_for(self, words: batch.Words) -> "Backend":
        if self.kind == "cpu":
            raise InputError(
                f"The {words.noun} is on a GPU, but this encoder has {option('device', 'cpu')}. "
                f"Use {option('device', 'auto')}, or copy the array to the host."
            )
        return self._gpu()

    def _gpu_is_faster(self, u: Array, layout: str) -> bool:
        geometry = batch.describe(u.shape, u.dtype, self._messages, layout)
        if layout not in self._gpu_wins:
            self._gpu_wins[layout] = self.device == "cuda" and self._race(geometry)
        return self._gpu_wins[layout]

    def _race(self, geometry: batch.Batch) -> bool:
        """Time the CPU and the GPU on the smallest batch that counts as large."""
        k, layout = self._messages.length, geometry.layout
        if layout == "sliced":
            shape = (k, max(1, int(self._small) // k))
        else:
            row = geometry.word_shape(k)[0]
            shape = (max(1, int(self._small) // row), row)
        sample = np.ones(shape, self._messages.field.dtype)

        def seconds(encode: Callable[[Array, Array | None, str], Array]) -> float:
            out = encode(sample, None, layout)  # compiles, plans and allocates
            start = perf_counter()
            encode(sample, out, layout)
            return perf_counter() - start

        return seconds(self._gpu().encode_host) < seconds(self.on_cpu)
