"""Random binary codewords for the compiled loop: the stages Source and Encode, bit-sliced.

A slot of the schedule is one vector of 32-bit words, with a frame in each bit. Messages are drawn
with frames across the SIMD lanes, and 32 x 32 transposes lead into the slots and out of them.
"""

from typing import NamedTuple

import numpy as np

from ..channel.streams import GROUP, MESSAGE, RandomStream
from ..core.arrays import Array, ceil_div, round_up
from ..encoding.schedule import Schedule
from ..jit import linked_kernel, subroutine
from ..jit.philox import philox_of_frames
from ..jit.vectors import LANES, Pointer, advanced, aligned, integers, scalars, vectors

FRAMES = 32 * LANES  # that are encoded at once


class Plan(NamedTuple):
    inputs: Array  # the slot of each random bit. That of a shortened or spare one is never read.
    target: Array
    op_start: Array
    source: Array
    wanted: Array  # the 32-bit words of a codeword that hold a sent bit


class Scratch(NamedTuple):
    slots: Array
    tiles: Array
    words: Array  # a row for each frame, with its first bit lowest


def plan_of(schedule: Schedule, is_free: Array, sent: Array) -> Plan:
    inputs = np.full(round_up(len(is_free), 32), round_up(schedule.slots, 32))
    inputs[np.flatnonzero(is_free)] = schedule.inputs[is_free]
    arrays = inputs, schedule.target, schedule.op_start, schedule.source, np.unique(sent // 32)
    return Plan(*(np.array(array, np.int32) for array in arrays))


def new_scratch(schedule: Schedule) -> Scratch:
    shapes = (round_up(schedule.slots, 32) + 1, LANES), (4 * 32, LANES)
    slots, tiles = (aligned(shape, np.int32) for shape in shapes)
    return Scratch(slots, tiles, np.zeros((FRAMES, ceil_div(schedule.n, 32)), np.int32))


@subroutine
def _transpose(tile: Pointer) -> None:
    """Exchange bit b of vector f with bit f of vector b, in every lane."""
    distance, mask = 16, 0xFFFF
    while distance:
        for pair in range(16):
            low = pair + (pair & -distance)
            differ = (tile[low] >> distance ^ tile[low + distance]) & mask
            tile[low], tile[low + distance] = (
                tile[low] ^ differ << distance,
                tile[low + distance] ^ differ,
            )
        distance >>= 1
        mask ^= mask << distance & 0xFFFFFFFF


@linked_kernel
def encode(
    plan: Plan, stream: RandomStream, scratch: Scratch, first: int, count: int, is_last: int
) -> None:
    """Fill the rows of `words` with the next FRAMES frames, whenever `first` has come round."""
    if first % FRAMES:
        return
    slots, tiles, inputs = vectors(scratch.slots), vectors(scratch.tiles), scalars(plan.inputs)
    for position in range(len(plan.inputs) // 32):
        if position % GROUP < LANES:  # its block of the generator gives three later words too
            index = position // GROUP * LANES + position % GROUP
            for f in range(32):
                frame = stream.frame + first + f * LANES
                a, b, c, d = philox_of_frames(index, MESSAGE, frame, stream.key0, stream.key1)
                tiles[f], tiles[32 + f], tiles[64 + f], tiles[96 + f] = a, b, c, d
            for word in range(position, min(position + GROUP, len(plan.inputs) // 32), LANES):
                tile = advanced(tiles, 32 * (word - position) // LANES)
                _transpose(tile)
                for bit in range(32):
                    slots[inputs[32 * word + bit]] = tile[bit]
    target, start, source = scalars(plan.target), scalars(plan.op_start), scalars(plan.source)
    for op in range(len(plan.target)):
        total = integers(0)
        for term in range(start[op], start[op + 1]):
            total = total ^ slots[source[term]]
        slots[target[op]] = total
    words, values, pitch = scalars(scratch.words), scalars(scratch.tiles), scratch.words.shape[1]
    for i in range(len(plan.wanted)):
        word = scalars(plan.wanted)[i]
        for bit in range(32):
            tiles[bit] = slots[32 * word + bit]
        _transpose(tiles)
        for frame in range(FRAMES):
            words[frame * pitch + word] = values[frame]
