"""The launch plan for a device's limits: where the slots live, and the shape of a thread block.

Slots live in shared memory if they fit. A tile then has one warp where an SM holds many tiles, and
a team of warps where it holds few. The whole team moves the tile in and out, and as many of its
lanes run the program as the program can keep busy. Otherwise slots live in global memory.
"""

from copy import deepcopy
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...algebra.field import Field, get_field
from ...core.arrays import Array, ceil_div, round_up
from ...cuda.limits import WARP, Limits
from . import allocation, scheduling, tables
from .allocation import LaneProgram
from .scheduling import Dataflow

SECTOR_TILES = 8  # the tiles whose slots fill one 32-byte sector
STAGING_PADDING = 256  # words past the message that misaligned rows can reach while staged

_WANTED_WARPS = 24  # on each SM, to hide the latency of global memory
_MOST_WARPS, _FEWEST_WARPS = 32, 4  # in a block
_WAVES = 8  # of blocks: enough to even out the last one, and few enough to load tables seldom
_MOST_SLOTS = 0xFFFF  # a packet names a slot in 16 bits
_RESERVED_SHARED = 1024  # bytes that the driver keeps for each block
_THREADS_BY_REGISTERS = 1024  # on an SM, at 64 registers a thread
_BUSY = 0.75  # more lanes are taken only while this share of them has work
_GLOBAL_LANES = 512  # operations a level, below which a chain is worth a scan
_THIN_LEVEL = 128  # operations; one block runs these sooner than a new launch starts


class SharedPlan(NamedTuple):
    program: LaneProgram
    lanes: int  # that run the program, for each tile
    team: int  # warps for each tile
    tiles: int  # in a block
    stride: int  # words from one tile to the next
    staging_offset: int
    shared_bytes: int
    most_blocks: int  # in a launch; beyond that, a block strides over the grid


class PackedPlan(NamedTuple):
    program: LaneProgram
    lanes: int  # that run the program
    width: int  # of a slot, in words
    threads: int
    shared_bytes: int


class GlobalPlan(NamedTuple):
    program: LaneProgram
    launches: list[tuple[int, int, int]]  # first level, end level, operations in the first


class Window(NamedTuple):
    """The columns that one block moves between a batch and slots in global memory."""

    columns: int
    threads: int
    stride: int
    shared_bytes: int


