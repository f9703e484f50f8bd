"""One decoding on one GPU: its constants there, the size of its launches, and the launch."""

import copy
import math
from collections.abc import Mapping, Sized
from functools import cached_property
from typing import NamedTuple, Self

import cupy
import numpy as np

from ...core.arrays import Array, ceil_div, round_up
from ...core.llr import CERTAIN
from ...cuda import launch
from ...cuda.arrays import DeviceArray
from ...cuda.launch import Kernel
from ...cuda.limits import Limits
from ...cuda.structs import struct_of, symbol_type
from ...errors import DeviceError, option
from .. import rules
from ..rules import Decoding
from .cost import resident_blocks
from .plan import BlockPlan, plans_of, variant_for

_NAMES = "NEGLIGIBLE", "LARGE", "SUM_PRODUCT_LIMIT", "FLOOR", "TINY", "CHANNEL_LIMIT", "TIE"
_CONSTANTS = {"CERTAIN": CERTAIN} | {name: getattr(rules, name) for name in _NAMES}


class _Settings(NamedTuple):
    """The structure of the same name in kernels/decode/work.cuh."""

    iterations: int
    rounds: int
    early_stop: bool
    per_step: float
    step: float
    limit: float
    certain: float


def _state_bytes(plan: BlockPlan, pauses: bool) -> int:
    """A block that pauses saves a quad for each thread, and its shared memory, behind its state."""
    cost = plan.cost
    return cost.global_bytes + pauses * round_up(16 * cost.threads + cost.shared_bytes, 128)


def defines_of(job: Decoding, plan: BlockPlan, pauses: bool) -> dict[str, object]:
    return {
        **launch.field_defines(job.field),
        **{name: f"{value!r}f" for name, value in _CONSTANTS.items()},
        **plan.defines,
        "SYMBOL": symbol_type(job.field.q),
        "RULE": f'"decode/{job.rule.kernel}.cuh"',
        "N": job.graph.n,
        "LAYERED": int(job.layered),
        "THREADS": plan.cost.threads,
        "PAUSES": int(pauses),
        "SAVED_AT": plan.cost.global_bytes,
        "SHARED_QUADS": plan.cost.shared_bytes // 16,
        "GLOBAL_BYTES": _state_bytes(plan, pauses),
    }


def _settings_of(job: Decoding, rounds: int) -> DeviceArray:
    llr_format = job.rule.llr_format
    numbers = _Settings(
        job.iterations, rounds, job.early_stop, 1 / llr_format.step, *llr_format[1:]
    )
    return launch.upload(np.append(struct_of(numbers), struct_of(job.rule)))


class Paths(NamedTuple):
    """What a test must do to reach all of a plan's kernel."""

    frames: int  # that a block decodes at once; one more is put into a slot that was used
    halves: bool  # two frames share each register
    silent: bool  # checks are left out if `plan.leaves` are erased
    pauses: bool  # a block carries its state from one launch to the next


