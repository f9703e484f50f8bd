"""A dense matrix times a vector, with shared partial sums (the method of the Four Russians).

The columns are cut into groups. Within a group, each pattern of coefficients that occurs is summed
once, as a shorter pattern plus one term, and each row then takes one term for each group.
"""

import numpy as np
from scipy.sparse import csr_array

from ...algebra.elimination import Substitutions, substitute, unpack
from ...algebra.field import field_of
from ...core.arrays import Array, ceil_div
from ..schedule.program import Program
from ..schedule.schedule import Schedule

_MAX_PATTERNS = 1 << 12


def add_product(program: Program, targets: Array, matrix: Array, sources: Array) -> None:
    """Add matrix @ sources to the targets."""
    q = program.field.q
    width = _best_width(matrix, q) if np.count_nonzero(matrix) > len(matrix) else 1
    if width == 1:
        rows, columns = np.nonzero(matrix)
        program.add(targets[rows], sources[columns], matrix[rows, columns])
        return
    patterns = _patterns(matrix, q, width)
    needed = _with_prefixes(patterns, q, width)
    group, pattern = np.nonzero(needed)
    value = np.zeros(needed.shape, np.int32)
    value[group, pattern] = sums = program.temporaries(len(group))
    place = np.searchsorted(q ** np.arange(1, width + 1), pattern, side="right")
    leading, prefix = np.divmod(pattern, q**place)
    program.add(sums, value[group, prefix], prefix != 0)
    program.add(sums, sources[group * width + place], leading)
    program.add(targets, np.take_along_axis(value, patterns, axis=1), patterns != 0)


def _patterns(matrix: Array, q: int, width: int) -> Array:
    """Return each group of each row as a base-q number, in an array of shape (groups, rows)."""
    patterns = np.zeros((len(matrix), ceil_div(matrix.shape[1], width)), np.uint16)
    for place in range(width):
        digit = matrix[:, place::width]
        patterns[:, : digit.shape[1]] += digit.astype(np.uint16) * q**place
    return patterns.T


def _with_prefixes(patterns: Array, q: int, width: int) -> Array:
    """Mark the non-zero patterns that occur in each group, and those that they are built from."""
    needed = np.zeros((len(patterns), q**width), bool)
    np.put_along_axis(needed, patterns, True, axis=1)
    for place in range(width - 1, 0, -1):
        needed[:, : q**place] = needed[:, : q ** (place + 1)].reshape(-1, q, q**place).any(axis=1)
    needed[:, 0] = False
    return needed


def _best_width(matrix: Array, q: int) -> int:
    """Count the terms for each width, on a sample of the columns if there are many."""
    sample = matrix[:, :840]
    best, fewest = 1, int(np.count_nonzero(sample))
    width = 2
    while q**width <= min(_MAX_PATTERNS, q * len(matrix)) and width <= sample.shape[1]:
        patterns = _patterns(sample, q, width)
        needed = _with_prefixes(patterns, q, width)
        singles = (q ** np.arange(width)[:, None] * np.arange(1, q)).ravel()
        needed[:, singles] = False
        terms = int(np.count_nonzero(patterns) + np.count_nonzero(needed))
        if terms < fewest:
            best, fewest = width, terms
        width += 1
    return best


def parity_matrix(schedule: Schedule, parity: Array) -> Array:
    """Return the parity part of the generator: it takes the message to the symbols at `parity`."""
    s, field, last_first = schedule, field_of(schedule), np.arange(len(schedule.target))[::-1]
    terms = csr_array((s.coefficient, s.source, s.op_start), shape=(len(s.target), s.slots))
    equations = Substitutions.of(terms, last_first, s.target[last_first], np.ones(len(s.target)))
    forms = substitute(field, equations, s.slots, parity, None, s.inputs)
    return unpack(field, forms, len(parity)).T