def transfer_window(limits: Limits, packed: bool) -> Window:
    """The narrow window stays under 48 KB. Packed rows are short, and waste less in a wide one."""

    def window(columns: int) -> Window:
        stride = tile_stride(columns + STAGING_PADDING)
        return Window(columns, columns // 4, stride, 4 * SECTOR_TILES * stride)

    wide = window(2048)
    return wide if packed and wide.shared_bytes <= limits.shared_per_block else window(1024)


def make_plan(
    graph: Dataflow, field: Field, n: int, limits: Limits, sliced: bool, staged: bool
) -> SharedPlan | GlobalPlan:
    """`staged` says that the inputs come in rows, and so pass through the staged form.

    A block takes SECTOR_TILES tiles of a sliced batch, or it would use only part of each sector.
    """
    fewest_tiles = SECTOR_TILES if sliced else 1
    return _in_shared(graph, field, n, limits, fewest_tiles, staged) or _in_global(graph, field, n)


def tile_stride(words: int) -> int:
    """Return a stride at which four neighbouring slots of eight tiles lie in 32 banks."""
    return round_up(words, WARP) + WARP // SECTOR_TILES


def _staging_offset(input_slots: Array) -> int:
    """Return the lowest offset at which no message symbol's slot lies past its own staged group."""
    lead = input_slots // WARP - np.arange(len(input_slots)) // WARP
    return max(0, int(lead.max())) * WARP


def _in_shared(
    graph: Dataflow, field: Field, n: int, limits: Limits, fewest_tiles: int, staged: bool
) -> SharedPlan | None:
    table_bytes = 4 * tables.shared_words(field)
    room = min((limits.shared_per_block - table_bytes) // (4 * fewest_tiles), _MOST_SLOTS)
    if tile_stride(n) > room:
        return None

    def blocks_per_sm(tiles: int, words: int) -> int:
        needed = table_bytes + 4 * tiles * words + _RESERVED_SHARED
        return max(1, limits.shared_per_sm // needed)

    team = 1
    while True:
        tiles = max(fewest_tiles, _FEWEST_WARPS // team)
        warps = tiles * team * blocks_per_sm(tiles, n + STAGING_PADDING)
        if warps >= _WANTED_WARPS or tiles * team == _MOST_WARPS:
            break
        team *= 2

    shaped, step, lanes = _widest_busy(graph, field, team * WARP)
    program = allocation.place(shaped, step, np.arange(n), lanes)
    offset = _staging_offset(program.input_slots) if staged else 0
    staging_end = offset + len(program.input_slots) + STAGING_PADDING if staged else 0
    stride = tile_stride(max(program.slot_count, staging_end))
    if stride > room:
        return None
    while tiles * stride > room * fewest_tiles:
        tiles //= 2
    allocation.spread_over_banks(program)
    resident = min(blocks_per_sm(tiles, stride), limits.threads_per_sm // (tiles * team * WARP))
    most_blocks = _WAVES * max(1, resident) * limits.sms
    shared_bytes = table_bytes + 4 * tiles * stride
    return SharedPlan(program, lanes, team, tiles, stride, offset, shared_bytes, most_blocks)


def resident_blocks(limits: Limits, threads: int, shared_bytes: int) -> int:
    """Return how many blocks an SM holds at once."""
    by_memory = limits.shared_per_sm // (shared_bytes + _RESERVED_SHARED)
    return max(1, min(by_memory, min(limits.threads_per_sm, _THREADS_BY_REGISTERS) // threads))


def _packed_block(n: int, slots: int, width: int) -> tuple[int, int]:
    """Return the threads that hold all the squares, and the bytes for the slots or the rows."""
    rows = 16 + WARP * width * (ceil_div(n, 8) + 15)
    return round_up(width * ceil_div(n, WARP), WARP), max(4 * width * slots, rows)


def packed_widths(n: int, limits: Limits, slots: int = 0) -> list[int]:
    """List the widest slots of which an SM holds two blocks, and then the narrowest, if any fit.

    With two blocks, one computes while the other waits for global memory.
    """

    def fits(width: int) -> bool:
        threads, size = _packed_block(n, slots or n + n // WARP, width)
        if width > 1 and resident_blocks(limits, threads, size) < 2:
            return False
        most_threads = min(_MOST_WARPS * WARP, limits.threads_per_sm)
        return threads <= most_threads and size <= limits.shared_per_block

    return [*islice(filter(fits, (4, 2)), 1), 1] if fits(1) and slots <= _MOST_SLOTS else []


def packed_plans(graph: Dataflow, n: int, limits: Limits) -> list[PackedPlan]:
    """Return a plan for each of the widths. They differ only in the order of their terms."""
    if not (widths := packed_widths(n, limits)):
        return []
    threads = _packed_block(n, n, widths[0])[0]
    shaped, step, lanes = _widest_busy(graph, get_field(2), 1 << threads.bit_length() - 1)
    placed = allocation.place(shaped, step, np.arange(n) + np.arange(n) // WARP, lanes)
    plans = []
    for width in packed_widths(n, limits, placed.slot_count):
        program = deepcopy(placed)
        allocation.spread_over_banks(program, width)
        threads, size = _packed_block(n, program.slot_count, width)
        plans.append(PackedPlan(program, lanes, width, max(threads, lanes), size))
    return plans


def _widest_busy(graph: Dataflow, field: Field, lanes: int) -> tuple[Dataflow, Array, int]:
    """Halve the lanes until the program keeps them busy, or one warp is left."""
    while True:
        shaped, root = scheduling.split_rows(scheduling.scan_chains(graph, field.mul, lanes))
        step = scheduling.assign_steps(shaped, root, lanes)
        if lanes == WARP or len(step) >= _BUSY * lanes * (step.max(initial=0) + 1):
            return shaped, step, lanes
        lanes //= 2


def _in_global(graph: Dataflow, field: Field, n: int) -> GlobalPlan:
    shaped, root = scheduling.split_rows(scheduling.scan_chains(graph, field.mul, _GLOBAL_LANES))
    # A bound on the width of a level is a bound on the partial sums that are alive.
    step = scheduling.assign_steps(shaped, root, max(n, _GLOBAL_LANES))
    program = allocation.place(shaped, step, np.arange(n), WARP // SECTOR_TILES)
    sizes = np.diff(program.step_start)
    wide = sizes > _THIN_LEVEL
    firsts = np.flatnonzero(wide | np.append(True, wide[:-1])[: len(wide)]).tolist()
    ends = [*firsts[1:], len(sizes)]
    launches = [
        (first, end, int(sizes[first]) if wide[first] else 1)
        for first, end in zip(firsts, ends, strict=False)
    ]
    return GlobalPlan(program, launches)
