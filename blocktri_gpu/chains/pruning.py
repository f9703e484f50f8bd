"""Dead-code elimination for rate matching: the schedule that computes only the columns sent.

The equations stay as they are, but the slots are numbered afresh, so that a back end writes each
symbol straight to the place where it is sent. Shortened symbols are sums of no terms. `Program`
then drops their terms, and every operation that no chosen column reads.

A schedule's word holds all of its message. So message symbols that are not chosen follow the others
as a tail, for the caller to cut off. Zeros before the tail make that a cut between bytes.
"""

import numpy as np

from ..algebra.field import field_of
from ..core.arrays import Array, owners_of
from ..encoding.circulant import ZERO, RateMatching
from ..encoding.schedule.program import Program
from ..encoding.schedule.schedule import Schedule


def matching_of(schedule: Schedule, columns: Array, shortened: Array) -> RateMatching:
    """Describe the message less its shortened symbols, and `columns` with their tail."""
    given = ~np.isin(schedule.inputs, shortened)
    tail = schedule.inputs[given & ~np.isin(schedule.inputs, columns)]
    zeros = np.full(-len(columns) % 8 if len(tail) else 0, ZERO)
    places = np.where(given, np.cumsum(given) - 1, ZERO)
    return RateMatching(int(given.sum()), places, np.concatenate([columns, zeros, tail]))


def pruned(schedule: Schedule, matching: RateMatching) -> Schedule:
    """Return the schedule from the rate matching's messages to its words."""
    program = Program(field_of(schedule), len(matching.word))
    places = np.flatnonzero(matching.word != ZERO)
    columns = matching.word[places]

    value = program.temporaries(schedule.slots)
    distinct, first = np.unique(columns, return_index=True)
    value[distinct] = places[first]
    readers = schedule.target[owners_of(schedule.op_start)]
    program.add(value[readers], value[schedule.source], schedule.coefficient)
    repeats = value[columns] != places
    program.add(places[repeats], value[columns[repeats]])
    return program.schedule(value[schedule.inputs[matching.message != ZERO]])
