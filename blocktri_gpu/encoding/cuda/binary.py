"""The kernel variants for binary codes: vectorised slots for packed words, and circulants."""

import cupy
import numpy as np

from ...core.arrays import ceil_div, round_up
from ...cuda import launch
from ...cuda.arrays import DeviceArray
from ...cuda.launch import DeviceBatch
from ...cuda.limits import WARP, Limits
from ..circulant import RateMatching
from .allocation import NONE
from .circulant_plan import WarpPlan
from .job import TileJob, describe
from .plan import PackedPlan, resident_blocks

_BINARY = {"Q": 2, "P": 2, "DEGREE": 1}
_FEWEST_WARPS = 4  # in a block, to share the loading of the program
_BUSY_WARPS = 8  # on an SM; fewer cannot hide the latency of their own instructions
_GATHER_BLOCK = 128
_GATHERED_BIT = 20 / WARP  # instructions of a warp


class Packed:
    """The general program, with a block for each 32, 64 or 128 packed words."""

    def __init__(self, plan: PackedPlan, n: int, limits: Limits) -> None:
        self.plan, self.words = plan, WARP * plan.width
        slots = plan.program.input_slots
        self._k, self._n, self._sms = len(slots), n, limits.sms
        padded = np.pad(slots, (0, round_up(self._k, WARP) - self._k), constant_values=NONE)
        # The casts turn NONE into all ones. The kernel fetches one step ahead.
        self._input_slots = launch.upload(padded.reshape(-1, WARP).T, np.uint16)
        steps = np.pad(plan.program.slots, ((0, plan.lanes), (0, 0)))
        self._operations = launch.upload(steps, np.uint16)

    def cost(self, count: int, layout: str) -> float:
        width, rows = self.plan.width, len(self.plan.program.slots)
        block = (50 + 7 * width) * rows / WARP + width * (self._k + self._n)
        return ceil_div(count, self.words * self._sms) * block

    def run(self, job: TileJob) -> None:
        plan = self.plan
        launch.kernel("encode/packed.cu", "encode_packed", **_BINARY)(
            ceil_div(job.tiles, plan.width),
            plan.threads,
            *(job.messages, job.codewords, self._k, self._n, plan.width, self._input_slots),
            *(self._operations, len(plan.program.step_start) - 1, plan.lanes),
            shared=plan.shared_bytes,
        )


class Circulant:
    """The circulant program, with a warp for each word."""

    words = 1

    def __init__(self, plan: WarpPlan, limits: Limits) -> None:
        self.plan, self._limits = plan, limits
        self._table = launch.upload(plan.table)

    def cost(self, count: int, layout: str) -> float:
        slowing = max(1, _BUSY_WARPS / self.plan.most_warps)
        return ceil_div(count, self._limits.sms) * self.plan.instructions(layout) * slowing

    def run(self, job: TileJob) -> None:
        plan, blocks, count, sms = self.plan, self.plan.blocks, job.messages.rows, self._limits.sms
        warps = min(plan.most_warps, max(_FEWEST_WARPS, ceil_div(count, sms)))
        shared = plan.shared_bytes(warps)
        # Blocks are persistent, so that each loads the program once.
        resident = sms * resident_blocks(self._limits, warps * WARP, shared)
        defines = {"LAYOUT": job.layout.upper(), "INTERLEAVED": int(blocks.interleaved > 0)}
        launch.kernel("encode/circulant.cu", "encode_circulant", **_BINARY, **defines)(
            min(ceil_div(count, warps), resident),
            warps * WARP,
            *(job.messages, job.codewords, blocks.z, len(blocks.inputs)),
            *(blocks.contiguous, blocks.interleaved, plan.parts, plan.stride, plan.first_slot),
            *(plan.warp_words, self._table, len(plan.table), plan.rows),
            *(plan.prefix_row, plan.prefix_slot, job.invalid),
            shared=shared,
        )


class RateMatched:
    """The circulant program for a rate matcher's packed words, with a gather before and after."""

    words = 1

    def __init__(self, whole: Circulant, matching: RateMatching, limits: Limits) -> None:
        self._whole, self._sms = whole, limits.sms
        self._message = launch.upload(matching.message, np.int32)
        self._word = launch.upload(matching.word, np.int32)

    def cost(self, count: int, layout: str) -> float:
        gathering = _GATHERED_BIT * (len(self._message) + len(self._word))
        return self._whole.cost(count, layout) + gathering * count / self._sms

    def run(self, job: TileJob) -> None:
        blocks, count = self._whole.plan.blocks, job.messages.rows
        arrays = [cupy.empty((count, ceil_div(bits, 8)), np.uint8) for bits in (blocks.k, blocks.n)]
        messages, codewords = map(describe, arrays)
        gather_bits(job.messages, self._message, messages)
        self._whole.run(job._replace(messages=messages, codewords=codewords))
        gather_bits(codewords, self._word, job.codewords)


def gather_bits(words: DeviceBatch, positions: DeviceArray, result: DeviceBatch) -> None:
    """Fill packed rows with the bits of others at these int32 positions. ZERO gives 0."""
    launch.kernel("encode/extract.cu", "extract_packed", **_BINARY)(
        (ceil_div(len(positions), 8 * _GATHER_BLOCK), min(words.rows, launch.MAX_GRID[1])),
        _GATHER_BLOCK,
        *(words, positions, len(positions), result),
    )
