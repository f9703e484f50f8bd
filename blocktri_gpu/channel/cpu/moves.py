"""Moves between the columns of a word and other places, by whole runs where that pays."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...jit import subroutine
from ...jit.vectors import Pointer, advanced, copy_elements, scalars

_RUN = 16  # neighbours that are worth moving as one


class Moves(NamedTuple):
    runs: Array  # rows of column, place and length
    columns: Array  # of the rest
    places: Array


def moves_of(columns: Array, places: Array) -> Moves:
    order = np.argsort(places)
    columns, places = columns[order], places[order]
    starts = np.flatnonzero(
        (np.diff(columns, prepend=-2) != 1) | (np.diff(places, prepend=-2) != 1)
    )
    lengths = np.diff(starts, append=len(columns))
    runs = np.column_stack([columns[starts], places[starts], lengths])[lengths >= _RUN]
    rest = np.repeat(lengths < _RUN, lengths)
    return Moves(runs.astype(np.int64), *(a[rest].astype(np.uint32) for a in (columns, places)))


@subroutine
def gather(moves: Moves, word: Pointer, target: Pointer) -> None:
    runs, columns, places = scalars(moves.runs), scalars(moves.columns), scalars(moves.places)
    for i in range(0, moves.runs.size, 3):
        copy_elements(advanced(word, runs[i]), advanced(target, runs[i + 1]), runs[i + 2])
    for i in range(len(moves.columns)):
        target[places[i]] = word[columns[i]]


@subroutine
def scatter(moves: Moves, source: Pointer, word: Pointer) -> None:
    runs, columns, places = scalars(moves.runs), scalars(moves.columns), scalars(moves.places)
    for i in range(0, moves.runs.size, 3):
        copy_elements(advanced(source, runs[i + 1]), advanced(word, runs[i]), runs[i + 2])
    for i in range(len(moves.columns)):
        word[columns[i]] = source[places[i]]
