"""The parity part of the systematic generator matrix, for codes small enough to want it."""

import numpy as np

from ...algebra import elimination
from ...algebra.field import field_of
from ...core.arrays import Array
from ..schedule.schedule import Schedule


def parity_matrix(schedule: Schedule, parity: Array) -> Array:
    """Return the matrix that takes the message to the codeword's symbols at `parity`."""
    field, last_first = field_of(schedule), np.arange(len(schedule.target))[::-1]
    arrays = (
        schedule.op_start,
        schedule.source,
        schedule.coefficient,
        last_first,
        schedule.target[last_first],
        np.ones(len(last_first)),
    )
    equations = elimination.Substitutions(*(np.array(array, np.int32) for array in arrays))
    forms = elimination.substitute(field, equations, schedule.slots, parity, None, schedule.inputs)
    return elimination.unpack(field, forms, len(parity)).T
