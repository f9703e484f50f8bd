"""Where a block's state and tables lie. A quad is four words of 32 bits, which one load fetches."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, round_up, starts_of
from .steps import IDLE


class Placement(NamedTuple):
    defines: dict[str, object]
    shared_bytes: int
    global_bytes: int


def placed(parts: dict[str, int], room: int, apart: tuple[str, ...] = ()) -> Placement:
    """Give shared memory to each part in turn that still fits, but for those kept apart."""
    defines, used = dict[str, object](), {True: 0, False: 0}
    for name, size in parts.items():
        fits = name not in apart and used[True] + round_up(size, 16) <= room
        defines |= {f"{name}_SHARED": int(fits), f"{name}_AT": used[fits]}
        used[fits] += round_up(size, 16 if fits else 128)
    return Placement(defines, used[True], used[False])


def joined(tables: dict[str, Array]) -> tuple[dict[str, object], Array]:
    """Lay tables of 32-bit words end to end, and name their places."""
    parts = [np.pad(t.astype(np.uint32).ravel(), (0, 4 - t.size % 4)) for t in tables.values()]
    starts = starts_of(np.array([part.nbytes for part in parts]))
    places = {f"{name}_AT": int(start) for name, start in zip(tables, starts, strict=False)}
    return dict(places), np.concatenate(parts).view(np.uint8)


def runs_of(sizes: Array) -> Array:
    """Return rows of a size and the number of neighbours that have it."""
    starts = np.flatnonzero(np.diff(sizes, prepend=-1))
    return np.column_stack([sizes[starts], np.diff(starts, append=len(sizes))])


def quads_of(words: Array, each: int = 4) -> Array:
    return np.asarray(np.maximum(1, (words + each - 1) // each))


def _step_and_worker(steps: Array) -> tuple[Array, Array]:
    """Return the step and the worker of each item."""
    step, worker = np.nonzero(steps != IDLE)
    order = np.argsort(steps[step, worker])
    return step[order], worker[order]


def places_of(steps: Array, quads: Array, pitch: int, item: Array, word: Array) -> Array:
    """Return where these words of these items lie, if an item's quads are `pitch` apart."""
    step, worker = _step_and_worker(steps)
    quad = starts_of(quads)[step[item]].astype(np.int64) + word // 4
    return np.asarray(4 * (quad * pitch + worker[item]) + word % 4)


def entries_of(
    steps: Array, quads: Array, item: Array, word: Array, entry: Array, rest: int
) -> Array:
    """Return a table with the quads of each step's workers side by side."""
    table = np.full((int(quads.sum()), steps.shape[1], 4), rest, np.int64)
    table[starts_of(quads)[:-1], :, 0] = np.where(steps == IDLE, IDLE, rest)
    table.ravel()[places_of(steps, quads, steps.shape[1], item, word)] = entry
    return table
