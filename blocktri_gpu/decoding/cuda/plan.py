"""A decoding laid out for a GPU: the shape of a block, its tables, and where its state lives.

The model of cost.py gives each shape its clocks. For a full device, the one that does the least
work is taken from among the quickest. Smaller batches get shapes of their own where that saves
more than a launch costs. This needs neither cupy nor a GPU.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array, ceil_div
from ...cuda.limits import WARP, Limits
from ..rules import Decoding
from . import binary
from .binary import MOST_THREADS, BinaryPlan, RowStorage
from .cost import SERIAL_CLOCKS, TRIP_CLOCKS, Cost
from .layout import joined, placed
from .steps import steps_of

_MODEL_ERROR = 1.25  # shapes whose clocks are as close as this are not told apart by them
_LAUNCH_CLOCKS = 15_000  # of a launch and its downloads, spread over ten iterations
_SMALL_BATCHES = 1024, 64, 1
_FIELD_REGISTERS, _FIELD_INSTRUCTIONS = 96, 80  # of a thread; for each value of an edge

_ROW_STORAGE = {
    "fixed_min_sum": RowStorage(2, 2, 8),
    **dict.fromkeys(["min_sum", "clamped_min_sum"], RowStorage(1, 3, 32)),
    **dict.fromkeys(["sum_product", "wide_sum_product"], RowStorage(4, 0, 1)),
}


class FieldPlan:
    """Over GF(2^p) a block decodes one frame, whatever the batch."""

    frames, halves, leaves = 1, False, np.arange(0)

    def __init__(self, job: Decoding, limits: Limits) -> None:
        graph, edges, q = job.graph, job.graph.edges, job.field.q
        team = min(WARP, max(1, q // 8))
        # The most teams that are at least half busy. A warp with no check costs next to nothing.
        steps = steps_of(graph, job.layered, WARP // team)
        while 2 * team * steps.shape[1] <= MOST_THREADS // 2:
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
        defines, in_shared, in_global = placed(parts, limits.shared_per_block)
        at, self._tables = joined(
            {name.upper(): array for name, array in edges._asdict().items()}
            | {"LOG": job.field.log, "EXP": job.field.exp, "ROWS": graph.rows, "CHECKS": steps}
        )
        sizes = {"WORKERS": workers, "STEPS": len(steps), "M": graph.m, "EDGES": len(edges.column)}
        self.defines, self.steps = defines | at | sizes, len(steps)
        visits = len(steps) * graph.heaviest_row + ceil_div(graph.n, workers)
        path = visits * (SERIAL_CLOCKS * _FIELD_INSTRUCTIONS * q // team + 4 * TRIP_CLOCKS)
        values = q * len(edges.column)
        # A value is read or written six times as a message, and twice as a spectrum or a channel's.
        uses = {"MESSAGES": 6, "SPECTRA": 2, "CHANNEL": 2}
        moved = 4 * values * sum(uses[name] for name in uses if not defines[f"{name}_SHARED"])
        self.cost = Cost(
            team * workers, 1, q * graph.n, _FIELD_REGISTERS, in_shared, in_global,
            _FIELD_INSTRUCTIONS * values / WARP, path, moved,
        )  # fmt: skip

    def tables(self, erased: Array | None = None) -> Array:
        return self._tables


BlockPlan = BinaryPlan | FieldPlan


def plans_of(job: Decoding, limits: Limits) -> Sequence[BlockPlan]:
    """Return the plan for a full device, and then any for smaller batches."""
    if job.field.q > 2:
        return [FieldPlan(job, limits)]
    choices = list(binary.plans_of(job, limits, _ROW_STORAGE[job.rule.kernel]))
    fewest = min(choice.cost.clocks(limits) for choice in choices)
    quick = [choice for choice in choices if choice.cost.clocks(limits) <= _MODEL_ERROR * fewest]
    plans = [min(quick, key=lambda choice: (choice.work, choice.cost.frames))]
    for frames in _SMALL_BATCHES:
        best = min(choices, key=lambda c: (c.cost.clocks(limits, frames), c.cost.path))
        if variant_for([*plans, best], limits, frames) == len(plans):
            plans.append(best)
    return plans


def variant_for(plans: Sequence[BlockPlan], limits: Limits, frames: int) -> int:
    """Return the place of the first plan that is about as quick on this batch as any."""
    clocks = [frames * plan.cost.clocks(limits, max(1, frames)) for plan in plans]
    enough = _MODEL_ERROR * min(clocks) + _LAUNCH_CLOCKS
    return next(place for place, own in enumerate(clocks) if own <= enough)
