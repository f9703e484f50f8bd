"""One decoding on one GPU: its constants there, the size of its launches, and the launch."""

import copy
from collections.abc import Mapping, Sized
from typing import NamedTuple, Self

import cupy
import numpy as np

from ...core.arrays import ceil_div
from ...core.llr import CERTAIN
from ...cuda import launch
from ...cuda.arrays import DeviceArray
from ...cuda.limits import Limits
from ...cuda.structs import struct_of, symbol_type
from ...errors import DeviceError, option
from .. import rules
from ..rules import Decoding
from .plan import BlockPlan, plan_of, resident_blocks

# A GPU that drives a display kills a kernel after about 2 s. This is about 1 s.
_WATCHED_CLOCKS = 1 << 30
_CONSTANTS = {"CERTAIN": CERTAIN} | {
    name: getattr(rules, name) for name in ("NEGLIGIBLE", "FLOOR", "TINY", "CHANNEL_LIMIT", "TIE")
}


class _Settings(NamedTuple):
    """The structure of the same name in kernels/decode/work.cuh."""

    iterations: int
    early_stop: bool
    per_step: float
    step: float
    limit: float
    certain: float


def defines_of(job: Decoding, plan: BlockPlan) -> dict[str, object]:
    return {
        **launch.field_defines(job.field),
        **{name: f"{value!r}f" for name, value in _CONSTANTS.items()},
        **plan.defines,
        "SYMBOL": symbol_type(job.field.q),
        "RULE": f'"decode/{job.rule.kernel}.cuh"',
        "N": job.graph.n,
        "LAYERED": int(job.layered),
        "THREADS": plan.threads,
    }


def _settings_of(job: Decoding) -> DeviceArray:
    llr_format = job.rule.llr_format
    numbers = _Settings(job.iterations, job.early_stop, 1 / llr_format.step, *llr_format[1:])
    return launch.upload(np.append(struct_of(numbers), struct_of(job.rule)))


class Launcher:
    """Runs a kernel whose first arguments are those of `Work`. Use it with its device current.

    `limits` replaces what the device reports, so that a short code can take a long code's kernels.
    """

    def __init__(
        self,
        job: Decoding,
        file: str,
        name: str,
        defines: Mapping[str, object],
        limits: Limits | None,
    ) -> None:
        device = launch.current_device()
        limits = limits or launch.limits(device)
        self.plan = plan = plan_of(job, limits)
        self.defines = defines_of(job, plan) | dict(defines)
        self._kernel = launch.kernel(file, name, **self.defines)
        self._tables, self._settings = launch.upload(plan.tables), _settings_of(job)

        self.resident = resident_blocks(
            limits, plan.threads, plan.shared_bytes, self._kernel.registers
        )
        room = cupy.cuda.runtime.memGetInfo()[0] // 4  # for state in global memory
        self.blocks = max(1, min(limits.sms * self.resident, room // max(1, plan.global_bytes)))
        self.most_frames = 1 << 30
        if cupy.cuda.Device(device).attributes.get("KernelExecTimeout"):
            # Frames in turn in one frame slot, if each runs to its last iteration.
            turns = int(_WATCHED_CLOCKS / ((job.iterations + 1) * max(1, plan.path_clocks)))
            if not turns:
                raise DeviceError(
                    f"cuda:{device} drives a display, and would stop a kernel that takes as long "
                    f"as one frame may. Lower {option('iterations')}, or use "
                    f"{option('schedule', 'grouped')} or {option('device', 'cpu')}."
                )
            self.blocks = min(self.blocks, limits.sms * turns)  # blocks on one SM slow each other
            self.most_frames = min(self.most_frames, turns * limits.sms * plan.frames)

    def with_settings(self, job: Decoding) -> Self:
        """Return the same kernel and plan, for a job that differs only in its iterations."""
        other = copy.copy(self)
        other._settings = _settings_of(job)
        return other

    def blocks_for(self, frames: int) -> int:
        return min(self.blocks, ceil_div(frames, self.plan.frames))

    def launch(self, iterations: Sized, converged: Sized, *arguments: object) -> None:
        """Queue the decoding of a frame for each element of these two results."""
        plan, blocks = self.plan, self.blocks_for(len(iterations))
        state, taken = cupy.empty(blocks * plan.global_bytes, np.uint8), cupy.zeros(1, np.uint32)
        work = self._settings, self._tables, state, taken, len(iterations), iterations, converged
        self._kernel(blocks, plan.threads, *work, *arguments, shared=plan.shared_bytes)
