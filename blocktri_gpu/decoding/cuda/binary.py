"""The shapes that a block can take for a binary code: what each costs, and its tables.

kernels/decode/binary.cuh and rows.cuh read them. This needs neither cupy nor a GPU.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...codes.graph import TannerGraph
from ...core.arrays import Array, ceil_div, owners_of, round_up, starts_of
from ...cuda.limits import WARP, Limits
from ..rules import Decoding
from ..silence import leaves_of
from .cost import BARRIER_CLOCKS, REGISTERS, SERIAL_CLOCKS, TRIP_CLOCKS, Cost
from .layout import entries_of, joined, placed, places_of, quads_of, runs_of
from .steps import IDLE, block_rows, by_size, silent_steps, steps_of

MOST_THREADS = 512
_POWERS = tuple(1 << power for power in range(10))
_OWN_REGISTERS = 64  # that a thread needs beside a row
_HEAVIEST_UNROLLED = 52
_UNROLLED_EDGES = 160  # over all kinds that get code of their own, which bounds the compile time
_TURNOVER = 35  # instructions of every warp when a frame ends, spread over four iterations
_SECTOR = 32  # bytes of global memory, which count as the work of one instruction
_SILENT_SHARE = 1 / 8  # of the edges; fewer do not repay looking for silent checks
_SKIPPED, _LEAFED = (1 << 32) - 2, 1 << 30  # as in kernels/decode/rows.cuh


class RowStorage(NamedTuple):
    """The 32-bit words that a rule's header uses. kernels/decode/rows.cuh explains the three."""

    scratch_words: int
    row_words: int
    edges_a_word: int


class _Shape(NamedTuple):
    steps: Array
    slots: int
    circulants: bool
    weights: Array  # of each step
    leaves: Array  # the columns that can make checks silent; none, if too few steps could be

    @property
    def threads(self) -> int:
        return round_up(int(self.steps.shape[1]) * self.slots, WARP)


def _shapes(graph: TannerGraph, layered: bool) -> Iterator[_Shape]:
    weights, is_leaf = np.diff(graph.edges.row_start), leaves_of(graph)

    def with_slots(steps: Array, circulants: bool) -> Iterator[_Shape]:
        workers, leaves = steps.shape[1], np.flatnonzero(is_leaf)
        silent = steps[silent_steps(graph, layered, steps, is_leaf)]
        if weights[silent[silent != IDLE]].sum() <= _SILENT_SHARE * weights.sum():
            leaves = leaves[:0]
        for slots in _POWERS:
            if slots <= WARP and (1 if circulants else WARP) <= workers * slots <= MOST_THREADS:
                yield _Shape(steps, slots, circulants, weights[steps[:, 0]], leaves)

    if (rows := block_rows(graph, layered)) is not None:
        yield from with_slots(rows, True)
    for workers in _POWERS:
        steps = steps_of(graph, layered, workers)
        yield from with_slots(steps, False)
        if workers >= WARP and (steps[:, -1] == IDLE).all():  # more would only stand idle
            return


def _first_leaf(graph: TannerGraph) -> int:
    """Return the block column from which on every column is one check's alone, and its last."""
    edges, is_last = graph.edges, np.zeros(graph.n, bool)
    ends = edges.row_start[1:][np.diff(edges.row_start) > 0]
    is_last[edges.column[ends - 1]] = True
    shared = np.flatnonzero(~(is_last & leaves_of(graph)))
    return round_up(int(shared.max(initial=0)) + 1, graph.lift)


def plans_of(job: Decoding, limits: Limits, needs: RowStorage) -> Iterator["BinaryPlan"]:
    """Yield a plan for each shape. Leaves make way where the posteriors miss shared memory."""
    for shape in _shapes(job.graph, job.layered):
        plan = BinaryPlan(job, limits, needs, shape, job.graph.n)
        if shape.circulants and not plan.state.defines["POSTERIORS_SHARED"]:
            split = BinaryPlan(job, limits, needs, shape, _first_leaf(job.graph))
            plan = split if split.state.defines["POSTERIORS_SHARED"] else plan
        if plan.possible:
            yield plan


