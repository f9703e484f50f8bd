"""What floating point cannot weigh: LLRs that are too sure, and known symbols.

Variable-to-check messages saturate, and a check's own may be only half that limit, so it cannot
overrule a larger LLR. A true LLR of 20 is wrong twice in 10^9 times, but a user's may be on any
scale. Taking the symbols beyond half the limit as known, and peeling the others as erasures,
proves such an error if it ends in a contradiction. Only then is a failed frame rescaled for a
second try.

A known symbol's confidence is finite too, so enough wrong checks can overrule it. That is undone.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..algebra.tables import Tables, tables_of, times
from ..codes.graph import Edges
from ..core.arrays import Array, ceil_div
from ..core.llr import CERTAIN, bounded
from ..jit import int64, kernel
from .batches import Backend
from .rules import SUM_PRODUCT_LIMIT, Decoded, Decoding

_CHUNK_VALUES = 1 << 16


def with_second_try(
    job: Decoding, backend: Backend, llr: Array, syndrome: Array | None, soft: bool
) -> tuple[Decoded, Array | None]:
    """Decode a flat host batch whose LLRs may be wrong with any confidence."""
    found, posterior = backend(llr, syndrome, soft)
    if job.rule.saturation == math.inf:
        return found, posterior
    _keep_known(job, llr, found, posterior)
    if not found.converged.all():
        frames, rescaled = _rescaled(job, llr, syndrome, ~found.converged)
        if len(frames):
            again, softer = backend(rescaled, None if syndrome is None else syndrome[frames], soft)
            _keep_known(job, rescaled, again, softer)
            for whole, part in zip((*found, posterior), (*again, softer), strict=True):
                if whole is not None and part is not None:
                    whole[frames[again.converged]] = part[again.converged]
    return found, posterior


def _keep_known(job: Decoding, llr: Array, found: Decoded, posterior: Array | None) -> None:
    """Give overruled known symbols their values back. Their frames have then not converged."""
    if job.field.q > 2:
        chosen = np.take_along_axis(llr, found.words[..., None], axis=2)[..., 0]
        overruled = chosen <= -CERTAIN
        overruled[overruled] = chosen[overruled] <= llr[overruled].max(axis=1) - CERTAIN
        given = llr[overruled]
        found.words[overruled] = given.argmax(axis=1)
        given -= np.logaddexp.reduce(given, axis=1, keepdims=True)
    elif job.graph.heaviest_column * job.rule.saturation >= CERTAIN:
        values = bounded(llr)
        overruled = (abs(values) == CERTAIN) & (found.words != (values < 0))
        given = values[overruled]
        found.words[overruled] = given < 0
    else:
        return
    found.converged[overruled.any(axis=1)] = False
    if posterior is not None:
        posterior[overruled] = given


def _rescaled(
    job: Decoding, llr: Array, syndrome: Array | None, failed: Array
) -> tuple[Array, Array]:
    """Return the numbers of the failed frames that need it, and their LLRs scaled down."""
    limit, numbers, frames = job.rule.saturation, [], []
    sure = (limit if job.field.q > 2 else max(limit, SUM_PRODUCT_LIMIT)) / 2  # 20 at the least
    for number in _reaching(llr, np.flatnonzero(failed), sure):
        frame = bounded(llr[number])
        if frame.ndim == 1:
            best, margin = (frame < 0).astype(np.int64), abs(frame)
        else:
            frame -= frame.max(axis=1, keepdims=True)
            best, margin = frame.argmax(axis=1), -np.partition(frame, -2, axis=1)[:, -2]
        strong = margin[(margin >= sure) & (margin < CERTAIN)]
        sums = np.zeros(job.graph.m, np.int64)
        if syndrome is not None:
            sums += syndrome[number][job.graph.rows]
        if len(strong) and _contradicts(job, np.where(margin >= sure, best, -1), sums):
            # A typical one goes well under the limit, and two checks can overrule the largest.
            scaled = np.clip(frame * (limit / 3 / np.median(strong)), -0.8 * limit, 0.8 * limit)
            frames.append(np.where(abs(frame) < CERTAIN, scaled, frame))
            numbers.append(number)
    return np.array(numbers, np.intp), np.array(frames, np.float32)


def _reaching(llr: Array, numbers: Array, size: float) -> Iterator[int]:
    """Yield those of the numbered frames that hold an LLR of this size."""
    step = ceil_div(_CHUNK_VALUES, math.prod(llr.shape[1:]))
    for start in range(0, len(numbers), step):
        own = numbers[start : start + step]
        frames = llr[own].reshape(len(own), -1)
        if max(float(frames.max()), -float(frames.min())) >= size:
            yield from own[(frames.max(axis=1) >= size) | (frames.min(axis=1) <= -size)]


def _contradicts(job: Decoding, symbols: Array, sums: Array) -> bool:
    edges = job.graph.edges
    unknowns = np.diff(edges.row_start).astype(np.int64)
    rows = np.repeat(np.arange(job.graph.m), unknowns)
    queue = np.resize(np.append(np.flatnonzero(symbols >= 0), 0), job.graph.n)
    known = int(np.count_nonzero(symbols >= 0))
    _peel(tables_of(job.field), edges, rows, symbols, queue, known, unknowns, sums)
    return bool(sums[unknowns == 0].any())


@kernel
def _peel(
    field: Tables,
    edges: Edges,
    rows: Array,
    symbols: Array,
    queue: Array,
    end: int,
    unknowns: Array,
    sums: Array,
) -> None:
    """Add each known symbol into its checks. A check with one unknown left gives that too."""
    done = 0
    while done < end:
        column, done = queue[done], done + 1
        for edge in edges.column_edge[edges.column_start[column] : edges.column_start[column + 1]]:
            row = rows[edge]
            sums[row] ^= times(field, int64(edges.value[edge]), symbols[column])
            unknowns[row] -= 1
            if unknowns[row] != 1:
                continue
            for last in range(edges.row_start[row], edges.row_start[row + 1]):
                if symbols[edges.column[last]] < 0:
                    inverse = int64(field.exp[field.q - 1 - field.log[edges.value[last]]])
                    symbols[edges.column[last]] = times(field, inverse, sums[row])
                    queue[end], end = edges.column[last], end + 1