class Launcher:
    """Runs a kernel whose first arguments are those of `Work`. Use it with its device current.

    It has the plan for a full device, and `for_batch` gives the launcher for a smaller batch.
    `limits` replaces what the device reports, so that a short code can take a long code's kernels.
    `erased` marks columns whose LLRs are 0 in every frame.
    """

    most_frames = 1 << 30

    def __init__(
        self,
        job: Decoding,
        file: str,
        name: str,
        defines: Mapping[str, object],
        limits: Limits | None,
        erased: Array | None = None,
    ) -> None:
        self._job, self._file, self._name, self._more_defines = job, file, name, dict(defines)
        self._limits, self._erased = limits or launch.limits(launch.current_device()), erased
        self._plans = plans_of(job, self._limits)
        self._rounds: int | None = None
        self._last_erased: tuple[Array, DeviceArray] | None = None
        self.variant, self._variants, self._is_pinned = 0, dict[int, Self](), False

    @property
    def plan(self) -> BlockPlan:
        return self._plans[self.variant]

    @property
    def paths(self) -> Paths:
        plan, pauses = self.plan, self._limits.kernel_clocks < math.inf
        return Paths(plan.frames, plan.halves, len(plan.leaves) > 0, pauses)

    @property
    def defines(self) -> dict[str, object]:
        return defines_of(self._job, self.plan, self.paths.pauses) | self._more_defines

    @cached_property
    def resident(self) -> int:
        cost = self.plan.cost
        return resident_blocks(
            self._limits, cost.threads, cost.shared_bytes, self._kernel.registers
        )

    @cached_property
    def blocks(self) -> int:
        room = cupy.cuda.runtime.memGetInfo()[0] // 4  # for state in global memory
        return int(max(1, min(self._limits.sms * self.resident, room // max(1, self._state_bytes))))

    def for_batch(self, frames: int) -> Self:
        if self._is_pinned or len(self._plans) == 1:
            return self
        return self._variant(variant_for(self._plans, self._limits, frames))

    def pinned(self) -> Self:
        """Return a launcher that keeps this plan for every batch."""
        other = self._without()
        other._is_pinned = True
        return other

    def variants(self) -> list[Self]:
        """Return every launcher that `for_batch` can."""
        return [self._variant(place) for place in range(len(self._plans))]

    def with_settings(self, job: Decoding, rounds: int | None = None) -> Self:
        """Return the same kernel and plan, for a job that differs only in its iterations.

        If blocks pause at all, they then do so after at most `rounds` iterations.
        """
        other = self._without("_settings")
        other._job, other._rounds, other._is_pinned = job, rounds, True
        return other

    def for_llrs(self, llr: Array) -> Self:
        """Return the same kernel and plan, less the checks that are silent in all these frames."""
        if not self.paths.silent or not len(llr):
            return self
        erased = np.zeros(self._job.graph.n, bool)
        erased[self.plan.leaves] = ~cupy.asnumpy(llr.any(axis=0))[self.plan.leaves]
        if not erased.any():
            return self
        last = self._last_erased  # a link's batches are all alike
        if not last or not np.array_equal(last[0], erased):
            self._last_erased = last = erased, launch.upload(self.plan.tables(erased))
        other = self._without()
        other._kernel, other._settings, other.blocks = self._kernel, self._settings, self.blocks
        other._tables = last[1]
        return other

    def blocks_for(self, frames: int) -> int:
        return min(self.blocks, ceil_div(frames, self.plan.frames))

    def launch(self, iterations: Sized, converged: Sized, *arguments: object) -> None:
        """Queue the decoding of a frame for each element of these two results.

        Under a watchdog this waits, and launches again for as long as any block has paused.
        """
        cost, blocks = self.plan.cost, self.blocks_for(len(iterations))
        state = cupy.empty(blocks * self._state_bytes, np.uint8)
        taken = cupy.zeros(1 + blocks, np.uint32)
        work = self._settings, self._tables, state, taken, len(iterations), iterations, converged
        while True:
            self._kernel(blocks, cost.threads, *work, *arguments, shared=cost.shared_bytes)
            if not self.paths.pauses or not taken.get()[1:].any():
                return

    @property
    def _state_bytes(self) -> int:
        return _state_bytes(self.plan, self.paths.pauses)

    @cached_property
    def _kernel(self) -> Kernel:
        return launch.kernel(self._file, self._name, **self.defines)

    @cached_property
    def _tables(self) -> DeviceArray:
        return launch.upload(self.plan.tables(self._erased))

    @cached_property
    def _settings(self) -> DeviceArray:
        rounds = self.plan.cost.rounds_a_launch(self._limits, self.blocks)
        if not rounds:
            raise DeviceError(
                f"cuda:{launch.current_device()} drives a display, and would stop a kernel that "
                f"takes as long as one iteration of this code. Use {option('device', 'cpu')}, "
                "or a GPU with no display."
            )
        return _settings_of(self._job, min(rounds, self._rounds or rounds))

    def _variant(self, place: int) -> Self:
        if place != self.variant and place not in self._variants:
            other = self._without("_kernel", "_tables", "_settings", "resident", "blocks")
            other.variant, self._variants[place] = place, other
        return self._variants.get(place, self)

    def _without(self, *cached: str) -> Self:
        """Return a copy that works these out anew."""
        other = copy.copy(self)
        other._variants, other._last_erased = {}, None
        for name in cached:
            vars(other).pop(name, None)
        return other
