"""The kernel variants for binary codes: vectorised slots for packed words, and circulants."""

import cupy
import numpy as np

from ...core.arrays import Array, ceil_div, round_up
from ...cuda import launch
from ...cuda.launch import DeviceBatch
from ...cuda.limits import WARP, Limits
from ..circulant import ZERO, RateMatching
from .allocation import NONE
from .circulant_plan import WarpPlan
from .job import TRIAL_BLOCKS, TileJob, describe
from .plan import PackedPlan, resident_blocks

_BINARY = {"Q": 2, "P": 2, "DEGREE": 1}
_FEWEST_WARPS = 4  # in a block, to share the loading of the program
_BUSY_WARPS = 8  # on an SM; fewer cannot hide the latency of their own instructions
_GATHER_BLOCK = 128
_GATHERED_RUN, _GATHERED_BITS = 60, 640  # instructions for 32 bits in a row, and from anywhere


class Packed:
    """The general program, with a block for each 32, 64 or 128 packed words."""

    def __init__(self, plan: PackedPlan, n: int, limits: Limits) -> None:
        self.plan, self.words = plan, WARP * plan.width
        self.trial_words = self.words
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
        plan, n = self.plan, min(self._n, job.columns)
        launch.kernel("encode/packed.cu", "encode_packed", **_BINARY)(
            ceil_div(job.tiles, plan.width),
            plan.threads,
            *(job.messages, job.codewords, self._k, n, plan.width, self._input_slots),
            *(self._operations, len(plan.program.step_start) - 1, plan.lanes),
            shared=plan.shared_bytes,
        )


class Circulant:
    """The circulant program, with a warp for each word."""

    words = 1

    def __init__(self, plan: WarpPlan, limits: Limits) -> None:
        self.plan, self._limits = plan, limits
        self._table = launch.upload(plan.table)
        self.trial_words = TRIAL_BLOCKS * plan.most_warps

    def cost(self, count: int, layout: str) -> float:
        slowing = max(1, _BUSY_WARPS / self.plan.most_warps)
        return ceil_div(count, self._limits.sms) * self.plan.instructions(layout) * slowing

    def run(self, job: TileJob, first: int = 0) -> None:
        """Write each word from column `first` on."""
        plan, blocks, count, sms = self.plan, self.plan.blocks, job.messages.rows, self._limits.sms
        warps = min(plan.most_warps, max(_FEWEST_WARPS, ceil_div(count, min(sms, job.most_blocks))))
        shared = plan.shared_bytes(warps)
        # Blocks are persistent, so that each loads the program once.
        resident = sms * resident_blocks(self._limits, warps * WARP, shared)
        defines = {"LAYOUT": job.layout.upper(), "INTERLEAVED": int(blocks.interleaved > 0)}
        launch.kernel("encode/circulant.cu", "encode_circulant", **_BINARY, **defines)(
            min(ceil_div(count, warps), resident, job.most_blocks),
            warps * WARP,
            *(job.messages, job.codewords, blocks.z, len(blocks.inputs)),
            *(blocks.contiguous, blocks.interleaved, first, min(blocks.n, job.columns)),
            *(plan.parts, plan.stride, plan.first_slot),
            *(plan.warp_words, self._table, len(plan.table), plan.rows),
            *(plan.prefix_row, plan.prefix_slot, job.invalid),
            shared=shared,
        )


class Gather:
    """Fills packed rows with the bits of others at some positions. ZERO gives 0."""

    def __init__(self, positions: Array) -> None:
        self.bits = len(positions)
        groups = np.pad(positions, (0, -self.bits % 32), constant_values=ZERO).reshape(-1, 32)
        is_run = (np.diff(groups) == 1).all(axis=1) & (groups[:, 0] != ZERO)
        self._runs = launch.upload(np.where(is_run, groups[:, 0], -1), np.int32)
        self._positions = launch.upload(positions, np.int32)
        self.instructions = float(np.where(is_run, _GATHERED_RUN, _GATHERED_BITS).sum()) / WARP

    def run(self, words: DeviceBatch, result: DeviceBatch, most: int) -> None:
        bits = min(self.bits, most)
        launch.kernel("encode/extract.cu", "extract_packed", **_BINARY)(
            (ceil_div(bits, 32 * _GATHER_BLOCK), min(words.rows, launch.MAX_GRID[1])),
            _GATHER_BLOCK,
            *(words, self._runs, self._positions, bits, result),
        )


class RateMatched:
    """The circulant program for a rate matcher's packed words.

    A gather before it puts in the shortened bits. One after it picks the bits that are sent, unless
    they lie in a row.
    """

    words = 1

    def __init__(self, whole: Circulant, matching: RateMatching, limits: Limits) -> None:
        self._whole, self._sms, (_, message, word) = whole, limits.sms, matching
        self._before, self._after = Gather(message) if ZERO in message else None, Gather(word)
        self.trial_words = whole.trial_words
        self._first = int(word[0])
        self._run = int(np.cumprod(word == self._first + np.arange(len(word))).sum())
        ends_in_zeros = (word[self._run : round_up(self._run, 8)] == ZERO).all()
        self._direct = round_up(self._run, 8) if ends_in_zeros else self._run  # columns of a job

    def cost(self, count: int, layout: str) -> float:
        gathering = self._before.instructions if self._before else 0
        gathering += self._after.instructions * (self._direct < self._after.bits)
        return self._whole.cost(count, layout) + gathering * count / self._sms

    def run(self, job: TileJob) -> None:
        blocks, count = self._whole.plan.blocks, job.messages.rows
        if self._before:
            messages = cupy.empty((count, ceil_div(blocks.k, 8)), np.uint8)
            self._before.run(job.messages, describe(messages), blocks.k)
            job = job._replace(messages=describe(messages))
        if job.columns <= self._direct:
            self._whole.run(job._replace(columns=min(self._run, job.columns)), self._first)
        else:
            codewords = cupy.empty((count, ceil_div(blocks.n, 8)), np.uint8)
            self._whole.run(job._replace(codewords=describe(codewords), columns=blocks.n))
            self._after.run(describe(codewords), job.codewords, job.columns)
