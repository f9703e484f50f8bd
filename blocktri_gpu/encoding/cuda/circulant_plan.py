"""A circulant plan as the program of one warp, for kernels/encode/circulant.cu. No GPU is needed.

Rotations multiply as the powers of x do modulo x^Z - 1. So the plan is a dataflow whose
coefficients are those powers, and it is scheduled and allocated as any other. A warp's shared
memory holds, in words:

    0            zeros, which an absent term reads
    _STAGE       the message as it came; later a prefix sum, and then the interleaved blocks
    first_slot   the slots, an odd `stride` apart, so that a column of them lies in all the banks
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, ceil_div, owners_of, round_up, starts_of
from ...cuda.limits import WARP, Limits
from ..circulant import ZERO, CirculantPlan, RateMatching
from . import allocation, scheduling
from .allocation import NONE, LaneProgram
from .scheduling import Dataflow

_STAGE = 12
_PART_BITS, _PART_WORDS = 128, 4  # that a lane computes
_PADDING = 12  # words for a misaligned start, and for a window that starts at the last bit


class WarpPlan(NamedTuple):
    """The kernel's arguments, and the steps that `program` holds, with addresses for slots."""

    blocks: CirculantPlan
    parts: int
    stride: int
    first_slot: int
    warp_words: int
    table: Array
    rows: int
    prefix_row: int
    prefix_slot: int
    program: LaneProgram
    most_warps: int  # in a block

    def shared_bytes(self, warps: int) -> int:
        return self.table.nbytes + 4 * warps * self.warp_words

    def instructions(self, layout: str) -> float:
        """Estimate a word's PTX instructions. The factors are from the emulator's counts."""
        blocks, chunk = self.blocks, _PART_BITS if layout == "packed" else 16
        reads, writes = (ceil_div(bits, WARP * chunk) for bits in (blocks.k, blocks.n))
        fills = ceil_div(len(blocks.inputs), WARP // self.parts)
        joins = fills * ((_PART_BITS - 1) // blocks.z) + writes * ((chunk - 1) // blocks.z)
        moving = 30 * reads + 60 * writes + 50 * fills + 35 * joins
        return 300 + moving + 50 * self.rows + blocks.interleaved * blocks.z / 30


def without_unsent(
    plan: CirculantPlan, matching: RateMatching
) -> tuple[CirculantPlan, RateMatching]:
    """Take the parity blocks that are not sent out of a rate matcher's word, and renumber the rest.

    Those that another sum reads become temporaries. The others have lost their terms already.
    """
    block, bit = np.divmod(matching.word, plan.z)
    in_word, is_read = np.zeros((2, plan.slots), bool)
    in_word[plan.inputs] = in_word[block[matching.word != ZERO]] = is_read[plan.source] = True
    kept = (in_word | is_read)[plan.target]
    if plan.interleaved or not kept.any():  # any run of interleaved columns meets all the blocks
        return plan, matching
    slot = np.argsort(np.lexsort((~is_read & ~in_word, ~in_word))).astype(np.int32)
    shorter = replace(
        plan,
        contiguous=int(in_word.sum()),
        inputs=slot[plan.inputs],
        level_start=np.unique(starts_of(kept.astype(np.int32))[plan.level_start]),
        target=slot[plan.target[kept]],
        prefix=plan.prefix[kept],
        op_start=plan.op_start[np.append(kept, True)],
        source=slot[plan.source],
    )
    word = np.where(matching.word == ZERO, ZERO, slot[block] * plan.z + bit)
    return shorter, matching._replace(word=word)


def _shape(plan: CirculantPlan, lanes: int) -> Dataflow:
    """Shorten chains and split rows. A prefix sum ends as a copy, for the kernel to accumulate.

    No rotation may be moved across it, so meanwhile its result counts as an input. The
    coefficient of a shift s is s + 1, so that 1 leaves a block as it is.
    """
    results = plan.target[plan.prefix]
    target = np.where(plan.prefix, plan.slots, plan.target)
    graph = scheduling.make_graph(
        np.append(plan.inputs, results), target, plan.op_start, plan.source, plan.shift + 1
    )
    graph = scheduling.scan_chains(graph, lambda a, b: (a + b - 2) % plan.z + 1, lanes)
    terms = graph.target[owners_of(graph.start)], graph.source, graph.coefficient
    copy = results, np.full(len(results), plan.slots), np.ones(len(results), np.int32)
    after = np.flatnonzero(graph.target == plan.slots)[: len(results)] + 1
    target = np.insert(graph.target, after, results)
    return scheduling.split_rows(scheduling.from_terms(plan.inputs, target, [terms, copy]))[0]


def _first_bits(z: int, parts: int, shifts: Array) -> Array:
    """Return where each part of a sum starts to read each of its terms, as (parts, terms)."""
    return (_PART_BITS * np.arange(parts)[:, None] + shifts) % z


def _parts_needed(graph: Dataflow, plan: CirculantPlan) -> Array:
    """Count the parts of each operation that are read. Only rotations read past the Z bits."""
    needed = np.zeros(graph.values, np.int64)
    needed[: plan.blocks] = needed[plan.target[plan.prefix]] = ceil_div(plan.z, _PART_BITS)
    for o in reversed(range(len(graph.target))):
        terms = slice(graph.start[o], graph.start[o + 1])
        first = _first_bits(plan.z, needed[graph.target[o]], graph.coefficient[terms] - 1)
        last = first.max(axis=0, initial=-_PART_BITS)
        np.maximum.at(needed, graph.source[terms], ceil_div(last, _PART_BITS) + 1)
    return needed[graph.target]


def _assign_steps(graph: Dataflow, parts: Array) -> Array:
    """Fill each step's lanes: first with what delays the end, and then with the heaviest sums.

    A step takes as long as its heaviest sum, so like goes with like.
    """
    height, weight = scheduling.measure(graph)[1][graph.target], np.diff(graph.start)
    owner, step = owners_of(graph.start), np.full(len(parts), NONE)
    known = np.zeros(graph.values, bool)
    known[graph.inputs] = True
    while (waiting := step == NONE).any():
        # A path is urgent if the steps that the remaining work needs anyway do not cover it.
        urgent = height + 1 >= min(height[waiting].max() + 1, parts[waiting].sum() // WARP)
        waiting[owner[~known[graph.source]]] = False
        ready, now, free = np.flatnonzero(waiting), step.max() + 1, WARP
        for o in ready[np.lexsort((-height[ready], -weight[ready], ~urgent[ready]))]:
            if parts[o] <= free:
                step[o], free, known[graph.target[o]] = now, free - parts[o], True
    return step


def _deal_parts(placed: LaneProgram, z: int, parts: Array, words: Array) -> LaneProgram:
    """Give each part of an operation a lane. Slots become words, and coefficients their shifts."""
    steps = len(placed.step_start) - 1
    slots = np.full((steps * WARP, placed.slots.shape[1]), NONE, np.int32)
    shifts, free = np.zeros(slots.shape, np.uint16), WARP * np.arange(steps)
    for o, step in enumerate(owners_of(placed.step_start)[placed.row]):
        own, lanes = placed.slots[placed.row[o]], slice(free[step], free[step] + parts[o])
        first = _first_bits(z, parts[o], placed.coefficients[placed.row[o]].astype(int) - 1)
        first[:, 0] = _PART_BITS * np.arange(parts[o])
        slots[lanes] = np.where(own == NONE, NONE, words[own] + first // 32)
        shifts[lanes], free[step] = first % 32, lanes.stop
    starts, inputs = WARP * np.arange(steps + 1), words[placed.input_slots]
    return placed._replace(input_slots=inputs, step_start=starts, slots=slots, coefficients=shifts)


def _rows_of(words: Array, shifts: Array) -> Array:
    """Return the one or two rows of a step, as (rows, WARP, 4)."""
    present = words != NONE
    terms = int(np.flatnonzero(present.any(axis=0)).max(initial=0))
    entries = np.where(present, 32 * 4 * words + shifts, 0)
    entries[:, 0] = 8 * 4 * np.maximum(words[:, 0], 0) + terms
    return entries.reshape(WARP, 2, 4).swapaxes(0, 1)[: 1 + terms // 4]


def make_plan(plan: CirculantPlan, limits: Limits) -> WarpPlan | None:
    """Return the warp's program, if a block fits its lanes and a word fits shared memory."""
    z, parts = plan.z, ceil_div(plan.z + _PART_BITS - 1, _PART_BITS)
    if parts > WARP or 4 * parts * len(plan.source) > limits.shared_per_block:
        return None
    graph = _shape(plan, WARP // parts)
    needed = _parts_needed(graph, plan)
    step = _assign_steps(graph, needed)
    placed = allocation.place(graph, step, np.arange(plan.blocks), 1)

    interleaved = round_up(z, _PART_BITS) // 32 * plan.interleaved
    first_slot = _STAGE + max(ceil_div(plan.k, 32), interleaved) + _PADDING
    stride = _PART_WORDS * parts + 1
    words = first_slot + stride * np.arange(placed.slot_count + 1)
    program = _deal_parts(placed, z, needed, words)
    allocation.spread_over_banks(program)

    ends = program.step_start[1:-1]
    steps = list(map(_rows_of, np.split(program.slots, ends), np.split(program.coefficients, ends)))
    prefix_row, prefix_slot = sum(map(len, steps)), 0
    for o in np.flatnonzero(np.isin(graph.target, plan.target[plan.prefix])):
        prefix_row = sum(map(len, steps[: step[o] + 1]))
        prefix_slot = int(words[placed.slots[placed.row[o], 0]])
        if step[o] + 1 == len(steps):  # the kernel accumulates only between two steps
            steps.append(np.zeros((1, WARP, 4), np.int64))
    rows = sum(map(len, steps))
    inputs = np.pad(program.input_slots, (0, -len(plan.inputs) % 4))
    table = np.append(np.concatenate(steps), inputs).astype(np.uint32)

    warp_words = round_up(int(words[-1]) + _PADDING, 4)
    most = min((limits.shared_per_block - table.nbytes) // (4 * warp_words), WARP)
    layout = parts, stride, first_slot, warp_words
    chosen = WarpPlan(plan, *layout, table, rows, prefix_row, prefix_slot, program, most)
    return chosen if most > 0 else None
