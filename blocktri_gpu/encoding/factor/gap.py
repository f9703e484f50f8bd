"""Choosing the gap columns of an approximate triangular matrix, and with them the rank.

With T, S, V and N as in peeling.py, substituting T's equations into the deferred rows leaves the
Schur complement N - V T^-1 S. Its first independent columns are the gap columns, its independent
rows the deferred rows that matter, and together they give the non-singular matrix Phi. Usually the
first few spare columns suffice. If not, the combinations of rows that vanish on those few are tried
on all the others.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...algebra import elimination
from ...algebra.field import Field
from ...core.arrays import Array, owners_of, round_up, take_segments
from .parts import separate_parts
from .peeling import Pattern, Peeling, peel

_EXTRA_COLUMNS = 64
_ROWS_AT_ONCE = 4096  # a multiple of 64, so that the chunks are whole words


class Pivots(NamedTuple):
    """A non-singular submatrix of the greatest size: T's diagonal, then `gap` further pairs."""

    rows: Array
    columns: Array
    gap: int

    @property
    def rank(self) -> int:
        return len(self.rows)

    @property
    def triangular(self) -> int:
        return len(self.rows) - self.gap

    def peeling(self) -> Peeling:
        t = self.triangular
        return Peeling(self.rows[:t], self.columns[:t], self.rows[t:], self.columns[t:])


class RowEntries(NamedTuple):
    """The entries of some rows of H. `row` counts within those rows."""

    row: Array
    column: Array
    value: Array


def entries_of(H: csr_array, rows: Array) -> RowEntries:
    starts, at = take_segments(H.indptr, rows)
    return RowEntries(owners_of(starts), H.indices[at], H.data[at])


def solving_factors(field: Field, entries: RowEntries, columns: Array) -> Array:
    """Return -1 / pivot for the first rows of the entries, whose pivots lie in `columns`."""
    end = np.searchsorted(entries.row, len(columns))
    row, column, value = (part[:end] for part in entries)
    return field.neg(field.inv(value[column == columns[row]]))


def schur_complement(
    H: csr_array, field: Field, peeling: Peeling, wanted: Array, weights: Array | None = None
) -> Array:
    """Return the wanted columns of N - V T^-1 S, packed, with one lane for each deferred row.

    With `weights`, the lanes are instead combinations in which row i has the weights[i]. Asking
    for columns of T gives those of V T^-1, times T's diagonal.
    """
    n, gap = H.shape[1], len(peeling.deferred)
    step = round_up(n, _ROWS_AT_ONCE)
    if weights is None and gap > step:
        # Each deferred row takes both a value and a lane, so a tall H would cost m^2 at once.
        result, per_word = elimination.zeros(field, len(wanted), gap), 64 // field.lane_bits
        for first in range(0, gap, step):
            some = peeling._replace(deferred=peeling.deferred[first : first + step])
            words = slice(first // per_word, (first + step) // per_word)
            result[:, words] = schur_complement(H, field, some, wanted)
        return result
    # Rows of T below the last that touches a wanted column change nothing.
    is_wanted = np.zeros(n, np.int64)
    is_wanted[wanted] = 1
    used = int(np.flatnonzero((H @ is_wanted)[peeling.rows]).max(initial=-1)) + 1
    rows, columns = peeling.rows[:used], peeling.columns[:used]
    factors = (
        np.ones(used) if field.q == 2 else solving_factors(field, entries_of(H, rows), columns)
    )
    residues = n + np.arange(gap)
    equations = elimination.Substitutions.of(
        H,
        np.concatenate([peeling.deferred, rows]),
        np.concatenate([residues, columns]),
        np.concatenate([np.ones(gap), factors]),
    )
    return elimination.substitute(field, equations, n + gap, residues, weights, wanted)


def close_gap(H: csr_array, field: Field, peeling: Peeling) -> Pivots:
    """Complete T with the earliest spare columns that raise the rank."""
    deferred = peeling.deferred[np.diff(H.indptr)[peeling.deferred] > 0]
    partner = np.full(len(peeling.spare), -1)
    for part in separate_parts(H, peeling._replace(deferred=deferred)):
        lane = _pivot_lanes(part.H, field, part.peeling)
        partner[part.spare[lane >= 0]] = deferred[part.deferred[lane[lane >= 0]]]
    found = partner >= 0
    return Pivots(
        np.append(peeling.rows, partner[found].astype(deferred.dtype)),
        np.append(peeling.columns, peeling.spare[found]),
        int(found.sum()),
    )


def triangulate(H: csr_array, field: Field) -> Pivots:
    """Return the largest non-singular ATM that one greedy triangulation of H leads to."""
    return close_gap(H, field, peel(Pattern.of(H)))


def _pivot_lanes(H: csr_array, field: Field, peeling: Peeling) -> Array:
    """Return each spare column's place among the deferred rows, or -1 if it adds no rank."""
    gap, lanes = len(peeling.deferred), np.full(len(peeling.spare), -1)
    early, late = np.split(peeling.spare, [gap + _EXTRA_COLUMNS])
    if gap and len(early):
        reduced = schur_complement(H, field, peeling, early)
        lanes[: len(early)] = lane = elimination.row_reduce(field, reduced, gap)
        found, left = lane >= 0, np.setdiff1d(np.arange(gap), lane)
        if len(left) and len(late):
            weights = elimination.zeros(field, gap, len(left))
            weights[left] = elimination.identity(field, len(left))
            basis = elimination.unpack(field, reduced[found], gap)[:, left]
            weights[lane[found]] = elimination.pack(field, field.neg(basis))
            reduced = schur_complement(H, field, peeling, late, weights)
            lane = elimination.row_reduce(field, reduced, len(left))
            lanes[len(early) :] = np.where(lane >= 0, left[lane], -1)
    return lanes


def phi(H: csr_array, field: Field, peeling: Peeling) -> Array:
    """Return Phi, where the spare columns of the peeling are the gap columns."""
    packed = schur_complement(H, field, peeling, peeling.spare)
    return elimination.unpack(field, packed, len(peeling.deferred)).T


def phi_inverses(H: csr_array, field: Field, pivots: Pivots) -> Iterator[tuple[Array, Array]]:
    """Yield sets of gap pivots, counted from the first, and the block of Phi^-1 on each."""
    for part in separate_parts(H, pivots.peeling()) if pivots.gap else ():
        yield part.deferred, elimination.invert(field, phi(part.H, field, part.peeling))
