"""The Tanner graph as the searches see it, and sets of its columns as rows of an array."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..codes.code import Code, decoding_checks
from ..core.arrays import Array
from ..errors import InputError

Classes = dict[tuple[int, int], Array]  # sets of a columns with b unsatisfied checks, by (a, b)


class Adjacency(NamedTuple):
    """The neighbours of each node, as int64."""

    row_start: Array
    columns: Array
    column_start: Array
    checks: Array


def checked_code(code: object) -> Code:
    if not isinstance(code, Code):
        raise InputError(
            f"code must be a Code, not {type(code).__name__}. "
            "Make one with Code, read_code or standard_code."
        )
    return code


def pattern_of(code: Code) -> csr_array:
    """Return the checks of the Tanner graph, with 1 for every entry."""
    return (decoding_checks(code) != 0).astype(np.int32)


def adjacency_of(code: Code) -> Adjacency:
    H = decoding_checks(code)
    by_column = H.tocsc()
    arrays = H.indptr, H.indices, by_column.indptr, by_column.indices
    return Adjacency(*(np.array(array, np.int64) for array in arrays))


def indicators(sets: Array, n: int) -> csr_array:
    """Return a sparse matrix with a row of ones and zeros for each set."""
    starts = np.arange(len(sets) + 1) * sets.shape[1]
    return csr_array((np.ones(sets.size, np.int32), sets.flatten(), starts), shape=(len(sets), n))


def scrambled(values: Array) -> Array:
    """Return a 64-bit hash of each integer. A sum of them is a hash of a multiset."""
    mixed = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(factor)
    return np.asarray(mixed ^ mixed >> np.uint64(31))


def distinct(sets: Array) -> Array:
    """Return each set once, as a sorted row. The rows are in lexicographic order."""
    sets = np.sort(sets, axis=1).astype(np.int64)
    sets = sets[np.lexsort(sets.T[::-1])]
    is_new = np.ones(len(sets), bool)
    is_new[1:] = (sets[1:] != sets[:-1]).any(axis=1)
    return np.asarray(sets[is_new])
