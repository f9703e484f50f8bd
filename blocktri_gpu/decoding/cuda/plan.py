"""A decoding laid out for a GPU: the shape of a block, its tables, and where its state lives.

A small model gives each shape its clocks: the longest of issuing the instructions, of a block's
serial path over the blocks that an SM holds, and of moving the state that is in global memory. Of
the quickest, the one that does the least work is taken. This needs neither cupy nor a GPU.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...codes.graph import TannerGraph
from ...core.arrays import Array, ceil_div, owners_of, round_up, starts_of
from ...cuda.limits import WARP, Limits
from ..rules import Decoding
from .steps import IDLE, block_rows, by_size, steps_of

_POWERS = tuple(1 << power for power in range(10))
_MOST_THREADS, _MOST_BLOCKS = 512, 16  # in a block; on an SM, which every GPU allows
_REGISTERS, _OWN_REGISTERS = 1 << 16, 64  # of an SM; that a thread needs beside a row
_RESERVED_BYTES = 1024  # of shared memory, which CUDA keeps for each block
_HEAVIEST_UNROLLED = 52
_UNROLLED_EDGES = 160  # over all weights that get code of their own, which bounds the compile time
_TURNOVER = 35  # instructions of every warp when a frame ends, spread over four iterations
_MODEL_ERROR = 1.25  # shapes whose clocks are as close as this are told apart by their work
_BYTES_AN_INSTRUCTION = 32  # of global memory, which count as that much work
_GLOBAL_BYTES_AN_SM = 48 << 20  # of state: about a quarter of a GPU's memory
# The model's clocks: for an instruction on a serial path, a barrier, and a trip to the L2 cache.
SERIAL_CLOCKS, _BARRIER_CLOCKS, _TRIP_CLOCKS = 3, 30, 250
_ISSUED_A_CLOCK, _GLOBAL_BYTES_A_CLOCK = 2, 12  # for each SM


class BlockPlan(NamedTuple):
    defines: dict[str, object]  # the sizes and places, as the kernels name them
    tables: Array  # bytes
    threads: int
    frames: int  # that a block decodes at once
    shared_bytes: int  # of a block's state
    global_bytes: int
    steps: int  # of an iteration
    path_clocks: float  # of an iteration of one block, by the model


class _RowStorage(NamedTuple):
    """The 32-bit words that a rule's header uses. kernels/decode/rows.cuh explains the three."""

    scratch_words: int
    row_words: int
    edges_a_word: int


_ROW_STORAGE = {
    "fixed_min_sum": _RowStorage(2, 2, 8),
    "min_sum": _RowStorage(1, 3, 32),
    "sum_product": _RowStorage(4, 0, 1),
}


class _BlockShape(NamedTuple):
    steps: Array
    slots: int
    circulants: bool
    weights: Array  # of each step

    @property
    def threads(self) -> int:
        return round_up(int(self.steps.shape[1]) * self.slots, WARP)


class _Placement(NamedTuple):
    defines: dict[str, object]
    shared_bytes: int
    global_bytes: int


def plan_of(job: Decoding, limits: Limits) -> BlockPlan:
    return (_binary_plan if job.field.q == 2 else _field_plan)(job, limits)