class BinaryPlan:
    """One shape of a block. The posteriors from `first_leaf` on lie apart, in global memory."""

    def __init__(
        self, job: Decoding, limits: Limits, needs: RowStorage, shape: _Shape, first_leaf: int
    ) -> None:
        self._job, self._needs, self._shape, self._first_leaf = job, needs, shape, first_leaf
        self.leaves, self.steps, weights = shape.leaves, len(shape.steps), shape.weights
        self.halves = job.rule.kernel == "fixed_min_sum"  # the rule in half precision
        self._kinds, edges = weights, job.graph.edges
        if first_leaf < job.graph.n:
            last = edges.column[edges.row_start[shape.steps[:, 0] + 1] - 1]
            self._kinds = weights + _LEAFED * ((last >= first_leaf) & (weights > 0))
        self._unrolled = self._unrolled_kinds()
        self._looped = ~np.isin(self._kinds, self._unrolled)
        kept = needs.row_words + (weights + needs.edges_a_word - 1) // needs.edges_a_word
        self._quads = quads_of(
            (kept if job.layered else weights) + self._looped * needs.scratch_words * weights
        )
        self._message_bytes = 16 * shape.threads * int(self._quads.sum())
        frames, column = (1 + self.halves) * shape.slots, 4 * shape.slots
        self.frames = frames
        flooded = column * job.graph.n * (not job.layered)
        parts = {
            "CONTROL": 16 * (1 + frames),
            "SHIFTS": 16 * int(quads_of(weights, 2).sum()) * shape.circulants,
            "POSTERIORS": column * first_leaf,
            "LEAVES": column * (job.graph.n - first_leaf),
            "MESSAGES": self._message_bytes + 16 * shape.slots * (not job.layered),
            "CHANNEL": flooded,
            "PREVIOUS": flooded * bool(len(self.leaves)),
        }
        # Only links with silent checks use PREVIOUS, so it takes no room from other blocks.
        self.state = placed(parts, limits.shared_per_block, apart=("LEAVES", "PREVIOUS"))
        off_chip = {
            name for name in parts if parts[name] and not self.state.defines[f"{name}_SHARED"]
        }
        self.possible = max(parts.values()) < 1 << 32 and not off_chip & {"CONTROL", "SHIFTS"}
        self.cost = self._cost(frames, off_chip - {"PREVIOUS"})
        self.work = (self.cost.instructions + self.cost.moved / _SECTOR) / shape.slots
        if not shape.circulants:  # a table is fetched, and its scattered places meet in the banks
            conflicts = math.log2(WARP / shape.slots) / WARP
            self.work += len(edges.column) * (4 / shape.slots / _SECTOR + conflicts)

    def _unrolled_kinds(self) -> Array:
        weights = self._shape.weights
        spare = min(255, REGISTERS // round_up(self._shape.threads, 128) // 8 * 8) - _OWN_REGISTERS
        # An edge takes its scratch and its address; a message's register is free once it is read.
        # From sm_100 on, the assembler needs three for any rule, and more in the heaviest rows.
        heaviest = min(_HEAVIEST_UNROLLED, spare // max(3, self._needs.scratch_words + 1))
        fitting = self._kinds[(weights > 0) & (weights <= heaviest)]
        kinds, counts = np.unique(fitting, return_counts=True)
        kinds = kinds[np.argsort(-counts, kind="stable")]
        return np.asarray(kinds[np.cumsum(kinds % _LEAFED) <= _UNROLLED_EDGES])

    def _cost(self, frames: int, off_chip: set[str]) -> Cost:
        shape, graph, layered = self._shape, self._job.graph, self._job.layered
        scratch_words, slots = self._needs.scratch_words, shape.slots
        each_edge = 14 + 6 * scratch_words + 2 * (shape.circulants and "POSTERIORS" in off_chip)
        row = 25 + each_edge * shape.weights * (1 + 2 * self._looped)
        warps = ((shape.steps != IDLE).sum(axis=1) * slots + WARP - 1) // WARP
        instructions = float((warps * row + 8 * shape.threads // WARP).sum())
        instructions += _TURNOVER * frames * shape.threads / WARP
        trips = 1 + ("POSTERIORS" in off_chip) if off_chip or not shape.circulants else 0
        waits = TRIP_CLOCKS * trips + BARRIER_CLOCKS * layered
        path = float(SERIAL_CLOCKS * row.sum() + waits * self.steps)
        if not layered:  # a column waits for its table, and then for its messages
            trips = 1 + bool(off_chip & {"MESSAGES", "CHANNEL"})
            path += trips * TRIP_CLOCKS * ceil_div(graph.n, shape.steps.shape[1])
        # Under a circulant, neighbouring lanes share the sectors of their posteriors.
        cell = 4 * slots if shape.circulants else max(4 * slots, _SECTOR)
        cells = len(graph.edges.column) if "POSTERIORS" in off_chip else graph.n - self._first_leaf
        moved = 2 * (self._message_bytes * ("MESSAGES" in off_chip) + cell * cells)
        heaviest = int((self._unrolled % _LEAFED).max(initial=0))
        registers = _OWN_REGISTERS + (scratch_words + 1) * heaviest
        _, in_shared, in_global = self.state
        return Cost(
            shape.threads,
            frames,
            graph.n,
            registers,
            in_shared,
            in_global,
            instructions,
            path,
            moved,
        )

    @cached_property
    def defines(self) -> dict[str, object]:
        shape = self._shape
        looped = ["LOOPED"] * bool(self._looped.any() or not self.steps)
        kinds = [*self._unrolled, *["SKIPPED"] * bool(len(self.leaves)), *looped]
        return {
            **self.state.defines,
            **self._whole_tables[0],
            **{name.upper(): words for name, words in self._needs._asdict().items()},
            "SLOTS": shape.slots,
            "WORKERS": shape.steps.shape[1],
            "CIRCULANTS": int(shape.circulants),
            "KINDS": ", ".join(map(str, kinds)),
            "FIRST_LEAF": self._first_leaf,
            "SILENT": int(len(self.leaves) > 0),
            "COLUMN_RUNS": self._column_runs,
            "SHIFT_QUADS": int(quads_of(shape.weights, 2).sum()) * shape.circulants,
            "MESSAGE_QUADS": int(self._quads.sum()),
        }

    def tables(self, erased: Array | None = None) -> Array:
        """Return the bytes of the tables, for frames in which these columns have the LLR 0."""
        if erased is None or not len(self.leaves):
            return self._whole_tables[1]
        graph, steps = self._job.graph, self._shape.steps
        silent = silent_steps(graph, self._job.layered, steps, erased & leaves_of(graph))
        return self._tables(silent)[1]

    @cached_property
    def _whole_tables(self) -> tuple[dict[str, object], Array]:
        return self._tables(np.zeros(self.steps, bool))

    def _tables(self, silent: Array) -> tuple[dict[str, object], Array]:
        """Only the last table's size depends on the silent steps, so one kernel reads them all."""
        shape, graph = self._shape, self._job.graph
        rows, edges = owners_of(graph.edges.row_start), graph.edges
        ranks, none = np.arange(len(rows)) - edges.row_start[rows], np.zeros((0, 2), int)
        if shape.circulants:
            entries = self._shifts()
        else:
            places = edges.column.astype(np.int64) * 4 * shape.slots
            entries = entries_of(shape.steps, quads_of(shape.weights), rows, ranks, places, 0)
        runs, columns = (none, none) if self._job.layered else self._columns(rows, ranks, silent)
        return joined(
            {
                "RUNS": self._runs(~silent),
                "SILENT_RUNS": self._runs(silent),
                "ENTRIES": entries,
                "ROWS": graph.rows[shape.steps],
                "COLUMN_RUNS": runs,
                "COLUMN_ENTRIES": columns,
            }
        )

    def _runs(self, taken: Array) -> Array:
        """Return the runs that take these steps and skip the others, and then zeros."""
        end = np.flatnonzero(taken).max(initial=-1) + 1
        runs = runs_of(np.where(taken, self._kinds.astype(np.int64), _SKIPPED)[:end])
        entries = quads_of(self._shape.weights, 2 if self._shape.circulants else 4)
        passed = np.column_stack([starts_of(entries), starts_of(self._quads)])
        skips = np.flatnonzero(runs[:, 0] == _SKIPPED)
        lengths = np.diff(passed[starts_of(runs[:, 1])], axis=0)[skips]
        runs = np.insert(runs, skips + 1, lengths, axis=0)
        room = 2 * self.steps if len(self.leaves) else len(runs)
        return np.pad(runs, ((0, room + 1 - len(runs)), (0, 0)))

    def _shifts(self) -> Array:
        """For each circulant, its shift as a fraction of Z, rounded up, and its first column."""
        found, weights = self._job.graph.circulants, self._shape.weights
        assert found
        starts = 2 * starts_of(quads_of(weights, 2))
        table = np.zeros((starts[-1], 2), np.int64)
        at = starts[found.rows] + np.arange(len(found.rows)) - starts_of(weights)[found.rows]
        table[at, 0] = ((found.shifts << 32) + found.size - 1) // found.size
        table[at, 1] = found.columns * found.size * 4 * self._shape.slots
        return table

    @cached_property
    def _column_runs(self) -> int:
        """Silent checks lower the degrees, so with leaves there is a run for every size."""
        if self._job.layered:
            return 0
        sizes = np.unique(quads_of(np.diff(self._job.graph.edges.column_start) + 1))
        return int(sizes[-1]) if len(self.leaves) else len(sizes)

    def _columns(self, rows: Array, ranks: Array, silent: Array) -> tuple[Array, Array]:
        """For flooding, the runs and the table that `each_column` reads."""
        shape, graph = self._shape, self._job.graph
        edges, n, workers = graph.edges, graph.n, shape.steps.shape[1]
        word = places_of(shape.steps, self._quads, shape.threads // shape.slots, rows, ranks)
        message = word // 4 * 16 * shape.slots + word % 4 * 4
        is_silent, is_own = np.isin(rows, shape.steps[silent]), np.zeros(n, bool)
        is_own[edges.column[is_silent]] = True
        is_own &= leaves_of(graph)
        heard = edges.column_edge[(~is_silent | is_own[edges.column])[edges.column_edge]]
        owner = edges.column[heard]
        degrees = np.bincount(owner, minlength=n)
        quads = quads_of(degrees + 1)
        steps = by_size(np.where(is_own, quads.max() + 1, quads), workers)  # own leaves come last
        table = entries_of(
            steps,
            quads[steps[:, 0]],
            np.append(np.arange(n), owner),
            np.append(np.zeros(n, int), 1 + np.arange(len(owner)) - starts_of(degrees)[owner]),
            np.append(np.arange(n) * 4 * shape.slots, message[heard]),
            self._message_bytes,
        )
        own = is_own[steps[:, 0]]
        runs = runs_of(quads[steps[~own, 0]])
        runs = np.pad(runs, ((0, self._column_runs - len(runs)), (0, 0)))
        return np.vstack([runs, [1, own.sum()]]), table
