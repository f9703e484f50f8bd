"""A decoder that is prepared for one code. It owns its graph, plans, scratch and self-test."""

from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..codes.code import Code
from ..codes.selection import PUNCTURED, Selection
from ..core import batch
from ..core.arguments import checked_int
from ..core.arrays import Array
from ..core.tensors import like
from ..cuda.arrays import ForeignArray
from ..cuda.devices import parse_device
from ..errors import InputError
from ..jit.linking import compiling_ahead, has_been_cached
from . import batches
from .cpu.backend import CpuDecoder, state_bytes
from .cpu.iteration import iterate
from .cpu.kernels import Kernel
from .overconfidence import with_second_try
from .rules import Decoded, Decoding

if TYPE_CHECKING:
    from .cuda.backend import GpuDecoder

_MOST_STATE_BYTES = 16 << 30
_MANY_FRAMES = 1 << 16


class PreparedDecoder:
    """`selection` says what a link sends. Without one, any LLRs may come."""

    def __init__(self, job: Decoding, selection: Selection | None = None) -> None:
        if job.field.q > 2 and (needed := state_bytes(job)) > _MOST_STATE_BYTES:
            raise InputError(
                f"Sum-product on this code over {job.field} needs {needed / 2**30:.0f} GiB for "
                "each thread. Use a shorter code or a smaller field."
            )
        self.job, self.selection = job, selection or Selection.every(job.graph.n)
        self.cpu = CpuDecoder(job)
        self._gpu: GpuDecoder | None = None

    def for_counting(self, columns: Array) -> Kernel:
        """Return the CPU's kernel for a long run that counts errors in these columns."""
        return self.cpu.kernel(_MANY_FRAMES, (~self.erased(columns))[None].astype(np.float32))

    def compiling_ahead(self) -> AbstractContextManager[None]:
        """Start on the kernels of a long run, whatever it will send, while an encoder is made."""
        if self.job.field.q > 2 or has_been_cached(iterate):  # a warm start skips even the plan
            return nullcontext()
        kernel = self.for_counting(np.arange(0))
        return compiling_ahead(kernel.calls(kernel.take_scratch()))

    def erased(self, needed: Array) -> Array:
        """Tell which columns are never sent, apart from some whose posteriors are needed."""
        erased: Array = self.selection.first == PUNCTURED
        erased[needed] = False
        return erased

    def gpu(self, numbers: tuple[int, ...] = ()) -> "GpuDecoder":
        """Return the CUDA back end, or raise the DeviceError that says why there is none."""
        from ..cuda.probe import require_gpus

        require_gpus(numbers)
        from .cuda.backend import GpuDecoder

        self._gpu = self._gpu or GpuDecoder(self.job)
        return self._gpu

    def decode(
        self,
        code: Code,
        llr: ForeignArray,
        syndrome: ForeignArray = None,
        threads: int | None = None,
        device: str = "auto",
        soft: bool = False,
    ) -> tuple[Decoded, ForeignArray]:
        """Decode a user's arrays where they are. Also return the posteriors, if `soft`."""
        threads = None if threads is None else checked_int(threads, "threads", 1, 4096)
        kind, numbers = parse_device(device)
        backend: batches.Backend = partial(self.cpu.decode, threads=threads)
        if batch.on_device(llr):
            gpu = self.gpu(numbers)
            from .cuda import resident

            return resident.decode(gpu, backend, code, llr, syndrome, kind, numbers, soft)
        if syndrome is not None and batch.on_device(syndrome):
            raise InputError("syndrome is on a GPU, but llr is on the host. Put both in one place.")
        if kind == "cuda":
            backend = partial(self.gpu(numbers).decode, devices=numbers)
        values = batch.host_array(llr, "array llr")
        if syndrome is not None:
            syndrome = batches.syndromes(code, syndrome, batches.frames_of(code, values)[0])
        careful = partial(with_second_try, self.job, backend)
        found, posterior = batches.decode(self.job, code, values, syndrome, careful, soft)
        return like(llr, found), like(llr, posterior) if soft else None