def resident_blocks(limits: Limits, threads: int, shared_bytes: int, registers: int) -> int:
    """Return the blocks that an SM holds at once."""
    by_memory = limits.shared_per_sm // (round_up(shared_bytes, 256) + _RESERVED_BYTES)
    by_registers = _REGISTERS // (threads * round_up(registers, 8))
    return max(1, min(_MOST_BLOCKS, limits.threads_per_sm // threads, by_memory, by_registers))


def _placed(parts: dict[str, int], room: int) -> _Placement:
    """Give shared memory to each part in turn that still fits."""
    defines, used = dict[str, object](), {True: 0, False: 0}
    for name, size in parts.items():
        fits = used[True] + round_up(size, 16) <= room
        defines |= {f"{name}_SHARED": int(fits), f"{name}_AT": used[fits]}
        used[fits] += round_up(size, 16 if fits else 128)
    return _Placement(defines | {"GLOBAL_BYTES": used[False]}, used[True], used[False])


def _joined(tables: dict[str, Array]) -> tuple[dict[str, object], Array]:
    """Lay tables of 32-bit words end to end, and name their places."""
    parts = [np.pad(t.astype(np.uint32).ravel(), (0, 4 - t.size % 4)) for t in tables.values()]
    starts = starts_of(np.array([part.nbytes for part in parts]))
    places = {f"{name}_AT": int(start) for name, start in zip(tables, starts, strict=False)}
    return dict(places), np.concatenate(parts).view(np.uint8)


def _runs(sizes: Array) -> Array:
    """Return rows of a size and the number of neighbours that have it."""
    starts = np.flatnonzero(np.diff(sizes, prepend=-1))
    return np.column_stack([sizes[starts], np.diff(starts, append=len(sizes))])


def _quads(words: Array, each: int = 4) -> Array:
    return np.asarray(np.maximum(1, (words + each - 1) // each))


def _step_and_worker(steps: Array) -> tuple[Array, Array]:
    """Return the step and the worker of each item."""
    step, worker = np.nonzero(steps != IDLE)
    order = np.argsort(steps[step, worker])
    return step[order], worker[order]


def _places(steps: Array, quads: Array, pitch: int, item: Array, word: Array) -> Array:
    """Return where these words of these items lie, if an item's quads are `pitch` apart."""
    step, worker = _step_and_worker(steps)
    quad = starts_of(quads)[step[item]].astype(np.int64) + word // 4
    return np.asarray(4 * (quad * pitch + worker[item]) + word % 4)


def _entries(
    steps: Array, quads: Array, item: Array, word: Array, entry: Array, rest: int
) -> Array:
    """Return a table with the quads of each step's workers side by side."""
    table = np.full((int(quads.sum()), steps.shape[1], 4), rest, np.int64)
    table[starts_of(quads)[:-1], :, 0] = np.where(steps == IDLE, IDLE, rest)
    table.ravel()[_places(steps, quads, steps.shape[1], item, word)] = entry
    return table


class _Binary:
    """One shape of a block for a binary code, and what follows from it."""

    def __init__(
        self, job: Decoding, limits: Limits, needs: _RowStorage, shape: _BlockShape
    ) -> None:
        self.job, self.needs, self.shape, weights = job, needs, shape, shape.weights
        self.pack = 1 if job.rule.llr_format.itemsize == 4 else 2
        spare = min(255, _REGISTERS // round_up(shape.threads, 128) // 8 * 8) - _OWN_REGISTERS
        each = (
            needs.scratch_words + 1
        )  # and its address; a message's register is free once it is read
        # From sm_100 on, the assembler needs three for any rule, and more in the heaviest rows.
        heaviest = min(_HEAVIEST_UNROLLED, spare // max(3, each))
        kinds, counts = np.unique(
            weights[(weights > 0) & (weights <= heaviest)], return_counts=True
        )
        kinds = kinds[np.argsort(-counts, kind="stable")]
        self.unrolled = kinds[np.cumsum(kinds) <= _UNROLLED_EDGES]
        self.looped = ~np.isin(weights, self.unrolled)
        kept = needs.row_words + (weights + needs.edges_a_word - 1) // needs.edges_a_word
        self.quads = _quads(
            (kept if job.layered else weights) + self.looped * needs.scratch_words * weights
        )
        self.message_bytes = 16 * shape.threads * int(self.quads.sum())
        columns = 4 * shape.slots * job.graph.n
        parts = {
            "CONTROL": 16 * (1 + self.pack * shape.slots),
            "SHIFTS": 16 * int(_quads(weights, 2).sum()) * shape.circulants,
            "POSTERIORS": columns,
            "MESSAGES": self.message_bytes + 16 * shape.slots * (not job.layered),
            "CHANNEL": columns * (not job.layered),
        }
        self.state = _placed(parts, limits.shared_per_block)
        off_chip = {name for name in parts if not self.state.defines[f"{name}_SHARED"]}
        on_chip = {"CONTROL", "SHIFTS", "POSTERIORS"} if shape.circulants else {"CONTROL"}
        self.possible = max(parts.values()) < 1 << 32 and not off_chip & on_chip

        cost = 25 + (14 + 6 * needs.scratch_words) * weights * (1 + 2 * self.looped)  # of a row
        warps = ((shape.steps != IDLE).sum(axis=1) * shape.slots + WARP - 1) // WARP
        self.instructions = float((warps * cost + 8 * shape.threads // WARP).sum()) / shape.slots
        self.instructions += _TURNOVER * self.pack * shape.threads / WARP
        trips = 1 + ("POSTERIORS" in off_chip) if off_chip or not shape.circulants else 0
        waits = _TRIP_CLOCKS * trips + _BARRIER_CLOCKS * job.layered
        self.path = float(SERIAL_CLOCKS * cost.sum() + waits * len(weights))
        if not job.layered:  # a column waits for its table, and then for its messages
            trips = 1 + bool(off_chip & {"MESSAGES", "CHANNEL"})
            self.path += trips * _TRIP_CLOCKS * ceil_div(job.graph.n, shape.steps.shape[1])
        registers = _OWN_REGISTERS + each * int(self.unrolled.max(initial=0))
        blocks: float = resident_blocks(limits, shape.threads, self.state.shared_bytes, registers)
        blocks = min(blocks, _GLOBAL_BYTES_AN_SM / max(1, self.state.global_bytes))
        moved = 2 * self.message_bytes / shape.slots * ("MESSAGES" in off_chip)
        moved += (
            2 * max(4, 32 / shape.slots) * len(job.graph.edges.column) * ("POSTERIORS" in off_chip)
        )
        self.clocks = max(
            self.instructions / _ISSUED_A_CLOCK,
            self.path / (blocks * shape.slots),
            moved / _GLOBAL_BYTES_A_CLOCK,
        )
        self.work = self.instructions + moved / _BYTES_AN_INSTRUCTION
        if not shape.circulants:  # a table is fetched, and its scattered places meet in the banks
            conflicts = math.log2(WARP / shape.slots) / WARP
            fetching = 4 / shape.slots / _BYTES_AN_INSTRUCTION
            self.work += len(job.graph.edges.column) * (fetching + conflicts)

    def plan(self) -> BlockPlan:
        shape, graph = self.shape, self.job.graph
        rows, edges = owners_of(graph.edges.row_start), graph.edges
        ranks, none = np.arange(len(rows)) - edges.row_start[rows], np.zeros((0, 2), int)
        if shape.circulants:
            entries = self._shifts()
        else:
            places = edges.column.astype(np.int64) * 4 * shape.slots
            entries = _entries(shape.steps, _quads(shape.weights), rows, ranks, places, 0)
        column_runs, columns = (none, none) if self.job.layered else self._columns(rows, ranks)
        runs = _runs(shape.weights)
        at, tables = _joined(
            {
                "RUNS": np.append(runs, [0, 0]),
                "ENTRIES": entries,
                "ROWS": graph.rows[shape.steps],
                "COLUMN_RUNS": column_runs,
                "COLUMN_ENTRIES": columns,
            }
        )
        weights = [*self.unrolled, *["LOOPED"] * bool(self.looped.any() or not len(runs))]
        sizes = {
            **{name.upper(): words for name, words in self.needs._asdict().items()},
            "SLOTS": shape.slots,
            "WORKERS": shape.steps.shape[1],
            "CIRCULANTS": int(shape.circulants),
            "WEIGHTS": ", ".join(map(str, weights)),
            "COLUMN_RUNS": len(column_runs),
            "SHIFT_QUADS": entries.size // 4 * shape.circulants,
            "MESSAGE_QUADS": int(self.quads.sum()),
        }
        defines, in_shared, in_global = self.state
        frames, steps = self.pack * shape.slots, len(shape.steps)
        return BlockPlan(
            defines | at | sizes,
            tables,
            shape.threads,
            frames,
            in_shared,
            in_global,
            steps,
            self.path,
        )

    def _shifts(self) -> Array:
        """For each circulant, its shift as a fraction of Z, rounded up, and its first column."""
        found, weights = self.job.graph.circulants, self.shape.weights
        assert found
        starts = 2 * starts_of(_quads(weights, 2))
        table = np.zeros((starts[-1], 2), np.int64)
        at = starts[found.rows] + np.arange(len(found.rows)) - starts_of(weights)[found.rows]
        table[at, 0] = ((found.shifts << 32) + found.size - 1) // found.size
        table[at, 1] = found.columns * found.size * 4 * self.shape.slots
        return table

    def _columns(self, rows: Array, ranks: Array) -> tuple[Array, Array]:
        """For flooding, the runs and the table that `add_up_columns` reads."""
        shape, edges, n = self.shape, self.job.graph.edges, self.job.graph.n
        workers = shape.steps.shape[1]
        word = _places(shape.steps, self.quads, shape.threads // shape.slots, rows, ranks)
        message = (word // 4 * 16 * shape.slots + word % 4 * 4)[edges.column_edge]
        quads, owner = _quads(np.diff(edges.column_start) + 1), owners_of(edges.column_start)
        steps = by_size(quads, workers)
        table = _entries(
            steps,
            quads[steps[:, 0]],
            np.append(np.arange(n), owner),
            np.append(np.zeros(n, int), 1 + np.arange(len(owner)) - edges.column_start[owner]),
            np.append(np.arange(n) * 4 * shape.slots, message),
            self.message_bytes,
        )
        return _runs(quads[steps[:, 0]]), table


def _tabled_shapes(graph: TannerGraph, layered: bool) -> Iterator[_BlockShape]:
    weights = np.diff(graph.edges.row_start)
    for workers in _POWERS:
        steps = steps_of(graph, layered, workers)
        for slots in _POWERS:
            if slots <= WARP <= workers * slots <= _MOST_THREADS:
                yield _BlockShape(steps, slots, False, weights[steps[:, 0]])
        if 2 * graph.m <= steps.size:  # more workers would only stand idle
            return


def _circulant_shapes(graph: TannerGraph, layered: bool) -> Iterator[_BlockShape]:
    if (steps := block_rows(graph, layered)) is not None:
        for slots in _POWERS:
            if slots <= WARP and steps.shape[1] * slots <= _MOST_THREADS:
                yield _BlockShape(steps, slots, True, np.diff(graph.edges.row_start)[steps[:, 0]])


def _binary_plan(job: Decoding, limits: Limits) -> BlockPlan:
    needs = _ROW_STORAGE[job.rule.kernel]
    shapes = *_circulant_shapes(job.graph, job.layered), *_tabled_shapes(job.graph, job.layered)
    choices = [c for shape in shapes if (c := _Binary(job, limits, needs, shape)).possible]
    fewest = min(choice.clocks for choice in choices)
    quick = [choice for choice in choices if choice.clocks <= _MODEL_ERROR * fewest]
    return min(quick, key=lambda choice: (choice.work, choice.shape.slots)).plan()


def _field_plan(job: Decoding, limits: Limits) -> BlockPlan:
    graph, edges, q = job.graph, job.graph.edges, job.field.q
    team = min(WARP, max(1, q // 8))
    # The most teams that are at least half busy. A warp with no check costs next to nothing.
    steps = steps_of(graph, job.layered, WARP // team)
    while 2 * team * steps.shape[1] <= _MOST_THREADS // 2:
        wider = steps_of(graph, job.layered, 2 * steps.shape[1])
        if wider.size >= 2 * graph.m:
            break
        steps = wider
    workers = steps.shape[1]
    parts = {
        "CONTROL": 4,
        "WORD": 2 * graph.n,
        "SPECTRA": 4 * q * workers * graph.heaviest_row,
        "MESSAGES": 4 * q * len(edges.column) * (1 if job.layered else 2),
        "CHANNEL": 4 * q * graph.n,
    }
    defines, in_shared, in_global = _placed(parts, limits.shared_per_block)
    at, tables = _joined(
        {name.upper(): array for name, array in edges._asdict().items()}
        | {"LOG": job.field.log, "EXP": job.field.exp, "ROWS": graph.rows, "CHECKS": steps}
    )
    sizes = {"WORKERS": workers, "STEPS": len(steps), "M": graph.m, "EDGES": len(edges.column)}
    visits = len(steps) * graph.heaviest_row + ceil_div(graph.n, workers)
    path = visits * (SERIAL_CLOCKS * 80 * q // team + 4 * _TRIP_CLOCKS)
    return BlockPlan(
        defines | at | sizes, tables, team * workers, 1, in_shared, in_global, len(steps), path
    )
