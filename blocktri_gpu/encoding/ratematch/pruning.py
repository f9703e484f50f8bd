"""The schedule that writes chosen columns of a codeword, and nothing that they do not need.

The equations stay as they are, but the slots are numbered afresh, so that a back end writes each
symbol straight to the place where it is sent. Shortened symbols are sums of no terms. `Program`
then drops their terms, and every operation that no chosen column reads.

A schedule's word holds all of its message. So message symbols that are not chosen follow the others
as a tail, for the caller to cut off. Zeros before the tail make that a cut between bytes.
"""

import numpy as np

from ...core.arrays import Array, owners_of, round_up
from ...core.field import field_of
from ..schedule.program import Program
from ..schedule.schedule import Schedule


def pruned(schedule: Schedule, columns: Array, shortened: Array) -> Schedule:
    """Return the schedule from the message less its shortened symbols to `columns` and a tail."""
    message = schedule.inputs[~np.isin(schedule.inputs, shortened)]
    tail = message[~np.isin(message, columns)]
    tail_start = round_up(len(columns), 8) if len(tail) else len(columns)
    program = Program(field_of(schedule), tail_start + len(tail))

    value = program.temporaries(schedule.slots)
    distinct, first = np.unique(columns, return_index=True)
    value[distinct], value[tail] = first, tail_start + np.arange(len(tail))
    readers = schedule.target[owners_of(schedule.op_start)]
    program.add(value[readers], value[schedule.source], schedule.coefficient)
    repeats = np.flatnonzero(value[columns] != np.arange(len(columns)))
    program.add(repeats, value[columns[repeats]])
    return program.schedule(value[message])
