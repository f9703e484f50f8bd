"""Where methods write their equations, in any order, to be flattened into a schedule.

Values 0 to n - 1 are the codeword's symbols, and later ones are temporaries. A value is the sum of
the terms given for it. One with no terms is zero, unless it is a message symbol.
"""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ...algebra.field import Field
from ...algebra.tables import Tables, plus, tables_of, times
from ...core.arrays import Array, order_by, starts_of, take_segments
from ...jit import int64, lean_kernel
from .levels import UNREACHED, levels
from .schedule import Schedule


class _Sums(NamedTuple):
    """The terms of value v lie at starts[v] to starts[v + 1]."""

    starts: Array
    source: Array
    coefficient: Array


class Program:
    def __init__(self, field: Field, n: int) -> None:
        self.field, self.n, self._values = field, n, n
        self._terms: list[list[Array]] = []
        self.add([], [])

    def temporaries(self, count: int) -> Array:
        """Return the numbers of new values."""
        self._values += count
        return np.arange(self._values - count, self._values, dtype=np.int32)

    def add(
        self, targets: npt.ArrayLike, sources: npt.ArrayLike, coefficients: npt.ArrayLike = 1
    ) -> None:
        """Add coefficient * source to each target. The arguments broadcast; zeros are ignored."""
        parts = np.broadcast_arrays(
            np.asarray(targets, np.int32),
            np.asarray(sources, np.int32),
            np.asarray(coefficients, np.uint16),
        )
        self._terms.append([part[parts[2] != 0] for part in parts])

    def schedule(self, message: Array) -> Schedule:
        """Propagate zeros and copies, eliminate dead values, and sort the rest into levels."""
        target, source, coefficient = map(np.concatenate, zip(*self._terms, strict=True))
        order = order_by(target)
        starts = starts_of(np.bincount(target, minlength=self._values))
        computed = np.ones(self._values, bool)
        computed[message] = False
        # Back substitution writes each symbol's terms before those of the symbols that it reads.
        roots = np.concatenate([message, target[target < self.n][::-1], np.arange(self.n)])
        sums = self._simplify(_Sums(starts, source[order], coefficient[order]), computed, roots)

        level = levels(sums.starts, sums.source, roots)
        live = np.flatnonzero(computed & (level != UNREACHED))
        level = np.maximum(level[live], 1) - 1  # constant zeros have no readers left
        order = order_by(level)
        live = live[order]
        slot = np.arange(self._values, dtype=np.int32)
        temporaries = live[live >= self.n]
        slot[temporaries] = self.n + np.arange(len(temporaries))
        op_start, terms = take_segments(sums.starts, live)
        return Schedule(
            q=self.field.q,
            poly=self.field.poly,
            n=self.n,
            inputs=message,
            level_start=starts_of(np.bincount(level)),
            target=slot[live],
            op_start=op_start,
            source=slot[sums.source[terms]],
            coefficient=sums.coefficient[terms],
        )

    def _simplify(self, sums: _Sums, computed: Array, roots: Array) -> _Sums:
        level = levels(sums.starts, sums.source, roots)
        live = np.flatnonzero(computed & (level != UNREACHED))
        # The message's own length is never 0 or 1, so nothing is substituted for it.
        lengths = np.where(computed, 0, -1)
        read_once = np.bincount(sums.source, minlength=self._values) == 1
        read_once[: self.n] = False
        order = live[order_by(level[live])]
        _fold(tables_of(self.field), sums, order, read_once, lengths, np.full(self._values, -1))
        kept = sums.coefficient != 0
        kept &= np.repeat(level != UNREACHED, np.diff(sums.starts))
        return _Sums(starts_of(np.maximum(lengths, 0)), sums.source[kept], sums.coefficient[kept])


@lean_kernel
def _fold(
    field: Tables, sums: _Sums, order: Array, read_once: Array, lengths: Array, seen: Array
) -> None:
    """Fold zeros and copies, and merge like terms, in place. Spent terms get coefficient 0.

    A scaled copy is substituted only if it has one reader, since each would repeat the product.
    """
    starts, source, coefficient = sums
    for value in order:
        first = end = starts[value]
        for t in range(first, starts[value + 1]):
            read, factor = source[t], int64(coefficient[t])
            coefficient[t] = 0
            if lengths[read] == 1:
                scale = int64(coefficient[starts[read]])
                if read_once[read] or scale == 1 or scale == field.p - 1:
                    read, factor = source[starts[read]], int64(times(field, factor, scale))
            if first <= seen[read] < end:
                coefficient[seen[read]] = plus(field, int64(coefficient[seen[read]]), factor)
            elif lengths[read] != 0:
                source[end], coefficient[end], seen[read] = read, factor, end
                end += 1
        kept = first
        for t in range(first, end):
            factor, coefficient[t] = int64(coefficient[t]), 0
            if factor:
                source[kept], coefficient[kept] = source[t], factor
                kept += 1
        lengths[value] = kept - first
